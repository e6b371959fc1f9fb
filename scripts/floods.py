"""Careless clients that each make a service hold as much memory as they can, for scripts/load.py."""

import gzip
import json
import resource
import socket
import time
from collections.abc import Iterator
from contextlib import ExitStack, suppress

from service import WHALEY, Server

MIB = 1 << 20
PUTS = "?type=put&spot=100&expiry=1&rate=0.04&volatility=0.2"
# How long the clients of one kind go on sending, and then wait without reading.
SECONDS = 4


def post(path: str, body: bytes, unsent: int = 0) -> bytes:
    head = f"POST {path} HTTP/1.1\r\nhost: load\r\naccept: application/json\r\ncontent-length: {len(body) + unsent}"
    return f"{head}\r\n\r\n".encode() + body


def kinds() -> Iterator[tuple[str, int, bytes]]:
    """What is sent, by how many clients."""
    yield "unfinished headers", 1200, b"GET /healthz HTTP/1.1\r\nlong: " + b"x" * 60_000
    yield "unfinished small bodies", 1200, post("/price", b" " * 400_000, 1)
    yield "unfinished large bodies", 12, post("/batch/price", b" " * 60 * MIB, 1)
    yield "long lists", 200, post("/price", b'{"dividends":[' + b"0," * 500_000 + b"0]}")
    many = WHALEY | {"dividends": [{"ex_date": day / 500, "amount": 0.01} for day in range(1000)]}
    yield "unread single answers", 400, post("/critical-price", json.dumps(many).encode()) * 4
    yield "unread batches", 130, post("/batch/critical-price" + PUTS, b"strike\n" + b"90\n" * 15_000)
    # In UTF-8 each of these bytes takes three.
    euros = b"strike,note\n" + (b"90," + b"\x80" * 1000 + b"\n") * 60_000
    yield "gzipped sheets that grow when decoded", 30, post("/batch/price" + PUTS, gzip.compress(euros))
    defaults = b'{"options":[{}],"defaults":{"dividends":[' + b"0," * 30 * MIB + b"0]}}"
    yield "huge defaults", 8, post("/batch/price", gzip.compress(defaults))
    quotes = b"strike,bid,ask\n" + b"".join(b"%.3f,1,90\n" % (60 + row / 2000) for row in range(100_000))
    yield "large chains", 30, post("/chain?type=put&spot=100&expiry=1&rate=0.04", gzip.compress(quotes))
    positions = b"underlying,quantity,strike\n" + b"".join(b"U%d,1,90\n" % row for row in range(250_000))
    yield "large portfolios", 8, post("/portfolio" + PUTS, gzip.compress(positions))


def send(server: Server, clients: int, request: bytes, open_sockets: ExitStack) -> None:
    """Sends as much as the service takes in the time, and reads nothing."""
    host, port = server.address.split(":")
    left = {}
    for _ in range(clients):
        client = open_sockets.enter_context(socket.create_connection((host, int(port))))
        client.setblocking(False)
        left[client] = memoryview(request)
    end = time.monotonic() + SECONDS
    while time.monotonic() < end:
        for client, rest in left.items():
            with suppress(OSError):
                left[client] = rest[client.send(rest[:MIB]) :]
        left = {client: rest for client, rest in left.items() if rest}
        time.sleep(0.002)


def peaks(server: Server) -> Iterator[tuple[str, float]]:
    """The peak so far in MiB, after each kind of client. Each kind stays connected through the next."""
    most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    before = ExitStack()
    for what, clients, request in kinds():
        with before:
            before = ExitStack()
            send(server, clients, request, before)
        yield what, server.resident_mb("VmHWM") * 1e6 / MIB
    before.close()
