"""Tables give the service's numbers."""

import random
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import pandas as pd
import polars as pl
import pricing_core as pc
import pyarrow as pa
import pytest

NOW = "2027-01-15T15:30:00+00:00"
PUT = {"type": "put", "spot": 100, "strike": 100, "expiry": 1, "volatility": 0.2, "rate": 0.04}


def options(seed, with_lists):
    draw = random.Random(seed)
    zone = ZoneInfo(draw.choice(["America/New_York", "Asia/Tokyo", "UTC"]))
    for _ in range(12):
        expiry = datetime(2027, 2, 1, 20, tzinfo=UTC) + timedelta(days=draw.randrange(400))
        dividends = [{"ex_date": date(2027, 1, 25) + timedelta(days=91 * n), "amount": 0.6} for n in range(3)]
        yield {
            "type": draw.choice(["call", "put"]),
            "strike": draw.choice([80, 100, 115, None]),
            "expiry": expiry.astimezone(zone),
            "volatility": draw.uniform(0.1, 0.6),
            "rate": draw.choice([None, draw.uniform(0, 0.08)]),
            "desk": "mine",
        } | ({"dividends": draw.choice([None, dividends, dividends[:1]])} if with_lists else {})


def as_json(value):
    if isinstance(value, dict):
        return {name: as_json(item) for name, item in value.items() if name != "desk"}
    if isinstance(value, list):
        return list(map(as_json, value))
    return value.isoformat() if isinstance(value, date) else value


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("columns", ["fields", "lists", "other names"])
def test_a_frame_has_the_numbers_of_the_service(post, seed, columns):
    rows = list(options(seed, columns == "lists"))
    defaults = {"spot": 101.5, "rate": 0.03, "valuation_time": NOW}
    wanted = post("/batch/greeks", {"defaults": defaults, "options": as_json(rows)})["results"]
    assert sum("price" in row for row in wanted) >= 4
    names = {"strike": "Strike Price", "type": "Put/Call"} if columns == "other names" else {}

    frame = pd.DataFrame(rows, index=[f"r{n}" for n in range(len(rows))][::-1]).astype({"type": "category"})
    by_pandas = pc.greeks(frame.rename(columns=names), **defaults)
    assert by_pandas.index.equals(frame.index)
    by_polars = pc.greeks(pl.DataFrame(rows).cast({"type": pl.Categorical}).rename(names), **defaults, workers=1)
    for got in (pl.from_pandas(by_pandas), by_polars):
        for name in ("price", "delta", "gamma", "vega", "theta", "method", "expiry_years"):
            assert got[name].to_list() == [row.get(name) for row in wanted]
        assert got["error"].is_not_null().to_list() == ["error" in row for row in wanted]


@pytest.mark.parametrize(
    "route", ["price", "delta", "greeks", "critical-price", "early-exercise", "implied-volatility"]
)
def test_every_column_is_the_single_answer_s(post, route):
    fields = PUT | {"type": "call", "expiry": "2027-07-16", "valuation_time": NOW, "dividends": "5@2027-03-01"}
    if route == "implied-volatility":
        fields["price"] = 20 * fields.pop("volatility")
    ask = getattr(pc, route.replace("-", "_"))
    answer = post(f"/{route}", fields)
    assert ask(**fields) == answer
    flat = pd.json_normalize(answer).iloc[0]
    (row,) = ask(pa.Table.from_pylist([fields])).drop_columns(["warnings", "error"]).to_pylist()
    assert row == {name: flat.get(name) for name in row}


def test_a_frame_a_path_and_a_body_agree(post, examples):
    path = examples / "book.csv"
    wanted = [row["price"] for row in post("/batch/price", path.read_bytes())["results"]]
    for source in (path, str(path), pd.read_csv(path), pl.read_csv(path)):
        assert list(pc.price(source)["price"]) == wanted


def test_a_column_in_percent_or_misspelt_is_not_priced_as_it_stands():
    assert pc.price(pl.DataFrame({"rate": [4.0, 0.2]}), **PUT)["price"].is_null().all()
    with pytest.raises(pc.PricingError, match="divdends"):
        pc.price(pl.DataFrame({"strike": [90], "divdends": [[{"ex_date": 0.5, "amount": 1}]]}), **PUT)
    with pytest.raises(pc.PricingError, match="yeild"):
        pc.price(pl.DataFrame({"strike": [90], "yeild": [0.02]}), **PUT)


def test_not_a_number_takes_no_default():
    assert pc.price(pl.DataFrame({"volatility": [float("nan")]}), **PUT)["error"].is_not_null().all()


def test_chunks_slices_named_levels_and_no_rows():
    strikes = [90.0, 100.0, 110.0]
    wanted = [pc.price(**PUT | {"strike": strike})["price"] for strike in strikes]
    table = pa.table({"strike": pa.chunked_array([[1.0, 90.0], [], [100.0, 110.0]])})
    assert pc.price(table.slice(1), **PUT)["price"].to_pylist() == wanted
    assert list(pc.price(pd.DataFrame({"strike": strikes, "spot": 100}).set_index("strike"), **PUT)["price"]) == wanted
    assert len(pc.price(table.slice(0, 0), **PUT)) == 0
