#!/usr/bin/env python3
"""Checks deploy/haproxy.cfg in front of a service, on loopback. Needs haproxy."""

import http.client
import json
import sys

from service import WHALEY, Server, binary, proxy, service, verdict, wait_until

# Hours of work.
ENDLESS = {"defaults": WHALEY | {"type": "put", "method": "binomial", "steps": 50_000}, "options": [{}] * 20_000}


def refuses(front: Server, what: str, headers: dict[str, str], code: str) -> bool:
    connection = http.client.HTTPConnection(front.address, timeout=30)
    connection.request("GET", "/healthz", headers=headers)
    reply = connection.getresponse()
    is_problem = reply.getheader("content-type") == "application/problem+json"
    return verdict(is_problem and json.load(reply)["code"] == code, f"{what}: {reply.status} {code}")


def main() -> int:
    with service(binary("dev")) as replica, proxy(replica, replica) as front:
        client = http.client.HTTPConnection(front.address)
        client.request("POST", "/batch/greeks", json.dumps(ENDLESS))
        wait_until("the batch to start", lambda: replica.metric("pricing_workers_busy") > 0)
        client.close()
        wait_until("the abandoned batch to stop", lambda: replica.metric("pricing_batches") == 0)
        met = refuses(front, "120 headers", {f"header-{n}": "x" for n in range(120)}, "headers_too_large")
        replica.process.kill()
        replica.process.wait()
        met &= refuses(front, "no replica", {}, "overloaded")
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
