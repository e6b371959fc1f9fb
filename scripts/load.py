#!/usr/bin/env python3
"""Measures the release service on loopback: scripts/load.py [idle] [throughput] [flood] [memory] [peak] [cancel]

Needs Linux and wrk. With no argument it runs them all, in about five minutes.
"""

import json
import socket
import statistics
import sys
import time
from collections.abc import Callable
from pathlib import Path

from floods import peaks
from service import WHALEY, Load, Server, binary, fetch, measure, service, verdict, wait_until, wrk

TREE = WHALEY | {"type": "put", "method": "binomial", "steps": 50_000}
QUARTERLY = [{"ex_date": (quarter + 0.5) / 4, "amount": 0.5} for quarter in range(4)]
PUT = WHALEY | {"type": "put", "expiry": 1, "dividends": QUARTERLY, "dividend_model": "spot"}
HULL_WHITE = {"name": "hull_white", "mean_reversion": 0.1, "volatility": 0.01, "correlation": -0.5}
MONTHLY = [{"ex_date": month / 12, "amount": 0.05} for month in range(1, 600)]
LONG = WHALEY | {"type": "put", "expiry": 50, "accuracy": "high", "dividends": MONTHLY}
LONG_JOBS = {
    "binomial": TREE,
    "menkveld_vorst": TREE | {"method": "menkveld_vorst", "dividends": [], "rate_model": HULL_WHITE},
    "finite_difference": LONG | {"method": "finite_difference"},
    "two_factor": LONG | {"rate_model": HULL_WHITE},
}


def idle(program: Path) -> bool:
    with service(program) as server:
        fetch(server.url("/price"), WHALEY)
        time.sleep(2)
        return verdict(server.resident_mb() <= 15, f"idle: {server.resident_mb():.1f} MB resident")


def throughput(program: Path) -> bool:
    """Short runs take turns, so that a change in the machine's speed falls on both routes."""
    polls = {"a one-dividend call": (WHALEY, 0.8), "a four-dividend put": (PUT, 0.3)}
    health: list[Load] = []
    loads: dict[str, list[Load]] = {name: [] for name in polls}
    with service(program) as server:
        for _ in range(7):
            health.append(measure(server.url("/healthz"), None, 32, 2))
            for name, (option, _) in polls.items():
                loads[name].append(measure(server.url("/delta"), option, 32, 2))
    met = True
    for name, (_, least) in polls.items():
        ratio = statistics.median(delta.rate / probe.rate for delta, probe in zip(loads[name], health, strict=True))
        met &= verdict(
            ratio >= least and not any(load.failed for load in loads[name]),
            f"throughput: /delta on {name} {statistics.median(load.rate for load in loads[name]):,.0f}/s, "
            f"{ratio:.0%} of the rate of /healthz",
        )
    return met


def flood(program: Path) -> bool:
    """The 48 clients send again at once, even when told to wait."""
    with service(program) as server, wrk(server.url("/price"), TREE, 48, 24) as trees:
        time.sleep(2)
        delta = measure(server.url("/delta"), WHALEY, 4, 20)
    return verdict(
        delta.failed == 0 and delta.p99_ms <= 5,
        f"flood: /delta {delta.requests:,} requests, {delta.failed} failed, p50 {delta.p50_ms:.2f} ms, "
        f"p99 {delta.p99_ms:.2f} ms; trees {trees.requests - trees.refused:,} priced, {trees.refused:,} refused",
    )


def memory(program: Path) -> bool:
    def step(server: Server) -> tuple[int, float]:
        with wrk(server.url("/price"), TREE, 48, 4):
            return measure(server.url("/delta"), WHALEY, 16, 4).requests, server.resident_mb()

    with service(program) as server:
        # Each worker thread's first tree grows its own arena by 3 MB, and the threads take turns.
        for _ in range(8):
            step(server)
        requests, sizes = 0, [step(server)[1]]
        while requests < 1_000_000 and len(sizes) < 60:
            more, size = step(server)
            requests += more
            sizes.append(size)
    return verdict(
        requests >= 1_000_000 and sizes[-1] <= sizes[0] + 3,
        f"memory under the flood: {sizes[0]:.1f} MB after warming up, {sizes[-1]:.1f} MB {requests:,} requests "
        f"later, at most {max(sizes):.1f} MB",
    )


def peak(program: Path) -> bool:
    with service(program) as server:
        met = [verdict(mib <= 600, f"peak memory, after {what}: {mib:.0f} MiB") for what, mib in peaks(server)]
    return all(met)


def time_to_stop(server: Server, job: object, patience: float) -> float | None:
    """Milliseconds from a client's leaving to its worker's being free. None if it was answered first."""
    body = json.dumps(job)
    host, port = server.address.split(":")
    with socket.create_connection((host, int(port))) as client:
        client.sendall(f"POST /greeks HTTP/1.1\r\nhost: load\r\ncontent-length: {len(body)}\r\n\r\n{body}".encode())
        time.sleep(patience)
        if server.metric("pricing_workers_busy") == 0:
            return None
    left = time.perf_counter()
    wait_until("the worker to stop", lambda: server.metric("pricing_workers_busy") == 0, pause=0.0005)
    return (time.perf_counter() - left) * 1e3


def cancel(program: Path) -> bool:
    met = True
    with service(program) as server:
        for method, job in LONG_JOBS.items():
            trials = (time_to_stop(server, job, 0.02 * trial) for trial in range(1, 11))
            worst = max((ms for ms in trials if ms is not None), default=float("nan"))
            met &= verdict(worst <= 50, f"cancel: {method} stops within {worst:.1f} ms of its client leaving")
    return met


def main(names: list[str]) -> int:
    checks: dict[str, Callable[[Path], bool]] = {
        check.__name__: check for check in [idle, throughput, flood, memory, peak, cancel]
    }
    if not set(names) <= set(checks):
        raise SystemExit(__doc__)
    program = binary("release")
    results = [checks[name](program) for name in names or checks]
    return int(not all(results))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
