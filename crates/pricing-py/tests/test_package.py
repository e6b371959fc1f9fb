"""Chains, books, errors, and working beside other Python code."""

import pickle
import signal
import threading
import time

import pandas as pd
import polars as pl
import pricing_core as pc
import pytest

PUT = {"type": "put", "spot": 100, "expiry": 1, "volatility": 0.2, "rate": 0.04}


@pytest.mark.parametrize("read", [pd.read_csv, pl.read_csv, str])
def test_a_fit_marks_a_book_as_the_service_does(post, examples, read):
    dividends = "1.1@2027-02-08|1.1@2027-05-10"
    fit = pickle.loads(pickle.dumps(pc.chain(read(examples / "chain.csv"), rate=0.04, dividends=dividends)))
    wanted = post(f"/chain?rate=0.04&dividends={dividends}", (examples / "chain.csv").read_bytes())
    assert fit.market == wanted["market"]
    assert list(fit.quotes["fit_price"]) == [quote["fit_price"] for quote in wanted["quotes"]]
    assert list(fit.expiries["forward"]) == [expiry["forward"] for expiry in wanted["expiries"]]

    positions = [{"symbol": "XYZ270716C00130000", "quantity": -15, "price": 5.08}]
    request = {"underlyings": {"XYZ": fit.market}, "scenarios": {"spot": [-0.1, 0.1]}}
    book = pc.portfolio(pl.DataFrame(positions), **request)
    assert book.complete and book.total == post("/portfolio", request | {"positions": positions})["total"]
    assert isinstance(book.positions, pl.DataFrame)


def test_a_refusal_is_a_value_error_with_its_faults():
    with pytest.raises(ValueError, match="Did you mean `strike`") as raised:
        pc.price(**PUT, strik=100)
    error = pickle.loads(pickle.dumps(raised.value))
    assert (error.code, error.errors[0]["pointer"]) == ("invalid_request", "/strik")


def test_progress_ends_at_the_number_of_rows():
    seen = []
    pc.price(pl.DataFrame({"strike": range(50, 150)}), **PUT, progress=lambda *counts: seen.append(counts))
    assert seen[-1] == (100, 100)


def test_ctrl_c_from_another_thread_stops_an_hour_s_work():
    """That thread can run only if the GIL is free."""
    # A job in a shell's background starts with the signal ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(0.2, signal.raise_signal, [signal.SIGINT]).start()
    start = time.monotonic()
    with pytest.raises(KeyboardInterrupt):
        pc.greeks(pl.DataFrame({"strike": [100] * 10_000}), **PUT, method="binomial", steps=50_000)
    assert time.monotonic() - start < 60
