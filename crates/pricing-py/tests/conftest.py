"""A service on loopback, whose numbers the package must give."""

import json
import sys
import urllib.request
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[3]
sys.path += [str(ROOT / "scripts"), str(ROOT / "examples")]


@pytest.fixture(scope="session")
def post():
    from service import binary, service

    with service(binary("dev")) as server:

        def post(path, body):
            data = body if isinstance(body, bytes) else json.dumps(body).encode()
            request = urllib.request.Request(server.url(path), data, {"Accept": "application/json"})
            with urllib.request.urlopen(request) as answer:
                return json.load(answer)

        yield post


@pytest.fixture
def examples():
    return ROOT / "examples"
