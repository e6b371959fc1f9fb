"""Keyword arguments as a request's query and JSON."""

import json
import os
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

Progress = bool | Callable[[int, int], object]

# What a portfolio's request has beside its defaults.
MEMBERS = ("underlyings", "scenarios", "var", "include", "previous")


@dataclass
class Request:
    query: str
    json: str | None
    scenarios: bytes | None
    workers: int
    progress: Callable[[int, int], object] | None


def plain(value: Any) -> Any:
    """What JSON lacks: dates, decimals, and NumPy's numbers and arrays."""
    if getattr(getattr(value, "dtype", None), "kind", "") == "M":
        value = value.astype("datetime64[us]")
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    if isinstance(value, date):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, Mapping):
        return {name: plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and value - value != 0:
        # As text, so that the refusal names the field.
        return str(value)
    return float(value) if isinstance(value, Decimal) else value


def show(done: int, total: int) -> None:
    print(f"\r{done:,} of {total:,} rows", end="", file=sys.stderr, flush=True)


def request(route: str, fields: dict[str, Any], workers: int | None, progress: Progress) -> Request:
    """Plain values go in the query, which also takes the settings for reading a sheet."""
    if workers is not None and workers < 1:
        raise ValueError("workers must be at least 1")
    fields = {name: plain(value) for name, value in fields.items() if value is not None}
    scenarios = None
    if route == "portfolio" and isinstance(fields.get("scenarios"), str | os.PathLike):
        scenarios = Path(fields.pop("scenarios")).read_bytes()
    body = {name: fields.pop(name) for name in MEMBERS if route == "portfolio" and name in fields}
    query = {f"columns.{name}": column for name, column in fields.pop("columns", {}).items()}
    for name, value in (fields.pop("defaults", {}) | fields).items():
        if name in ("keep", "percent") and isinstance(value, list):
            query[name] = ",".join(value)
        elif isinstance(value, list | dict | bool):
            body.setdefault("defaults", {})[name] = value
        elif value is not None:
            query[name] = value
    return Request(
        urlencode(query),
        json.dumps(body) if body else None,
        scenarios,
        workers or os.cpu_count() or 1,
        show if progress is True else progress or None,
    )
