"""An index's files: their names, their headers, and the manifest that commits them.

The manifest says how much of each file counts, so whatever a crash leaves beyond that is ignored.
Each build of an index is a generation, and files of two generations never pass for one index.
"""

import json
import re
import secrets
import struct
from collections.abc import Iterable
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from fold_native.disk import sync
from fold_native.errors import CorruptIndexError, FoldError
from fold_native.region import Region
from fold_native.runtime import checksum

FORMAT = 2
MAGIC = b"FOLDINDX"
MANIFEST = "index.manifest"
HEADER = 64
"""One cache line, so that what follows stays aligned."""
OURS = re.compile(r"[a-z]+-\d+\.[0-9a-f]{8}\.fold|index\.manifest\.new")
_FIELDS = struct.Struct("<8sI16sIQ16x")
_CHECKSUM = struct.Struct("<Q")


class Name(NamedTuple):
    kind: str
    serial: int = 0


def _sealed(content: bytes) -> bytes:
    return content + _CHECKSUM.pack(checksum(content))


def require_readable(version: int, what: str) -> None:
    if version > FORMAT:
        raise FoldError(
            f"{what} has format {version}, and this version of fold-dedup reads "
            f"up to {FORMAT}; upgrade fold-dedup"
        )


def require_no_other_manifest(folder: Path) -> None:
    """Refuse a folder in which saving an index would replace a file that is not ours."""
    with suppress(FileNotFoundError), (folder / MANIFEST).open("rb") as file:
        if not MAGIC.startswith(file.read(len(MAGIC))):
            raise FoldError(f"{file.name} exists and is not from an index; choose another folder")


def read_manifest(folder: Path) -> dict[str, Any]:
    path = folder / MANIFEST
    try:
        content = path.read_bytes()
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
        raise CorruptIndexError(f"{folder} holds no index: {MANIFEST} is missing") from None
    body = content[: -_CHECKSUM.size]
    if not content.startswith(MAGIC) or len(body) < HEADER or content != _sealed(body):
        raise CorruptIndexError(f"{path} does not match its checksum")
    version = _FIELDS.unpack_from(body)[1]
    require_readable(version, f"the index in {folder}")
    return {**json.loads(body[HEADER:]), "format": version}


class Files:
    """One generation. Without a folder its regions are in memory, with the same content."""

    def __init__(
        self,
        folder: Path | None,
        generation: int | None = None,
        *,
        readonly: bool = False,
        version: int | None = None,
    ) -> None:
        self.folder, self.readonly, self.version = folder, readonly, version or FORMAT
        self.generation = secrets.randbits(32) if generation is None else generation

    def _header(self, name: Name) -> bytes:
        kind = name.kind.encode()
        return _sealed(_FIELDS.pack(MAGIC, self.version, kind, self.generation, name.serial))

    def path(self, name: Name) -> Path:
        assert self.folder is not None
        return self.folder / f"{name.kind}-{name.serial}.{self.generation:08x}.fold"

    def create(self, name: Name, size: int = 0) -> Region:
        """Return a new region with room for `size` bytes after its header."""
        # A reader may have the old file mapped, and would die if it were cut short.
        self.remove(name)
        region = Region(self.path(name) if self.folder else None)
        try:
            region.reserve(HEADER + size, exact=True)
        except BaseException:
            region.close()
            raise
        region.view("u1", HEADER).data[:] = self._header(name)
        return region

    def write(self, name: Name, pieces: Iterable[tuple[int, Any]]) -> Region:
        """Return a new region with each buffer at its offset after the header."""
        self.remove(name)
        region = Region(self.path(name) if self.folder else None)
        try:
            shifted = ((HEADER + offset, piece) for offset, piece in pieces)
            region.fill(chain([(0, self._header(name))], shifted))
        except BaseException:
            self.remove(name)
            raise
        region.settle()
        return region

    def remove(self, name: Name) -> None:
        if self.folder is not None:
            self.path(name).unlink(missing_ok=True)

    def open(self, name: Name, size: int, *, in_order: bool = False) -> Region:
        """Return a saved region, which must hold at least `size` bytes after its header."""
        path = self.path(name)
        if not path.is_file():
            raise CorruptIndexError(f"{path} is missing")
        region = Region(path, readonly=self.readonly)
        if not in_order:
            region.settle()
        if len(region) < HEADER + size:
            fault = "is cut short"
        elif region.view("u1", HEADER).tobytes() != self._header(name):
            fault = "has a damaged header, or belongs to another index"
        else:
            return region
        region.close()
        raise CorruptIndexError(f"{path} {fault}")

    def copy(self, name: Name, region: Region, size: int) -> Region:
        with region.scanning():
            return self.write(name, [(0, region.view("u1", size, HEADER))])

    def commit(self, manifest: dict[str, Any], names: Iterable[Name]) -> None:
        """Replace the manifest, then delete every file of ours that it does not name."""
        assert self.folder is not None
        body = json.dumps({**manifest, "generation": self.generation}).encode()
        draft = self.folder / f"{MANIFEST}.new"
        draft.write_bytes(_sealed(self._header(Name("manifest")) + body))
        sync(draft)
        sync(self.folder)
        draft.replace(self.folder / MANIFEST)
        sync(self.folder)
        self.sweep(names)

    def sweep(self, kept: Iterable[Name] = ()) -> None:
        assert self.folder is not None
        paths = set(map(self.path, kept))
        for path in self.folder.iterdir():
            if OURS.fullmatch(path.name) and path not in paths:
                path.unlink(missing_ok=True)


class Unpickled(Files):
    """A generation whose files came as bytes."""

    def __init__(self, generation: int, contents: dict[Name, bytes]) -> None:
        super().__init__(None, generation)
        self._contents = contents

    def open(self, name: Name, size: int, *, in_order: bool = False) -> Region:
        region = self.create(name, size)
        region.view("u1", HEADER + size).data[:] = self._contents[name]
        return region
