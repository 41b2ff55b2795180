"""Undoes the Content-Encoding of a download. Some servers compress although asked not to."""

import shutil
import tempfile
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import IO

from fold_assets.readers import limits
from fold_assets.readers.compression import codec_of, decompress, inflate
from fold_assets.readers.open_file import peek

# The readers recognise these by their content, and a file's hash is of the compressed bytes.
_LEFT_TO_READERS = {"gzip", "x-gzip", "zstd", "bzip2", "x-bzip2", "xz"}
# Object stores repeat whatever an upload stated, and these say nothing of the bytes.
_MEANINGLESS = {"", "identity", "none", "binary", "7bit", "8bit", "aws-chunked", "utf-8", "utf8"}


def codings_of(headers: Iterable[str]) -> tuple[str, ...]:
    """Return the codings that the Content-Encoding headers name, in the order of application."""
    names = (name.strip().lower() for header in headers for name in header.split(","))
    return tuple(name for name in names if name not in _MEANINGLESS)


def unknown_coding(codings: tuple[str, ...]) -> str | None:
    """Return the first of the codings that cannot be undone, if there is one."""
    return next((name for name in codings if name not in {"deflate", *_LEFT_TO_READERS}), None)


def undo_codings(copy: Path, codings: tuple[str, ...]) -> bytes:
    """Make a download readable, in place, and return the start of its decoded content.

    Raises:
        BadFileError: The compressed data is truncated or corrupt.
    """
    with copy.open("r+b") as file:
        if "deflate" in codings:
            with tempfile.TemporaryFile(dir=copy.parent) as decoded:
                decoded.writelines(_decoded(file, codings))
                decoded.seek(0)
                file.seek(0)
                file.truncate()
                shutil.copyfileobj(decoded, file, limits.BLOCK)
            file.seek(0)
            codings = ()
        return peek(_decoded(file, codings))[0]


def _decoded(file: IO[bytes], codings: tuple[str, ...]) -> Iterator[bytes]:
    blocks: Iterator[bytes] = iter(partial(file.read, limits.BLOCK), b"")
    for name in reversed(codings):
        head, blocks = peek(blocks)
        if name == "deflate":
            blocks = inflate(head, blocks)
        elif codec := codec_of(head):
            blocks = decompress(codec, blocks)
    return blocks
