"""Installs each peer in an environment of its own, at the versions in `pins/`."""

import shutil
import sys
from pathlib import Path

from benchmarks.processes import BenchError, run

PINS = Path(__file__).with_name("pins")
LEAST_MINOR_VERSION = {"decon": 12}


def python_of(peer: str, environments: Path) -> Path:
    pins, folder = PINS / f"{peer}.txt", environments / peer
    python, installed = folder / "bin" / "python", folder / "installed.txt"
    if installed.exists() and installed.read_bytes() == pins.read_bytes():
        return python
    print(f"Installing {peer}", file=sys.stderr)
    run([_interpreter(peer), "-m", "venv", "--clear", "--without-pip", folder])
    if not _install_with_uv(python, pins):
        run([python, "-m", "ensurepip"])
        run([python, "-m", "pip", "install", "-r", pins])
    shutil.copyfile(pins, installed)
    return python


def _interpreter(peer: str) -> str:
    """This Python, unless the peer needs a newer one."""
    least = LEAST_MINOR_VERSION.get(peer, 0)
    if sys.version_info.minor >= least:
        return sys.executable
    for minor in range(least, least + 5):
        if found := shutil.which(f"python3.{minor}"):
            return found
    raise BenchError(f"{peer} needs python3.{least} or a later one on the PATH")


def _install_with_uv(python: Path, pins: Path) -> bool:
    """uv is faster, but only pip knows of a mirror that is named in pip's configuration."""
    uv = shutil.which("uv", path=Path(sys.executable).parent) or shutil.which("uv")
    if uv is None:
        return False
    try:
        run([uv, "pip", "install", "--python", python, "--compile-bytecode", "-r", pins])
    except BenchError:
        return False
    return True
