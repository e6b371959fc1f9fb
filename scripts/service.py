"""What the scripts share: a service on a free loopback port, and wrk to load it."""

import json
import os
import socket
import subprocess
import tempfile
import time
import urllib.error
import urllib.request
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))

WHALEY: dict[str, Any] = {
    "type": "call",
    "spot": 100,
    "strike": 100,
    "expiry": 2,
    "volatility": 0.2,
    "rate": 0.04,
    "dividends": [{"ex_date": 1, "amount": 5}],
    "dividend_model": "escrowed",
}
WHALEY_PRICE = 12.1113101253


def binary(profile: str) -> Path:
    """The program named by SERVICE_BINARY, or else one built now with this cargo profile."""
    if given := os.environ.get("SERVICE_BINARY"):
        return Path(given).resolve()
    build = ["cargo", "build", "--locked", "--bin", "pricing-api", "--profile", profile]
    built = subprocess.run(
        [*build, "--message-format=json-render-diagnostics"], cwd=ROOT, check=True, stdout=subprocess.PIPE
    )
    messages = (json.loads(line) for line in built.stdout.splitlines())
    return next(Path(message["executable"]) for message in messages if message.get("executable"))


def free_address() -> str:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"127.0.0.1:{probe.getsockname()[1]}"


def fetch(url: str, body: object = None) -> tuple[int, str]:
    """The status and text of a GET, or of a POST if there is a body. Status 0 is no answer."""
    try:
        with DIRECT.open(url, None if body is None else json.dumps(body).encode(), timeout=30) as reply:
            return reply.status, reply.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()
    except OSError as error:
        return 0, str(error)


def wait_until(what: str, holds: Callable[[], bool], pause: float = 0.02) -> None:
    deadline = time.monotonic() + 30
    while not holds():
        if time.monotonic() > deadline:
            raise SystemExit(f"gave up waiting for {what}")
        time.sleep(pause)


@dataclass
class Server:
    """A process that answers /readyz."""

    process: subprocess.Popen[bytes]
    address: str

    def url(self, path: str = "") -> str:
        return f"http://{self.address}{path}"

    def metric(self, series: str) -> float:
        """The sum of the series whose names start with this text."""
        lines = fetch(self.url("/metrics"))[1].splitlines()
        return sum(float(line.split()[-1]) for line in lines if line.startswith(series))

    def resident_mb(self, kind: str = "VmRSS") -> float:
        """Now, or with "VmHWM" at its peak."""
        lines = Path(f"/proc/{self.process.pid}/status").read_text().splitlines()
        return next(int(line.split()[1]) * 1024 / 1e6 for line in lines if line.startswith(kind))


@contextmanager
def running(command: list[str], address: str, settings: dict[str, str]) -> Iterator[Server]:
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("PRICING_")}
    with subprocess.Popen(command, env=inherited | settings, stdout=subprocess.DEVNULL) as process:
        try:
            server = Server(process, address)
            wait_until(command[0], lambda: fetch(server.url("/readyz"))[0] == 200)
            yield server
        finally:
            process.kill()


@contextmanager
def service(program: Path, address: str | None = None, **settings: str) -> Iterator[Server]:
    address = address or free_address()
    with running([str(program)], address, {"PRICING_LISTEN": address} | settings) as server:
        yield server


@contextmanager
def proxy(first: Server, second: Server) -> Iterator[Server]:
    """deploy/haproxy.cfg in front of two replicas."""
    address = free_address()
    addresses = {"PROXY_LISTEN": address, "API_1": first.address, "API_2": second.address}
    with running(["haproxy", "-f", str(ROOT / "deploy/haproxy.cfg")], address, addresses) as server:
        yield server


@dataclass
class Load:
    """What wrk saw. It is filled in when the run ends."""

    requests: int = 0
    seconds: float = 0
    refused: int = 0
    broken: int = 0
    p50_ms: float = 0
    p99_ms: float = 0

    @property
    def rate(self) -> float:
        return self.requests / self.seconds

    @property
    def failed(self) -> int:
        return self.refused + self.broken


@contextmanager
def wrk(url: str, body: object, connections: int, seconds: int) -> Iterator[Load]:
    """Loads a URL for a fixed time, while the block runs and then until the time is up."""
    report = ROOT / "scripts" / "report.lua"
    command = ["wrk", "-t1", f"-c{connections}", f"-d{seconds}s", "--timeout=30s", "-s", str(report), url]
    if body is not None:
        command += ["--", json.dumps(body, separators=(",", ":"))]
    load = Load()
    with tempfile.TemporaryFile() as output, subprocess.Popen(command, stdout=output) as process:
        try:
            yield load
            process.wait()
        finally:
            process.kill()
        output.seek(0)
        vars(load).update(json.loads(output.read().splitlines()[-1]))


def measure(url: str, body: object, connections: int, seconds: int) -> Load:
    with wrk(url, body, connections, seconds) as load:
        return load


def verdict(met: bool, finding: str) -> bool:
    print(f"{'ok    ' if met else 'MISSED'} {finding}", flush=True)
    return met
