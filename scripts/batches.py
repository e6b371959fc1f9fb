#!/usr/bin/env python3
"""Benchmarks POST /batch/price on one-dividend calls: time, scaling over rows and workers, memory, refusals."""

import argparse
import gzip
import sys
from pathlib import Path

from batch_client import json_book, json_rows, machine, post, price, table, volatilities, write_section
from service import WHALEY, Server, binary, service

ROUNDS = 9
MIB = 1 << 20
FOUR_DIVIDENDS = WHALEY | {"dividends": [{"ex_date": 0.25 + 0.5 * half, "amount": 3} for half in range(4)]}

# A row of the report: what was measured, the figure, the target, and whether it was met.
Finding = tuple[str, str, str, bool]


def books(rows: int) -> dict[str, tuple[str, bytes]]:
    lines = [f"call,100,100,2,{volatility},0.04,5@1,escrowed" for volatility in volatilities(0.2, rows)]
    header = "type,spot,strike,expiry,volatility,rate,dividends,dividend_model"
    return {
        "JSON": ("application/json", json_book(WHALEY, rows)),
        "NDJSON": ("application/x-ndjson", "\n".join(json_rows(WHALEY, rows)).encode()),
        "CSV": ("text/csv", "\n".join([header, *lines]).encode()),
    }


def peak_mb(server: Server) -> float:
    status = Path(f"/proc/{server.process.pid}/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6


def scaling(name: str, alone: float, paired: float) -> Finding:
    return f"Two workers over one, {name}", f"{alone / paired:.2f} times", "1.8 times", alone >= 1.8 * paired


def speed(program: Path) -> list[Finding]:
    findings = []
    with service(program, PRICING_WORKERS="1") as one, service(program, PRICING_WORKERS="2") as two:
        for name, (media_type, body) in books(100_000).items():
            # In alternation, so that a busy moment on the machine falls on both.
            runs = [[price(each, body, 100_000, media_type).seconds for each in (one, two)] for _ in range(ROUNDS)]
            alone, paired = map(min, zip(*runs, strict=True))
            findings += [
                (f"100,000 rows of {name}, two workers", f"{paired:.3f} s", "1 s", paired <= 1),
                scaling(name, alone, paired),
            ]
        body = json_book(FOUR_DIVIDENDS, 20_000)
        runs = [[price(each, body, 20_000).seconds for each in (one, two)] for _ in range(ROUNDS)]
        findings.append(scaling("JSON, four dividends", *map(min, zip(*runs, strict=True))))
        sizes = {rows: json_book(WHALEY, rows) for rows in (25_000, 250_000)}
        few, many = (min(price(two, body, rows).seconds for _ in range(ROUNDS)) for rows, body in sizes.items())
    return [*findings, ("250,000 rows over 25,000", f"{many / few:.1f} times", "12 times", many <= 12 * few)]


def memory(program: Path) -> list[Finding]:
    findings = []
    for name, (media_type, body) in books(250_000).items():
        with service(program, PRICING_WORKERS="2") as server:
            price(server, body, 250_000, media_type)
            peak, size = peak_mb(server), len(body) / 1e6
        what = f"Peak memory, 250,000 rows of {name} ({size:.0f} MB)"
        findings.append((what, f"{peak:.0f} MB", f"{4 * size + 50:.0f} MB", peak <= 4 * size + 50))
    return findings


def refusals(program: Path) -> list[Finding]:
    gzipped = {"Content-Encoding": "gzip"}
    bodies = [
        ("250,001 rows", json_book(WHALEY, 250_001), {}),
        ("65 MiB", b" " * (65 * MIB), {"Expect": "100-continue"}),
        ("20 million rows, gzipped", gzip.compress(b"[" + b"{}," * 20_000_000), gzipped),
        ("1 GiB, gzipped", gzip.compress(b" " * (64 * MIB)) * 16, gzipped),
    ]
    findings = []
    for name, body, headers in bodies:
        with service(program, PRICING_WORKERS="2") as server:
            # A client that expects "100 Continue" sends its headers alone, and the refusal comes at once.
            sent = b"" if "Expect" in headers else body
            run = post(server, sent, headers | {"Content-Type": "application/json", "Content-Length": str(len(body))})
            peak = peak_mb(server)
        met = run.status == 413 and run.seconds <= 1 and peak <= 100
        figure = f"{run.status} in {run.seconds:.3f} s, {peak:.0f} MB"
        findings.append((f"Refusal of {name}", figure, "413 in 1 s, 100 MB", met))
    return findings


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="put the table in docs/performance.md")
    write = parser.parse_args().write
    program = binary("release")
    findings = speed(program) + memory(program) + refusals(program)
    report = f"{table(['What', 'Measured'], [[what, figure] for what, figure, *_ in findings])}\n\nOn {machine()}."
    print(report)
    for what, _, target, met in findings:
        if not met:
            print(f"MISSED {what}: the target is {target}", file=sys.stderr)
    if write:
        write_section("batches", report)
    return int(not all(met for *_, met in findings))


if __name__ == "__main__":
    sys.exit(main())
