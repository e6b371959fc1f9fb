#!/usr/bin/env python3
"""Runs the examples in README.md and docs/ against the service, and checks the links between pages.

An example is a fenced block that is
- `sh`, with a command that starts with `curl`. Comments from `# {` on are the expected JSON: the
  answer must hold each field shown (`, …` stands for the rest), and a number must agree to the
  digits shown. Unless that JSON has a `status`, every curl must succeed;
- `python`, and calls localhost:8080 or imports the package, which must be installed; or
- `rust`, and has a `fn main`.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from decimal import Decimal
from pathlib import Path

from service import ROOT, binary, service

BLOCK = re.compile(r"^```(\w+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
ADDRESS = re.compile(r"(localhost|127\.0\.0\.1):8080")
LINK = re.compile(r"\]\((?!\w+:)([^)#]+)[^)]*\)")
MANIFEST = """
[package]
name = "docs-example"
edition = "2024"

[workspace]

[dependencies]
pricing-core = {{ path = {core} }}
reqwest = {{ version = "0.13", default-features = false, features = ["blocking", "json"] }}
serde_json = "1"

[profile.dev]
debug = "line-tables-only"
"""


def agrees(got: object, shown: object) -> bool:
    if isinstance(shown, dict):
        return isinstance(got, dict) and all(name in got and agrees(got[name], shown[name]) for name in shown)
    if isinstance(shown, list):
        return isinstance(got, list) and len(got) == len(shown) and all(map(agrees, got, shown))
    if isinstance(shown, Decimal) and isinstance(got, float):
        # The last digits of a full answer differ between processors.
        last_digit = 10.0 ** int(shown.as_tuple().exponent)
        return abs(got - float(shown)) <= max(last_digit, 1e-9 * abs(got))
    return got == shown


def run(command: list[str], folder: Path) -> str:
    environment = os.environ | {"no_proxy": "127.0.0.1", "NO_PROXY": "127.0.0.1"}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        raise ValueError(done.stdout + done.stderr)
    return done.stdout


def run_shell(code: str, folder: Path) -> None:
    code = code.replace("cargo run --release --", str(binary("dev")))
    comment = re.search(r"^# \{.*(\n#.*)*", code, re.MULTILINE)
    shown = json.loads(re.sub(r"(?m)^#|, …", "", comment[0]), parse_float=Decimal) if comment else {}
    strict = "" if "status" in shown else "--fail-with-body"
    output = run(["bash", "-euo", "pipefail", "-c", f'curl() {{ command curl -sS {strict} "$@"; }}\n{code}'], folder)
    if shown and not agrees(json.loads(output), shown):
        raise ValueError(f"the answer is {output}")


def run_rust(code: str, folder: Path) -> None:
    crate = folder / "crate"
    (crate / "src").mkdir(parents=True, exist_ok=True)
    (crate / "src/main.rs").write_text(code)
    (crate / "Cargo.toml").write_text(MANIFEST.format(core=json.dumps(str(ROOT / "crates/pricing-core"))))
    shutil.copy(ROOT / "Cargo.lock", crate)
    run(["cargo", "run", "--quiet", "--target-dir", str(ROOT / "target")], crate)


def run_example(language: str, code: str, address: str, folder: Path) -> bool:
    """Whether the block is an example. Raises ValueError if it is one and fails."""
    code, calls = ADDRESS.subn(address, code)
    if language == "sh" and calls and re.search(r"(^|\| *)curl ", code, re.MULTILINE):
        run_shell(code, folder)
    elif language == "python" and (calls or "import pricing_core" in code):
        run([sys.executable, "-c", code], folder)
    elif language == "rust" and "fn main" in code:
        run_rust(code, folder)
    else:
        return False
    return True


def main() -> int:
    passed, faults = 0, []
    with service(binary("dev"), PRICING_DEADLINE="2m") as server, tempfile.TemporaryDirectory() as scratch:
        # Examples read examples/, and what they write must not land in the repository.
        if (ROOT / "examples").exists():
            shutil.copytree(ROOT / "examples", Path(scratch, "examples"))
        for page in [ROOT / "README.md", *sorted(ROOT.glob("crates/*/README.md")), *sorted(ROOT.glob("docs/*.md"))]:
            text = page.read_text()
            links = LINK.findall(BLOCK.sub("", text))
            faults += [f"{page.name}: no file {link}" for link in links if not (page.parent / link).exists()]
            for block in BLOCK.finditer(text):
                try:
                    passed += run_example(block[1], block[2], server.address, Path(scratch))
                except ValueError as error:
                    line = text.count("\n", 0, block.start()) + 1
                    faults.append(f"{page.name}:{line}: {error}")
    print(*faults, f"{passed} examples passed, {len(faults)} faults", sep="\n")
    return int(bool(faults) or passed == 0)


if __name__ == "__main__":
    sys.exit(main())
