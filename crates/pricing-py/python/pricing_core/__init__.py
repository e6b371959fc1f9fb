"""American equity options: the service's routes, for one option or a DataFrame.

    >>> round(price(type="put", spot=100, strike=100, expiry=1, volatility=0.2, rate=0.04)["price"], 3)
    6.404

Fields, defaults, checks and numbers are the service's.
"""

import json
from types import SimpleNamespace
from typing import Any, Protocol, overload

from . import _native
from ._errors import PricingError
from ._request import Progress, plain, request
from ._tables import Source, like, rows_of

__all__ = [
    "Chain",
    "Portfolio",
    "PricingError",
    "chain",
    "critical_price",
    "delta",
    "early_exercise",
    "greeks",
    "implied_volatility",
    "portfolio",
    "price",
]

USAGE = """

Fields alone give the route's answer as a dict, or raise `PricingError`. With a table or a path they are
defaults for its rows, and the answer is a table of the same kind and index, with `error` beside the
results. `workers` limits the threads. `progress` is `True`, or a function of the rows done and in all.
"""


class Route(Protocol):
    @overload
    def __call__(self, /, **fields: Any) -> dict[str, Any]: ...
    @overload
    def __call__(
        self, table: Source, /, *, workers: int | None = None, progress: Progress = False, **defaults: Any
    ) -> Any: ...


def route(name: str, summary: str) -> Route:
    def ask(
        table: Source | None = None, /, *, workers: int | None = None, progress: Progress = False, **fields: Any
    ) -> Any:
        if table is None:
            return json.loads(_native.single(name, json.dumps(plain(fields))))
        return like(table, _native.batch(name, rows_of(table), request(name, fields, workers, progress)), True)

    ask.__name__ = ask.__qualname__ = name.replace("-", "_")
    ask.__doc__ = summary + USAGE
    return ask


price = route("price", "An option's price.")
delta = route("delta", "Price, delta and gamma.")
greeks = route("greeks", "All the Greeks.")
critical_price = route("critical-price", "Critical prices and the exercise boundary.")
early_exercise = route("early-exercise", "What early exercise is worth, and when it is used.")
implied_volatility = route("implied-volatility", "The volatility that gives a quoted `price`.")


class Chain(SimpleNamespace):
    """The answer of `/chain`, with each member as an attribute. `quotes` and `expiries` are tables."""

    market: dict[str, Any]
    quotes: Any
    expiries: Any
    warnings: list[dict[str, Any]]


class Portfolio(SimpleNamespace):
    """The answer of `/portfolio`, with each member as an attribute. `positions` is a table."""

    complete: bool
    total: dict[str, Any] | None
    underlyings: dict[str, Any]
    positions: Any
    ignored: list[dict[str, Any]]
    warnings: list[dict[str, Any]]


def chain(quotes: Source, /, *, workers: int | None = None, **fields: Any) -> Chain:
    """Fits one underlying's quotes. The fit's `market` prices other contracts, and marks a portfolio."""
    answer = json.loads(_native.listed("chain", rows_of(quotes), request("chain", fields, workers, False)))
    for name in ("quotes", "expiries"):
        answer[name] = like(quotes, answer.get(name, []), name == "quotes")
    return Chain(**answer)


def portfolio(positions: Source, /, *, workers: int | None = None, **fields: Any) -> Portfolio:
    """Values a book. `underlyings`, `scenarios`, `var`, `include` and `previous` are the request's; the rest are defaults."""
    answer = json.loads(_native.listed("portfolio", rows_of(positions), request("portfolio", fields, workers, False)))
    answer["positions"] = like(positions, answer["positions"], True)
    return Portfolio(**answer)
