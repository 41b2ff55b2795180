"""Installs each peer in an environment of its own, at the versions in `pins/`."""

import shutil
import sys
from pathlib import Path

from benchmarks.processes import BenchError, run

PINS = Path(__file__).with_name("pins")


def python_of(peer: str, environments: Path) -> Path:
    pins, folder = PINS / f"{peer}.txt", environments / peer
    python, installed = folder / "bin" / "python", folder / "installed.txt"
    if installed.exists() and installed.read_bytes() == pins.read_bytes():
        return python
    print(f"Installing {peer}", file=sys.stderr)
    run([sys.executable, "-m", "venv", "--clear", "--without-pip", folder])
    if not _install_with_uv(python, pins):
        run([python, "-m", "ensurepip"])
        run([python, "-m", "pip", "install", "-r", pins])
    shutil.copyfile(pins, installed)
    return python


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
