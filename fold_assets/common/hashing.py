"""The SHA-256 of files."""

import hashlib
from pathlib import Path
from typing import IO

# Each block costs two turns at the interpreter, which other threads are waiting for.
BLOCK = 2 << 20


def sha256_of(file: IO[bytes]) -> str:
    digest = hashlib.sha256()
    while block := file.read(BLOCK):
        digest.update(block)
    return digest.hexdigest()


def sha256(path: Path) -> str:
    with path.open("rb", buffering=0) as file:
        return sha256_of(file)
