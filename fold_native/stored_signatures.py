"""Signatures in a folder, which many workers fill at once, each with a part of the rows."""

import json
import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import DTypeLike, NDArray

from fold_native import windows
from fold_native.errors import CorruptIndexError
from fold_native.region import MOST_WRITTEN, Region
from fold_native.runtime import check, checksum, ffi, kernels, lib, pointer
from fold_native.settings import Settings
from fold_native.signatures import (
    FORMAT,
    LANES,
    Packed,
    Signatures,
    TwinKeys,
    as_spans,
    keys_pointer,
    refuse,
    shingling,
)
from fold_native.spans import Spans, spans

BY_ROW = {"lanes": 4 * LANES, "sizes": 8, "fingerprints": 8}
"""The files that all parts share, and their bytes a row."""
SEAL = "seal.json"
MOST_IN_MEMORY = 1 << 19
"""Rows whose columns need no file."""


@dataclass(frozen=True)
class Part:
    """The rows of a folder from `first_row` on. It can be pickled, and written more than once."""

    folder: Path
    first_row: int
    settings: Settings

    @property
    def path(self) -> Path:
        """Of its shingles. The file gets this name when the whole part is written."""
        return self.folder / f"shingles-{self.first_row}"

    def sign(self, texts: Any, keys: TwinKeys = None) -> None:
        with self.writing() as writer:
            writer.append(texts, keys=keys)

    @contextmanager
    def writing(self) -> Iterator["PartWriter"]:
        self.folder.mkdir(parents=True, exist_ok=True)
        draft = self.folder / f"draft-{secrets.token_hex(6)}"
        paths = {name: self.folder / name for name in BY_ROW} | {"shingles": draft}
        with ExitStack() as files:
            part = ffi.new("fold_part *", {"row": self.first_row})
            for name, path in paths.items():
                setattr(part, name, descriptor := os.open(path, os.O_WRONLY | os.O_CREAT, 0o666))
                files.callback(os.close, descriptor)
            yield PartWriter(part, self)
        draft.replace(self.path)


class PartWriter:
    """Takes rows as `Signatures` does, on the caller's thread alone."""

    def __init__(self, files: Any, part: Part) -> None:
        self._files, self._part = files, part

    def append(self, texts: Any, threads: int | None = None, keys: TwinKeys = None) -> None:
        self._append(spans(texts), keys, shingled=False)

    def append_shingles(self, sets: Iterable[NDArray[np.uint64]]) -> None:
        self._append(as_spans(sets), None, shingled=True)

    def extend(self, rows: Packed) -> None:
        """Append rows that were signed elsewhere, with the same settings."""
        files = self._files
        by_row: list[NDArray[Any]] = [rows.lanes, np.diff(rows.offsets), rows.fingerprints]
        for (name, size), array in zip(BY_ROW.items(), by_row, strict=True):
            _write(getattr(files, name), array, size * files.row)
        _write(files.shingles, rows.shingles, 8 * files.written)
        files.row, files.written = files.row + len(rows), files.written + len(rows.shingles)

    def _append(self, pieces: Iterable[Spans], keys: TwinKeys, *, shingled: bool) -> None:
        files, rule = self._files, shingling(self._part.settings, shingled=shingled)
        start = files.row
        for piece in pieces:
            first_row, documents = files.row, pointer("fold_span", piece.table)
            count = len(piece.table)
            own_keys = keys_pointer(keys, first_row - start, count)
            status = lib.fold_part_sign(files, kernels(), rule, documents, own_keys, count)
            if files.error:
                raise OSError(files.error, os.strerror(files.error), str(self._part.folder))
            if status == lib.FOLD_BAD_ARGUMENT:
                refuse(piece.table, first_row, shingled=shingled)
            check(status)


def _write(descriptor: int, array: NDArray[Any], offset: int) -> None:
    content, done = np.ascontiguousarray(array).reshape(-1).view(np.uint8), 0
    while done < len(content):
        done += os.pwrite(descriptor, content[done : done + MOST_WRITTEN].data, offset + done)


