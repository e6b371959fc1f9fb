#!/usr/bin/env python3
"""Times QuantLib beside the release service on workloads.json, and prints each side's error.

The first run installs QuantLib and matplotlib from PyPI into target/compare-venv.
"""

import argparse
import os
import subprocess
import sys
import venv

from service import ROOT

ENVIRONMENT = ROOT / "target" / "compare-venv"
REQUIREMENTS = ROOT / "scripts" / "compare-requirements.txt"


def enter_environment() -> None:
    """Starts this script again inside the environment, unless it is already there."""
    if os.path.realpath(sys.prefix) == os.path.realpath(ENVIRONMENT):
        return
    python, installed = ENVIRONMENT / "bin" / "python", ENVIRONMENT / REQUIREMENTS.name
    if not installed.exists() or installed.read_text() != REQUIREMENTS.read_text():
        venv.create(ENVIRONMENT, with_pip=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", "-r", REQUIREMENTS], check=True)
        installed.write_text(REQUIREMENTS.read_text())
    os.execv(python, [str(python), *sys.argv])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*", metavar="NAME", help="run the workloads whose ids hold one of these")
    parser.add_argument("--quick", action="store_true", help="one short round, for use while tuning")
    parser.add_argument("--write", action="store_true", help="put the table and the chart in docs/performance.md")
    options = parser.parse_args()
    if options.write and (options.only or options.quick):
        parser.error("--write needs the full run")
    enter_environment()
    from comparison import compare

    return int(not compare(options.only, options.quick, options.write))


if __name__ == "__main__":
    sys.exit(main())
