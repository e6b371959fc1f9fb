#!/usr/bin/env python3
"""Checks each way of getting the program: scripts/check_install.py [git] [crates] [image]

Each must give a service that prices Whaley's example. With no argument it checks all three.
  git     `cargo install --git` from this repository's last commit
  crates  the archives that `cargo package --workspace` makes
  image   the Dockerfile, built and run by buildah; needs root on Debian, and no Docker engine
"""

import json
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable
from pathlib import Path

from service import ROOT, WHALEY, WHALEY_PRICE, Server, fetch, free_address, running, service, verdict

STAND_IN = """FROM scratch
COPY root/ /
ENV PATH=/toolchain/bin:/usr/bin CARGO_HOME=/cargo
"""


def output(*command: str | Path, cwd: Path = ROOT) -> str:
    return subprocess.run(command, cwd=cwd, check=True, stdout=subprocess.PIPE, text=True).stdout.strip()


def prices(server: Server, source: str) -> bool:
    price = json.loads(fetch(server.url("/price"), WHALEY)[1])["price"]
    pages = [fetch(server.url(path))[0] for path in ["/", "/docs/", "/openapi.json"]]
    return verdict(abs(price - WHALEY_PRICE) < 1e-9 and pages == [200] * 3, f"{source}: price {price}, pages {pages}")


def installs(folder: Path, name: str, *source: str | Path) -> bool:
    output("cargo", "install", "--root", folder / "installed", *source, cwd=folder)
    with service(folder / "installed/bin/pricing-api") as server:
        return prices(server, name)


def git(folder: Path) -> bool:
    commit = output("git", "rev-parse", "HEAD")
    return installs(folder, "cargo install --git", "--locked", "--git", ROOT.as_uri(), "--rev", commit, "pricing-api")


def crates(folder: Path) -> bool:
    output("cargo", "package", "--workspace", "--target-dir", folder / "target")
    for archive in (folder / "target/package").glob("*.crate"):
        with tarfile.open(archive) as tar:
            tar.extractall(folder, filter="data")
    unpacked = {name: next(folder.glob(f"{name}-[0-9]*")) for name in ["pricing-api", "pricing-core", "pricing-io"]}
    api = unpacked.pop("pricing-api")
    patches = [f"--config=patch.crates-io.{name}.path={json.dumps(str(path))}" for name, path in unpacked.items()]
    return installs(folder, "cargo package", "--path", api, *patches)


def image(folder: Path) -> bool:
    """The builder is a stand-in made of this machine's toolchain, so nothing is pulled."""
    buildah = ["buildah", "--storage-driver=vfs", f"--root={folder}/images", f"--runroot={folder}/run"]
    build = [*buildah, "build", "--isolation=chroot", "--pull-never", "--format=docker"]

    root = folder / "builder/root"
    for path in ["etc/alternatives", "tmp", "cargo"]:
        (root / path).mkdir(parents=True)
    for name in ["bin", "lib", "lib64"]:
        (root / name).symlink_to(f"usr/{name}")
    (root / "etc/alternatives/cc").symlink_to("/usr/bin/gcc")
    sources = output("cargo", "vendor", "--locked", folder / "vendor")
    (root / "cargo/config.toml").write_text(sources.replace(str(folder / "vendor"), "/vendor"))
    (folder / "builder/Dockerfile").write_text(STAND_IN)
    output(*build, "--tag=builder", folder / "builder")

    mounts = {"/usr": "/usr", output("rustc", "--print", "sysroot"): "/toolchain", f"{folder}/vendor": "/vendor"}
    volumes = [f"--volume={outside}:{inside}:ro" for outside, inside in mounts.items()]
    output(*build, *volumes, "--build-arg=BUILDER=localhost/builder", "--tag=pricing-api", ROOT)
    print(output(*buildah, "images", "--format={{.Name}} {{.Size}}", "pricing-api"))

    # The container shares this machine's network, so it is told to listen on loopback.
    address = free_address()
    container = output(*buildah, "from", "--pull-never", "pricing-api")
    run = [*buildah, "run", "--isolation=chroot", f"--env=PRICING_LISTEN={address}", container, "--", "/pricing-api"]
    with running(run, address, {}) as server:
        try:
            output(*run, "healthcheck")
            return prices(server, "image")
        finally:
            server.process.terminate()
            server.process.wait()


def main(names: list[str]) -> int:
    checks: dict[str, Callable[[Path], bool]] = {check.__name__: check for check in [git, crates, image]}
    if not set(names) <= set(checks):
        raise SystemExit(__doc__)
    met = True
    for name in names or checks:
        with tempfile.TemporaryDirectory() as folder:
            # The image's user is not root, and must be able to reach the container's files.
            Path(folder).chmod(0o755)
            met &= checks[name](Path(folder))
    return int(not met)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
