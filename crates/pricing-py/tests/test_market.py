"""The example that fits a whole market with Dask."""

import json

import fit_market
import pandas as pd
import pricing_core as pc
from dask.distributed import Client, LocalCluster


def generated_chain(name, spot, volatility):
    contracts = pd.DataFrame(
        {"type": side, "strike": spot * (0.8 + step / 25), "expiry": expiry}
        for side in ("call", "put")
        for step in range(11)
        for expiry in ("2027-03-19", "2027-07-16")
    ).assign(underlying=name, spot=spot, valuation_time="2027-01-15")
    price = pc.price(contracts, volatility=volatility, rate=0.04)["price"]
    return contracts.assign(bid=(price - 0.02).clip(lower=0), ask=price + 0.02)


def test_each_underlying_is_fitted_and_a_bad_one_fails_alone(tmp_path):
    volatilities = {"AAA": 0.2, "BBB": 0.35, "CCC": 0.5}
    chains = [generated_chain(name, 100.0, volatility) for name, volatility in volatilities.items()]
    bad = generated_chain("BAD", 50.0, 0.3).assign(spot=-1.0)
    pd.concat([*chains, bad]).sample(frac=1, random_state=1).to_parquet(tmp_path / "day.parquet", row_group_size=50)
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with cluster, Client(cluster):
        fit_market.fit_all(str(tmp_path / "day.parquet"), str(tmp_path / "markets"), rate=0.04)
    markets = pd.read_parquet(tmp_path / "markets").set_index("underlying")
    assert list(markets.index[markets["error"].notna()]) == ["BAD"]
    for name, volatility in volatilities.items():
        market = json.loads(markets["market"][name])
        answer = pc.price(**market, type="put", strike=100, expiry="2027-07-16")
        assert abs(answer["volatility"] - volatility) < 0.003
