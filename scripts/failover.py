#!/usr/bin/env python3
"""Kills a replica, then restarts both in turn, behind HAProxy and under load. No request may fail.

The proxy runs deploy/haproxy.cfg, with loopback addresses. Needs haproxy and wrk; takes 25 s.
"""

import sys
import time
from contextlib import ExitStack

from service import WHALEY, Server, binary, proxy, service, verdict, wait_until, wrk

SECONDS = 25
# Long enough that some are always in flight when a replica is killed.
TREE = WHALEY | {"method": "binomial", "steps": 8000}


def await_traffic(replica: Server) -> None:
    wait_until("the proxy to use a replica", lambda: replica.metric('pricing_requests_total{route="/delta"') > 100)


def main() -> int:
    program = binary("release")
    with ExitStack() as stack:
        replicas = [stack.enter_context(service(program)) for _ in range(2)]
        front = stack.enter_context(proxy(*replicas))

        def restart(index: int) -> None:
            replicas[index] = stack.enter_context(service(program, replicas[index].address))
            await_traffic(replicas[index])

        exit_codes = []
        with (
            wrk(front.url("/delta"), WHALEY, 16, SECONDS) as light,
            wrk(front.url("/price"), TREE, 4, SECONDS) as heavy,
        ):
            start = time.monotonic()
            await_traffic(replicas[0])
            time.sleep(2)
            replicas[0].process.kill()
            time.sleep(3)
            restart(0)
            for index in range(2):
                replicas[index].process.terminate()
                exit_codes.append(replicas[index].process.wait())
                restart(index)
            under_load = time.monotonic() - start < SECONDS

    met = verdict(
        light.failed + heavy.failed == 0 and heavy.requests > 0 and exit_codes == [0, 0] and under_load,
        f"one kill and two restarts: {light.failed} of {light.requests:,} closed forms and {heavy.failed} of "
        f"{heavy.requests:,} trees failed; exit codes {exit_codes}" + ("" if under_load else "; the load ended early"),
    )
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
