#!/usr/bin/env python3
"""Records what a released program answers: scripts/record_release.py PROGRAM > tests/released/VERSION.ndjson

The first line holds its flags, variables and metrics, and each other line a request with its answer.
tests/service/released.rs holds the present program to them. A recording is never made again.
"""

import http.client
import json
import re
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from service import WHALEY, Server, fetch, service

Request = tuple[str, dict[str, str], str | None]

ENDPOINTS = ["price", "delta", "greeks", "critical-price", "early-exercise", "implied-volatility"]
FORMATS = ["application/json", "application/x-ndjson", "text/csv"]
HEADERS = ["content-type", "batch-rows", "cache-control", "x-request-id"]

PUT = WHALEY | {"type": "put", "expiry": 1, "dividends": None}
TWO_DIVIDENDS = [{"ex_date": 0.3, "amount": 1}, {"ex_date": 0.8, "proportion": "1%"}]
HULL_WHITE = {"name": "hull_white", "mean_reversion": 0.1, "volatility": 0.01, "correlation": 0.3}
DATES = {"valuation_time": "2027-01-15", "expiry": "2027-07-16", "dividends": [{"ex_date": "2027-03-15", "amount": 1}]}
# Asked of every endpoint.
OPTIONS: list[dict[str, Any]] = [
    WHALEY | {"id": "whaley"},
    PUT,
    PUT | {"dividends": TWO_DIVIDENDS, "dividend_model": "spot", "drop_ratio": 0.9},
    PUT | {"rate_model": HULL_WHITE},
    WHALEY | {"rate_model": {"name": "liu_liu", "volatility": 0.01, "correlation": 0.3}},
]
# Asked of /price: the other fields, methods, warnings and faults.
VARIANTS: list[dict[str, Any]] = [
    PUT | {"style": "European", "yield": "1%", "borrow": 0.005},
    PUT | {"rate": [{"time": 0.5, "rate": 0.03}, {"time": 1, "rate": 0.045}], "accuracy": "high"},
    PUT | DATES | {"day_count": "act_360"},
    PUT | DATES | {"valuation_time": "2027-01-15T10:30:00", "time_zone": "Europe/London"},
    PUT | DATES | {"type": None, "strike": None, "expiry": None, "symbol": "XYZ   270716P00105000"},
    PUT | {"valuation_time": "2027-01-15", "expiry": "2027-06-18"},
    PUT | {"valuation_time": "2027-01-15", "expiry": "2027-01-15"},
    WHALEY | {"korn_rogers": {"first_ex_date": 1.5, "interval": 1, "growth": 0.01}},
    WHALEY | {"dividends": [{"ex_date": time, "amount": 2} for time in (-1, 0.5, 0.5, 1.5)], "rate": 0.3},
    WHALEY | {"method": "black_approximation"},
    *(PUT | {"method": method} for method in ("finite_difference", "integral_equation", "barone_adesi_whaley")),
    PUT | {"method": "binomial", "steps": 500},
    *(PUT | {"rate_model": HULL_WHITE, "method": f"menkveld_vorst{form}"} for form in ("", "_two_point")),
    PUT | {"spot": None, "volatility": 20, "strik": 1, "style": "asian"},
    PUT | {"expiry": -1},
    PUT | {"method": "roll_geske_whaley"},
    WHALEY | {"dividends": [{"ex_date": 1, "amount": 500}]},
]
# Columns of the user's own, some named as later fields are.
SHEET = """id,Events,Quantity,Bid,Put/Call,Stock Price,Strike Price,Expiration,{quote},rate,Divs,As Of
a,earnings call,-40,5.1,C,100,100,7/16/2027,{cell},4%,2@2027-03-15,2027-01-15
b,,60,,P,100,105,7/16/2027,{cell},4%,,2027-01-15
c,=1+1,1,,P,100,-1,7/16/2027,{cell},4%,,2027-01-15
"""


