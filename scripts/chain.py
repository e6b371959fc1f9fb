#!/usr/bin/env python3
"""Times /chain on a generated chain as large as SPY's, and a batch on its surface."""

import argparse
import json
import math
import sys
from datetime import date, timedelta
from typing import Any

from batch_client import Run, machine, post, table, write_section
from service import Server, binary, service

Json = dict[str, Any]

ROUNDS = 3
TODAY = date(2027, 1, 15)
SPOT = 450
STRIKES = 120
DAYS = [4, 5, 6, 7, 10, 11, 12, 13, 14, *range(21, 64, 7), *range(91, 330, 28), 364, 455, 546, 637, 728, 819]


def day(days: int) -> str:
    return str(TODAY + timedelta(days))


MARKET: Json = {
    "spot": SPOT,
    "rate": 0.045,
    "valuation_time": f"{TODAY}T16:00:00-05:00",
    "dividends": [{"ex_date": day(63 + 91 * quarter), "amount": 1.7} for quarter in range(9)],
}


def volatility(strike: float, years: float) -> float:
    """The surface SVI of Gatheral and Jacquier (2014), at 15% with a correlation of -0.7."""
    variance, rho = 0.15**2 * years, -0.7
    x = (math.log(strike / SPOT) - 0.03 * years) / math.sqrt(variance * (1 + variance))
    return 0.15 * math.sqrt((1 + rho * x + math.hypot(x + rho, math.sqrt(1 - rho**2))) / 2)


def contracts() -> list[Json]:
    """From five deviations below the spot to two and a half above, each with its true volatility."""
    rows = []
    for days in DAYS:
        for step in range(STRIKES):
            strike = round(SPOT * math.exp((7.5 * step / STRIKES - 5) * 0.15 * math.sqrt(days / 365)), 1)
            terms = {"strike": strike, "expiry": day(days), "volatility": volatility(strike, days / 365)}
            rows += [terms | {"type": side} for side in ("call", "put")]
    return rows


def fastest(server: Server, path: str, request: Json) -> Run:
    body, headers = json.dumps(request).encode(), {"Content-Type": "application/json"}
    run = min((post(server, body, headers, path) for _ in range(ROUNDS)), key=lambda run: run.cpu_seconds)
    if run.status != 200:
        raise SystemExit(f"{path}: {run.status} {run.answer[:400]!r}")
    return run


def quotes(server: Server, market: Json) -> list[Json]:
    """In cents, half a percent each side of the true price."""
    rows = contracts()
    results = json.loads(fastest(server, "/batch/price", {"defaults": market, "options": rows}).answer)["results"]
    return [
        row | {"volatility": None, "bid": math.floor(99.5 * price) / 100, "ask": math.ceil(100.5 * price + 0.01) / 100}
        for row, price in zip(rows, (result["price"] for result in results), strict=True)
    ]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="put the table in docs/performance.md")
    write = parser.parse_args().write
    with service(binary("release")) as server:
        chain = MARKET | {"quotes": quotes(server, MARKET)}
        event = {"time": day(18)}
        earnings = MARKET | {"events": [event], "quotes": quotes(server, MARKET | {"events": [event | {"move": 0.03}]})}
        runs = {
            "`/chain?only=market`": fastest(server, "/chain?only=market", chain),
            "The same, with an event to imply": fastest(server, "/chain?only=market", earnings),
            "`/chain`": fastest(server, "/chain", chain),
            "The same, with that event": fastest(server, "/chain", earnings),
        }
        fit = json.loads(runs["`/chain`"].answer)
        borrow = {expiry["expiry"]: expiry["borrow"] for expiry in fit["expiries"]}
        terms = [{name: quote[name] for name in ("type", "strike", "expiry")} for quote in fit["quotes"]]
        given = [
            row | {"volatility": quote["fit_volatility"], "borrow": borrow[row["expiry"]]}
            for row, quote in zip(terms, fit["quotes"], strict=True)
        ]
        runs["`/batch/price` of its contracts, on the surface"] = fastest(
            server, "/batch/price", {"defaults": fit["market"], "options": terms}
        )
        runs["The same, with their volatilities given"] = fastest(
            server, "/batch/price", {"defaults": fit["market"] | {"surface": None}, "options": given}
        )
        peak = server.resident_mb("VmHWM")
    lines = [[name, f"{run.cpu_seconds:.2f} s"] for name, run in runs.items()]
    header = [f"{len(terms):,} quotes", "CPU time"]
    report = f"{table(header, lines)}\n\nThe service's memory peaked at {peak:.0f} MB. On {machine()}."
    print(report)
    if write:
        write_section("chain", report)
    return 0


if __name__ == "__main__":
    sys.exit(main())
