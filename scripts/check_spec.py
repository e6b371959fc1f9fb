#!/usr/bin/env python3
"""Holds the service to its served spec: scripts/check_spec.py [examples per operation] [seed]

schemathesis looks for a 5xx or an answer that breaks the spec. Then a client generated from the
spec prices Whaley's example, alone and in a batch, and sends the spec's own examples of a chain and a
portfolio. Needs the packages in scripts/requirements.txt.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

from service import WHALEY, WHALEY_PRICE, binary, fetch, service

CHECKS = [
    "not_a_server_error",
    "status_code_conformance",
    "content_type_conformance",
    "response_headers_conformance",
    "response_schema_conformance",
    "unsupported_method",
]

CLIENT = f"""
import json, sys
from client import Client
from client.api.batches import batch_price
from client.api.desk import chain, portfolio
from client.api.pricing import price
from client.models import ChainRequest, OptionBatch, OptionRequest, PortfolioRequest

client = Client(sys.argv[1], httpx_args={{"trust_env": False}})
answer = price.sync(client=client, body=OptionRequest.from_dict(json.loads(sys.argv[2])))
assert abs(answer.price - {WHALEY_PRICE}) < 1e-9, answer
print("the generated client got", answer.price, "by", answer.method)
rows = batch_price.sync(client=client, body=OptionBatch.from_dict({{"options": [json.loads(sys.argv[2])]}}))
assert rows.results[0].price == answer.price, rows

paths = json.load(open("openapi.json"))["paths"]
quotes, book = (
    paths[path]["post"]["requestBody"]["content"]["application/json"]["example"] for path in ("/chain", "/portfolio")
)
fit = chain.sync(client=client, body=ChainRequest.from_dict(quotes))
assert len(fit.quotes) == len(quotes["quotes"]) and fit.expiries[0].forward > 0, fit
risk = portfolio.sync(client=client, body=PortfolioRequest.from_dict(book))
assert risk.complete and abs(risk.total.value - sum(position.value for position in risk.positions)) < 1e-6, risk
print("it got a forward of", fit.expiries[0].forward, "and a book worth", risk.total.value)
"""


def main(examples: str = "25", seed: str = "1") -> None:
    # A random request can be a very long one, and a 504 for it would be no fault.
    with service(binary("dev"), PRICING_DEADLINE="10m") as server, tempfile.TemporaryDirectory() as folder:

        def run(*command: str) -> None:
            subprocess.run(command, cwd=folder, check=True)

        spec = server.url("/openapi.json")
        run(
            *["schemathesis", "run", spec, f"--checks={','.join(CHECKS)}", f"--max-examples={examples}"],
            *[f"--seed={seed}", "--generation-database=none", "--suppress-health-check=all", "--request-timeout=600"],
        )
        Path(folder, "openapi.json").write_text(fetch(spec)[1])
        run("openapi-python-client", "generate", "--path=openapi.json", "--meta=none", "--output-path=client")
        run(sys.executable, "-c", CLIENT, server.url(), json.dumps(WHALEY))


if __name__ == "__main__":
    main(*sys.argv[1:])