def for_endpoint(endpoint: str, option: dict[str, Any]) -> dict[str, Any]:
    quote = {"volatility": None, "price": 9} if endpoint == "implied-volatility" else {}
    return {name: value for name, value in (option | quote).items() if value is not None}


def batches(endpoint: str) -> Iterator[Request]:
    rows = [for_endpoint(endpoint, option) for option in (OPTIONS[0], PUT | {"id": "bad", "strike": -1})]
    quote, cell = ("Mid", "9") if endpoint == "implied-volatility" else ("IV", "25%")
    bodies = [json.dumps(rows), "\n".join(map(json.dumps, rows)), SHEET.format(quote=quote, cell=cell)]
    for sent, body in zip(FORMATS, bodies, strict=True):
        for wanted in FORMATS if endpoint == "price" else [sent]:
            yield f"/batch/{endpoint}", {"content-type": sent, "accept": wanted}, body


def requests() -> Iterator[Request]:
    for endpoint in ENDPOINTS:
        for option in OPTIONS:
            yield f"/{endpoint}", {}, json.dumps(for_endpoint(endpoint, option))
        yield from batches(endpoint)
    for option in VARIANTS:
        yield "/price", {}, json.dumps(for_endpoint("price", option))
    for price in (1, 500):
        yield "/implied-volatility", {}, json.dumps(PUT | {"strike": 120, "volatility": None, "price": price})
    market = "type=put&spot=100&strike=100&expiry=1&volatility=20%25"
    yield f"/delta?{market}&rate=3%25@0.5|4%25@1&dividends=1@0.3;1%25@0.8", {"x-request-id": "desk-42"}, None
    yield f"/delta?{market}&rate=0.04&" + "&".join(f"rate_model.{k}={v}" for k, v in HULL_WHITE.items()), {}, None
    yield f"/batch/price?{market}", {}, '{"defaults": {"rate": 0.04}, "options": [{}, {"strike": 90}]}'
    european = "expiry;rate;divdends\n06/08/2027;0,04;mine\n"
    yield f"/batch/price?{market}&valuation_time=2027-01-15&date_order=dmy&decimal=comma&keep=divdends", {}, european
    yield "/batch/price?rat=0.04", {}, "[{}]"
    yield "/batch/price", {"content-type": "application/pdf"}, "[]"
    yield "/batch/price", {"accept": "text/html"}, "[]"
    yield "/price", {}, "{\n  spot"
    for path in ("/healthz", "/readyz", "/nowhere", "/batch/price"):
        yield path, {}, None


def exchange(server: Server, path: str, headers: dict[str, str], body: str | None) -> dict[str, Any]:
    connection = http.client.HTTPConnection(server.address)
    connection.request("GET" if body is None else "POST", path, body, headers)
    reply = connection.getresponse()
    kept = [name for name in HEADERS if reply.getheader(name) and (name != "x-request-id" or name in headers)]
    answer = {"status": reply.status, "headers": {name: reply.getheader(name) for name in kept}}
    return {"path": path, "headers": headers, "body": body, "answer": answer | {"text": reply.read().decode()}}


def main(program: str) -> None:
    usage = subprocess.run([program, "--help"], check=True, capture_output=True, text=True).stdout
    with service(Path(program)) as server:
        exchanges = [exchange(server, *request) for request in requests()]
        series = re.findall(r"^(pricing_\w+)(?:\{(.*)\})? ", fetch(server.url("/metrics"))[1], re.MULTILINE)
    names = {
        "commands": re.findall(r"^  (\w+)  ", usage, re.MULTILINE),
        "settings": re.findall(r"(--[\w-]+) <.*?\[env: (\w+)=", usage, re.DOTALL),
        "metrics": {name: re.findall(r'(\w+)="', labels) for name, labels in sorted(series)},
    }
    for line in (names, *exchanges):
        print(json.dumps(line, separators=(",", ":")))


if __name__ == "__main__":
    main(*sys.argv[1:])
