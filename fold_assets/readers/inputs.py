"""One file to be read, wherever it lies."""

import os
import shutil
import sys
import tempfile
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, field
from pathlib import Path

import pyarrow as pa

from fold_assets.common import hashing
from fold_assets.readers import limits
from fold_assets.readers.errors import CHANGED, DISK_FULL, InputError
from fold_assets.readers.formats.delta_file import DeltaFile


@dataclass
class Input:
    """`location` and `name` are safe to store and hold no credentials. `modified` is in ns."""

    location: str
    name: str
    size: int
    modified: int | None
    spool: Path
    # A local file has a path. Anything else has a way to write itself into a copy.
    path: Path | None = None
    fetch: Callable[[Path], str | None] | None = field(default=None, repr=False)
    version: str | None = None
    """Stands for a remote file's content, if its server tags it. `fetch` returns what it got."""
    query: str | None = None
    """A digest of a URL's query, which `location` lacks and which may select the content."""
    columns: dict[str, pa.Scalar] = field(default_factory=dict)
    """What its Hive partition adds to each row."""
    delta: DeltaFile | None = field(default=None, repr=False)
    _digest: str | None = field(default=None, repr=False)

    @property
    def has_size(self) -> bool:
        """Not until it is downloaded, if its server tells no length."""
        return bool(self.size or self.path or self._digest)

    def local(self) -> Path:
        """The file on this machine, fetched if need be."""
        if self.path is None:
            assert self.fetch is not None
            self.spool.mkdir(parents=True, exist_ok=True)
            handle, name = tempfile.mkstemp(prefix="input-", dir=self.spool)
            os.close(handle)
            copy = Path(name)
            if self.version:
                # A hash that was adopted on the server's word must not outlive the real bytes.
                self._digest = None
            try:
                self.version = self.fetch(copy)
            except BaseException:
                copy.unlink(missing_ok=True)
                raise
            self.path, self.size = copy, copy.stat().st_size
        return self.path

    def sha256(self) -> str:
        """The hash of the raw bytes."""
        if self._digest is None:
            try:
                self._digest = hashing.sha256(self.local())
                self.check_unchanged()
            except OSError as error:
                raise self.failure(error) from None
        return self._digest

    def adopt(self, size: int, sha256: str) -> None:
        """Take what was found on reading it before, or on another machine, to spare a fetch."""
        self.size, self._digest = size, sha256

    def release(self) -> None:
        """Deletes the copy of a remote or piped input."""
        if self.fetch and self.path:
            self.path.unlink(missing_ok=True)
            self.path = self._digest = None

    def check_unchanged(self) -> None:
        """Else the hash and the documents might come from different contents."""
        if self.path and not self.fetch:
            now = self.path.stat()
            if (now.st_size, now.st_mtime_ns) != (self.size, self.modified):
                raise InputError(self.location, CHANGED)

    def failure(self, error: OSError) -> Exception:
        """A full disk is not the input's fault, and must not get it set aside."""
        if error.errno in DISK_FULL:
            return error
        return InputError(self.location, f"cannot be read: {error.strerror or error}")


def local_input(path: Path, name: str, spool: Path) -> Input:
    status = path.stat()
    location = storable_name(os.path.abspath(path))  # noqa: PTH100 - links keep their names
    return Input(
        location, storable_name(name), status.st_size, status.st_mtime_ns, spool, path.absolute()
    )


def piped_input(path: Path | None, spool: Path) -> Input:
    """Standard input, or a named pipe. Either can be read only once, so it is copied at once."""

    def fetch(copy: Path) -> None:
        opened = path.open("rb") if path else nullcontext(sys.stdin.buffer)
        with opened as pipe, copy.open("wb") as file:
            shutil.copyfileobj(pipe, file, limits.BLOCK)

    location, name = ("-", "stdin") if path is None else (str(path), path.name)
    piped = Input(storable_name(location), storable_name(name), 0, None, spool, fetch=fetch)
    piped.local()
    return piped


def storable_name(name: str) -> str:
    """A file's name may hold bytes that are not UTF-8; they are spelled out."""
    return os.fsencode(name).decode(errors="backslashreplace")
