"""What the batch benchmarks share: books, a client light enough not to be what is measured, and docs tables."""

import http.client
import json
import os
import re
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from service import ROOT, Server

PERFORMANCE_PAGE = ROOT / "docs" / "performance.md"


def volatilities(centre: float, rows: int) -> list[float]:
    """A different volatility for each row, within a fifth of the centre, so that no answer can be reused."""
    return [round(centre * (0.8 + 0.4 * (row + 0.5) / rows), 8) for row in range(rows)]


def json_rows(request: dict[str, Any], rows: int) -> list[str]:
    """Every row carries every field: nothing is left to defaults."""
    before, after = json.dumps(request | {"volatility": "?"}, separators=(",", ":")).split('"?"')
    return [f"{before}{volatility}{after}" for volatility in volatilities(request["volatility"], rows)]


def json_book(request: dict[str, Any], rows: int) -> bytes:
    return f"[{','.join(json_rows(request, rows))}]".encode()


def cpu_seconds(server: Server) -> float:
    """User and system time of all the service's threads, from Linux's clock for that process."""
    return time.clock_gettime(~server.process.pid << 3 | 2)


@dataclass
class Run:
    status: int
    seconds: float
    cpu_seconds: float
    answer: bytes


def post(server: Server, body: bytes, headers: dict[str, str], path: str = "/batch/price") -> Run:
    """Times a POST from the first byte sent to the last received."""
    connection = http.client.HTTPConnection(server.address, timeout=300)
    try:
        connection.connect()
        cpu, start = cpu_seconds(server), time.perf_counter()
        connection.request("POST", path, body, headers)
        reply = connection.getresponse()
        pieces = list(iter(lambda: reply.read1(1 << 18), b""))
        seconds = time.perf_counter() - start
        return Run(reply.status, seconds, cpu_seconds(server) - cpu, b"".join(pieces))
    finally:
        connection.close()


def price(server: Server, body: bytes, rows: int, media_type: str = "application/json") -> Run:
    """Like `post`, but stops the benchmark unless every row was priced."""
    run = post(server, body, {"Content-Type": media_type})
    # An answer names its method and dividend model, and a failed row does not.
    answered = run.answer.count(b",roll_geske_whaley," if media_type == "text/csv" else b'"dividend_model":')
    if run.status != 200 or answered != rows:
        raise SystemExit(f"{answered} of {rows} rows were priced: {run.status} {run.answer[:400]!r}")
    return run


def machine() -> str:
    facts = Path("/proc/cpuinfo").read_text()
    model = re.search(r"model name\s*: (.*)", facts)
    vectors = next((name for flag, name in [("avx512f", "AVX-512"), ("avx2", "AVX2")] if flag in facts), None)
    cores = f"{len(os.sched_getaffinity(0))} cores"
    return ", ".join(filter(None, [model[1] if model else os.uname().machine, cores, vectors]))


def table(header: list[str], rows: list[list[str]]) -> str:
    """Markdown that is also readable in a terminal."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    lines = [header, ["-" * width for width in widths], *rows]
    return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)


def write_section(name: str, text: str) -> None:
    """Replaces what stands between the page's two comments of this name."""
    start, end = f"<!-- {name} -->\n", f"\n<!-- /{name} -->"
    before, rest = PERFORMANCE_PAGE.read_text().split(start)
    PERFORMANCE_PAGE.write_text(before + start + text + end + rest.split(end)[1])
