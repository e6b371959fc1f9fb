"""Fits every underlying in an end-of-day file of quotes, on a Dask cluster.

    python fit_market.py day.parquet markets/ RATE [SCHEDULER]

The file has a column `underlying`, and the rest of what `pricing_core.chain` reads. Each row of the result has an
underlying and its market as JSON, or else the reason why its chain was refused.
"""

import json
import sys
from typing import Any

import dask.dataframe as dd
import pandas as pd
import pricing_core as pc
from dask.distributed import Client

COLUMNS = {"underlying": "string", "market": "string", "error": "string"}


def fit(name: str, quotes: pd.DataFrame, fields: dict[str, Any]) -> tuple[str, str | None, str | None]:
    try:
        # Dask has a task on every core already.
        return name, json.dumps(pc.chain(quotes, workers=1, only="market", **fields).market), None
    except pc.PricingError as error:
        return name, None, str(error)


def fit_partition(quotes: pd.DataFrame, fields: dict[str, Any]) -> pd.DataFrame:
    fits = [fit(str(name), chain, fields) for name, chain in quotes.groupby("underlying", observed=True)]
    return pd.DataFrame(fits, columns=list(COLUMNS)).astype(COLUMNS)


def fit_all(source: str, destination: str, partitions: int = 64, **fields: Any) -> None:
    # The shuffle brings all the quotes of an underlying into one partition.
    quotes = dd.read_parquet(source).shuffle("underlying", npartitions=partitions)
    quotes.map_partitions(fit_partition, fields, meta=COLUMNS).to_parquet(destination, write_index=False)


if __name__ == "__main__":
    source, destination, rate, *scheduler = sys.argv[1:]
    with Client(*scheduler):
        fit_all(source, destination, rate=float(rate))
