#!/usr/bin/env python3
"""Times each batch endpoint on a generated book of listed options, and counts the methods that price it."""

import argparse
import json
import math
import random
import sys
from collections import Counter
from datetime import date, timedelta
from typing import Any

from batch_client import machine, post, table, write_section
from service import binary, service

Json = dict[str, Any]

ROWS = 10_000
ROUNDS = 3
TODAY = date(2027, 1, 15)
ENDPOINTS = [
    "price",
    "delta",
    "greeks",
    "greeks?include=second_order",
    "implied-volatility",
    "critical-price",
    "early-exercise",
]


def day(days: int) -> str:
    return (TODAY + timedelta(days=days)).isoformat()


def spread(draw: random.Random, low: float, high: float) -> float:
    """Even in the log."""
    return float(low * (high / low) ** draw.random())


def option(draw: random.Random) -> Json:
    """A day to three years. Six in ten pay quarterly dividends, and three in ten have a curve or a borrow cost."""
    days = round(spread(draw, 1, 1095)) if draw.random() < 0.6 else draw.randint(7, 400)
    spot, volatility, rate = spread(draw, 8, 900), spread(draw, 0.12, 0.8), draw.uniform(0.005, 0.06)
    row: Json = {
        "type": draw.choice(["call", "put"]),
        "spot": round(spot, 2),
        "strike": round(spot * math.exp(draw.gauss() * volatility * math.sqrt(days / 365)), 1),
        "valuation_time": day(0),
        "expiry": day(days),
        "volatility": round(volatility, 4),
        "rate": round(rate, 4),
    }
    if draw.random() < 0.3:
        slope = draw.uniform(-0.004, 0.008)
        tenors = (7, 30, 91, 182, 365, 730, 1096)
        row["rate"] = [{"time": day(d), "rate": round(rate + slope * d / (d + 365), 5)} for d in tenors]
    if draw.random() < 0.3:
        row["borrow"] = round(spread(draw, 0.0025, 0.03), 4)
    if draw.random() < 0.6:
        amount = round(spot * draw.uniform(0.003, 0.06) / 4, 2)
        row["dividends"] = [{"ex_date": day(d), "amount": amount} for d in range(draw.randint(1, 91), days + 1, 91)]
    return row


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="put the table in docs/performance.md")
    write = parser.parse_args().write
    draw = random.Random(0)
    book = [option(draw) for _ in range(ROWS)]
    lines = []
    prices: list[float] = []
    with service(binary("release")) as server:
        for endpoint in ENDPOINTS:
            rows = book
            if endpoint == "implied-volatility":
                rows = [row | {"volatility": None, "price": price} for row, price in zip(book, prices, strict=True)]
            body, headers = json.dumps(rows, separators=(",", ":")).encode(), {"Content-Type": "application/json"}
            run = min(
                (post(server, body, headers, f"/batch/{endpoint}") for _ in range(ROUNDS)), key=lambda r: r.seconds
            )
            results = json.loads(run.answer)["results"]
            if endpoint == "price":
                prices = [result["price"] for result in results]
            methods = Counter(result.get("method") for result in results)
            figures = [
                f"{run.seconds:.2f} s",
                f"{run.cpu_seconds / ROWS * 1e6:.0f} µs",
                str(methods["finite_difference"]),
            ]
            lines.append([f"`/batch/{endpoint}`", *figures])
    header = ["Endpoint", f"{ROWS:,} options", "CPU time for one", "Sent to the grid"]
    report = f"{table(header, lines)}\n\nOn {machine()}."
    print(report)
    if write:
        write_section("book", report)
    return 0


if __name__ == "__main__":
    sys.exit(main())