class StoredSignatures(Signatures):
    """The `count` rows that parts have left in `folder`, mapped. No row can be added."""

    def __init__(self, settings: Settings, folder: Path, count: int) -> None:
        self.settings, self._folder, self._count = settings, folder, count
        self._columns: list[Path] = []
        folder.mkdir(parents=True, exist_ok=True)
        parts = sorted(int(path.name.partition("-")[2]) for path in folder.glob("shingles-*"))
        names = [*BY_ROW, *(f"shingles-{first}" for first in parts)]
        self._regions = {name: Region(folder / name) for name in names}
        try:
            self._locate(parts)
        except BaseException:
            self.close()
            raise

    def _locate(self, parts: list[int]) -> None:
        count, regions = self._count, self._regions
        if any(len(regions[name]) != count * size for name, size in BY_ROW.items()):
            raise _unusable(self._folder)
        self._offsets = self._mapped_zeros(np.uint64, count + 1)
        np.cumsum(regions["sizes"].view(np.uint64, count), out=self._offsets[1:])
        self._addresses = self.column(np.uint64)
        if count and (parts[:1] != [0] or parts[-1] > count):
            raise _unusable(self._folder)
        for start, stop in zip(parts, [*parts[1:], count], strict=False):
            region, first = regions[f"shingles-{start}"], int(self._offsets[start])
            if len(region) != 8 * (int(self._offsets[stop]) - first):
                raise _unusable(self._folder)
            address = np.uint64(int(ffi.cast("uintptr_t", region.address())))
            for rows in windows.windows(stop, start):
                self._addresses[rows] = address + 8 * (self._offsets[rows] - np.uint64(first))

    @classmethod
    def open(cls, settings: Settings, folder: Path) -> Self:
        """Return what was sealed in `folder`, having checked every byte."""
        try:
            seal = json.loads((folder / SEAL).read_bytes())
            self = cls(settings, folder, seal["count"])
        except (FileNotFoundError, ValueError, KeyError, TypeError, OverflowError):
            raise _unusable(folder) from None
        if seal != self._description():
            self.close()
            raise _unusable(folder)
        return self

    def seal(self) -> None:
        """Let `open` accept the files. Nothing waits for the disk: checksums catch a power cut."""
        (self._folder / SEAL).write_text(json.dumps(self._description()), "utf-8")

    def _description(self) -> dict[str, object]:
        return {
            "format": FORMAT,
            **self.settings.shingling(),
            "count": self._count,
            "checksums": {
                name: checksum(region.view(np.uint8, len(region)))
                for name, region in self._regions.items()
            },
        }

    def blank_out(self, rows: NDArray[np.int64]) -> None:
        """Let these rows have no shingles from now on. The files stay as they are."""
        if len(rows):
            self._offsets[1:] = self.sizes
            self._offsets[rows + 1] = 0
            np.cumsum(self._offsets, out=self._offsets)

    @property
    def offsets(self) -> NDArray[np.uint64]:
        return self._offsets

    @property
    def shingles(self) -> NDArray[np.uint64]:
        """A copy, unless there is only one part."""
        regions = (region for name, region in self._regions.items() if name not in BY_ROW)
        parts = [region.view(np.uint64, len(region) // 8) for region in regions]
        if sum(map(len, parts)) != self._offsets[-1]:  # after `blank_out`
            return self.pack(np.arange(self._count)).shingles
        return parts[0] if len(parts) == 1 else np.concatenate([np.empty(0, np.uint64), *parts])

    def addresses_of(self, rows: slice | NDArray[np.int64]) -> NDArray[np.uint64]:
        return self._addresses[rows]

    def _sets(self, first_row: int) -> dict[str, Any]:
        addresses, regions = self._addresses[first_row:], self._regions.values()
        mapped = [region.view(np.uint8, len(region)) for region in regions]
        sets = pointer("uint64_t", addresses)
        return {"sets": ffi.gc(ffi.cast("uint64_t *", sets), lambda _: (sets, mapped))}

    def column(self, dtype: DTypeLike, width: int = 1) -> NDArray[Any]:
        """Many are kept as the rows are, in a mapped file."""
        return self._mapped_zeros(dtype, self._count * width)

    def _mapped_zeros(self, dtype: DTypeLike, count: int) -> NDArray[Any]:
        if self._count <= MOST_IN_MEMORY:
            return np.zeros(count, dtype)
        size = count * np.dtype(dtype).itemsize
        # It keeps its name until `close`. Freeing a file waits its turn at a busy disk.
        self._columns.append(path := self._folder / f"column-{secrets.token_hex(6)}")
        with closing(Region(path)) as region:
            region.reserve(size, exact=True)
            region.populate(0, size, 1)
            return region.view(dtype, count)

    def close(self) -> None:
        super().close()
        while self._columns:
            self._columns.pop().unlink(missing_ok=True)

    def __reduce__(self) -> tuple[Any, ...]:
        return Signatures, (self.settings,), self.__getstate__()


def _unusable(folder: Path) -> CorruptIndexError:
    return CorruptIndexError(
        f"the signatures in {folder} are unfinished, damaged or made with other settings"
    )
