"""Prices a request of the API with QuantLib, and times the engine alone."""

import math
import time
from typing import Any

import QuantLib as ql

Json = dict[str, Any]

VERSION: str = ql.__version__
TODAY = ql.Date(4, 1, 2027)
# Under ACT/360 every time in the workloads is a whole number of days.
DAY_COUNT = ql.Actual360()
# Heston's model with this volatility of variance is Black and Scholes's.
VOLATILITY_OF_VARIANCE = 1e-4


def date(years: float) -> ql.Date:
    days = round(years * 360)
    if not math.isclose(days, years * 360):
        raise ValueError(f"{years} years is not a whole number of days")
    return TODAY + days


def curve(rate: float | list[Json]) -> ql.YieldTermStructureHandle:
    if isinstance(rate, list):
        # Linear in the log of the discount factor, as the service's curves are.
        dates = [TODAY, *(date(node["time"]) for node in rate)]
        discounts = [1.0, *(math.exp(-node["rate"] * node["time"]) for node in rate)]
        return ql.YieldTermStructureHandle(ql.DiscountCurve(dates, discounts, DAY_COUNT))
    return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, DAY_COUNT))


class Option:
    """One option under one engine setting."""

    def __init__(self, request: Json, setting: Json) -> None:
        ql.Settings.instance().evaluationDate = TODAY
        kind = ql.Option.Call if request["type"] == "call" else ql.Option.Put
        self.option = ql.VanillaOption(
            ql.PlainVanillaPayoff(kind, request["strike"]),
            ql.AmericanExercise(TODAY, date(request["expiry"])),
        )
        self.option.setPricingEngine(self.engine(request, setting))

    def engine(self, request: Json, setting: Json) -> ql.PricingEngine:
        spot = ql.QuoteHandle(ql.SimpleQuote(request["spot"]))
        rate, dividend_yield = curve(request["rate"]), curve(request.get("yield", 0.0))
        if setting["engine"] == "FdHestonHullWhiteVanillaEngine":
            model, variance = request["rate_model"], request["volatility"] ** 2
            heston = ql.HestonProcess(rate, dividend_yield, spot, variance, 1.0, variance, VOLATILITY_OF_VARIANCE, 0.0)
            return ql.FdHestonHullWhiteVanillaEngine(
                ql.HestonModel(heston),
                ql.HullWhiteProcess(rate, model["mean_reversion"], model["volatility"]),
                model["correlation"],
                setting["time_steps"],
                setting["nodes"],
                setting["variance_nodes"],
                setting["rate_nodes"],
                0,
                False,  # No control variate: it would double the time.
            )
        volatility = ql.BlackConstantVol(TODAY, ql.NullCalendar(), request["volatility"], DAY_COUNT)
        process = ql.BlackScholesMertonProcess(spot, dividend_yield, rate, ql.BlackVolTermStructureHandle(volatility))
        if setting["engine"] == "QdFpAmericanEngine":
            scheme = getattr(ql.QdFpAmericanEngine, f"{setting['scheme']}Scheme")
            return ql.QdFpAmericanEngine(process, scheme())
        grid = ql.FdBlackScholesVanillaEngine
        dividends = [ql.FixedDividend(d["amount"], date(d["ex_date"])) for d in request.get("dividends", [])]
        return grid(
            process,
            dividends,
            setting["time_steps"],
            setting["nodes"],
            0,
            ql.FdmSchemeDesc.Douglas(),
            False,
            -ql.nullDouble(),
            grid.Escrowed if request.get("dividend_model") == "escrowed" else grid.Spot,
        )

    def price(self) -> float:
        return float(self.option.NPV())

    def seconds(self, budget: float) -> float:
        """CPU seconds for one price, over at least `budget` seconds of repeats."""
        start, repeats = time.process_time(), 0
        while not repeats or time.process_time() - start < budget:
            self.option.recalculate()
            repeats += 1
        return (time.process_time() - start) / repeats
