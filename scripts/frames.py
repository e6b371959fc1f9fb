#!/usr/bin/env python3
"""Times the installed Python package on a million rows, beside `pricing-api run` and QuantLib, and on a market.

It needs crates/pricing-py/requirements.txt and compare-requirements.txt.
"""

import argparse
import json
import random
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import polars as pl
import pricing_core as pc
import quantlib_side
from batch_client import machine, table, write_section
from book import option
from service import ROOT, binary

ROWS = 1_000_000
UNDERLYINGS = 200
DIVIDENDS = "0.6@2027-02-08|0.6@2027-05-10|0.6@2027-08-09|0.6@2027-11-08"


def seconds(work: Callable[[], object]) -> float:
    """The processor time of this process and its children."""

    def used() -> float:
        children = resource.getrusage(resource.RUSAGE_CHILDREN)
        return time.process_time() + children.ru_utime + children.ru_stime

    before = used()
    work()
    return used() - before


def price(frame: pl.DataFrame) -> None:
    errors = pc.price(frame)["error"].drop_nulls()
    if len(errors):
        raise SystemExit(errors[0])


def european(folder: Path) -> Iterator[list[str]]:
    draw, program = random.Random(0), binary("release")
    rows = [option(draw) | {"style": "european", "expiry": draw.uniform(0.1, 2), "rate": 0.04} for _ in range(10_000)]
    frame = pl.DataFrame(
        [
            {name: row[name] for name in ("type", "style", "spot", "strike", "expiry", "volatility", "rate")}
            for row in rows
        ]
    )
    frame = frame.sample(ROWS, with_replacement=True, seed=0)
    frame.write_csv(folder / "rows.csv")
    run = partial(subprocess.run, [program, "run", "price", folder / "rows.csv"], check=True, stdout=subprocess.DEVNULL)
    ours, theirs = (min(seconds(work) for _ in range(3)) for work in (partial(price, frame), run))
    yield ["A million European options", f"{ours:.1f} s", f"{ours / theirs:.2f} of `pricing-api run` on their CSV"]


def book() -> Iterator[list[str]]:
    draw = random.Random(0)
    rows = [option(draw) for _ in range(10_000)]
    # A column has one type, so a flat rate becomes a curve of one node.
    for row in rows:
        if not isinstance(row["rate"], list):
            row["rate"] = [{"time": row["expiry"], "rate": row["rate"]}]
    frame = pl.concat([pl.DataFrame(rows, infer_schema_length=None)] * (ROWS // len(rows)), rechunk=True)
    took = seconds(partial(price, frame))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    yield ["A million of the realistic book", f"{took:.0f} s", f"The process peaks at {peak:.0f} MiB"]


def quantlib() -> Iterator[list[str]]:
    for workload in json.loads((ROOT / "scripts/workloads.json").read_text())["workloads"][:2]:
        copies = 20_000
        ours = seconds(partial(price, pl.DataFrame([workload["request"]] * copies))) / copies
        theirs = quantlib_side.Option(workload["request"], workload["quantlib"]).seconds(0.5)
        yield [
            workload["title"],
            f"{ours * 1e6:.1f} µs a row",
            f"QuantLib from Python takes {theirs / ours:,.0f} times that",
        ]


def market(folder: Path) -> Iterator[list[str]]:
    chain = pl.read_csv(ROOT / "examples/chain.csv").with_columns(dividends=pl.lit(DIVIDENDS))
    names = ["".join(chr(65 + n // 26**k % 26) for k in range(4)) for n in range(UNDERLYINGS)]
    chains = [chain.with_columns(pl.col("symbol").str.replace("XYZ", name), underlying=pl.lit(name)) for name in names]

    def fit(count: int) -> None:
        pl.concat(chains[:count]).write_parquet(folder / "day.parquet")
        example = [sys.executable, str(ROOT / "examples/fit_market.py"), "day.parquet", f"{count}", "0.04"]
        subprocess.run(example, cwd=folder, check=True)
        if pl.read_parquet(folder / f"{count}")["market"].count() != count:
            raise SystemExit("a chain was refused")

    few, many = (seconds(partial(fit, count)) for count in (1, len(names)))
    each = (many - few) / (len(names) - 1)
    yield [
        f"The Dask example on {len(names)} chains of {len(chain)} quotes",
        f"{many:.0f} s",
        f"At that rate, {few + 5000 * each:.0f} s for 5,000",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="put the table in docs/performance.md")
    write = parser.parse_args().write
    with tempfile.TemporaryDirectory() as folder:
        lines = [*european(Path(folder)), *book(), *quantlib(), *market(Path(folder))]
    report = f"{table(['What', 'Processor time', 'Beside it'], lines)}\n\nOn {machine()}."
    print(report)
    if write:
        write_section("python", report)


if __name__ == "__main__":
    main()
