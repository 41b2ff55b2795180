"""Signatures that many machines write and read.

A network file system may mix up two writers of one page, so each piece of consecutive rows has
files of its own. A process maps only the pieces that it needs.
"""

import json
import secrets
import shutil
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from fold_native import windows
from fold_native.errors import CorruptIndexError
from fold_native.measures import band_shape
from fold_native.region import Region
from fold_native.runtime import check, checksum, ffi, lib, pointer
from fold_native.settings import Settings
from fold_native.signatures import FORMAT, LANES, Packed, Signatures
from fold_native.stored_signatures import SEAL, Part, PartWriter, StoredSignatures

Rows = NDArray[np.int64]
Map = Callable[[Any, Any], Iterable[Any]]
"""Like `map`, wherever it likes."""

ROW_BITS: int = lib.FOLD_ENTRY_ROW_BITS
MOST_ROWS = 1 << ROW_BITS
"""Of one piece."""
NO_ROWS: Rows = np.empty(0, np.int64)
_SHINGLES, _KEYS = "shingles-0", "keys"


@dataclass(frozen=True)
class Piece(Part):
    """Beside the signatures it holds their band keys, sorted."""

    @property
    def path(self) -> Path:
        """Of its own folder, which gets this name when all of it is written."""
        return self.folder / f"piece-{self.first_row}"

    @contextmanager
    def writing(self) -> Iterator[PartWriter]:
        draft = self.folder / f"draft-{secrets.token_hex(6)}"
        with Part(draft, 0, self.settings).writing() as writer:
            yield writer
        count = (draft / "sizes").stat().st_size // 8
        with closing(StoredSignatures(self.settings, draft, count)) as signatures:
            entries = _band_entries(signatures)
        with closing(Region(draft / _KEYS)) as keys:
            keys.fill([(0, entries.ravel())])
        try:
            draft.rename(self.path)
        except OSError:
            # A worker that was given up for dead has written the same.
            if not self.path.exists():
                raise
            shutil.rmtree(draft)

    def checksums(self) -> dict[str, int]:
        files = {path.name: Region(path, readonly=True) for path in self.path.iterdir()}
        return {name: checksum(file.view(np.uint8, len(file))) for name, file in files.items()}


def _band_entries(signatures: Signatures) -> NDArray[np.uint64]:
    bands, width = band_shape(signatures.settings.threshold)
    entries = np.empty((1 + bands, len(signatures)), np.uint64)
    check(lib.fold_band_entries(signatures.as_batch(), bands, width, pointer("uint64_t", entries)))
    entries.sort(axis=1)
    return entries


class SignaturesInPieces(StoredSignatures):
    """It is pickled as the place where it lies. `edges` are each piece's first row, and the count.

    `gather` and `band_entries` read what they are asked for, and `sizes` 8 bytes a row. `lanes`
    and `as_batch` copy all the MinHashes.
    """

    def __init__(
        self, settings: Settings, folder: Path, edges: Sequence[int], blanked: Rows = NO_ROWS
    ) -> None:
        self.settings, self._folder, self._count = settings, folder, edges[-1]
        self.edges, self.blanked = edges, blanked
        self._columns, self._regions = [], {}

    @classmethod
    def found_in(cls, settings: Settings, folder: Path, count: int) -> Self:
        folder.mkdir(parents=True, exist_ok=True)
        firsts = sorted(int(path.name.partition("-")[2]) for path in folder.glob("piece-*"))
        self = cls(settings, folder, [*firsts, count])
        if self.edges[0]:
            raise _damaged(folder)
        return self

    @classmethod
    def open(cls, settings: Settings, folder: Path, spread: Map = map) -> Self:
        """Return what was sealed in `folder`, once `spread` has had every byte checked."""
        try:
            seal = json.loads((folder / SEAL).read_bytes())
            self = cls.found_in(settings, folder, int(seal["count"]))
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            raise _damaged(folder) from None
        if seal != self._description(spread):
            raise _damaged(folder)
        return self

    def seal(self, spread: Map = map) -> None:
        (self._folder / SEAL).write_text(json.dumps(self._description(spread)), "utf-8")

    def _description(self, spread: Map = map) -> dict[str, object]:
        settings = self.settings
        pieces = [Piece(self._folder, first, settings) for first in self.edges[:-1]]
        return {
            "format": FORMAT,
            "settings": [*settings.shingling().values(), settings.threshold],
            "count": self._count,
            "edges": list(self.edges),
            "checksums": list(spread(Piece.checksums, pieces)),
        }

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.settings, self._folder, self.edges, self.blanked)

    @property
    def folder(self) -> Path:
        return self._folder

    def _file(self, first: int, name: str, dtype: DTypeLike, count: int) -> NDArray[Any]:
        """Of the piece that begins with that row."""
        name = f"piece-{first}/{name}"
        if name not in self._regions:
            self._regions.setdefault(name, Region(self._folder / name, readonly=True))
        if len(self._regions[name]) != count * np.dtype(dtype).itemsize:
            raise _damaged(self._folder)
        return self._regions[name].view(dtype, count)

    def _spread(self, rows: Rows) -> Iterator[tuple[int, int, slice]]:
        """For each piece with some of `rows`: its first row, its count, and their places."""
        cuts = pairwise(rows.searchsorted(self.edges).tolist())
        for (first, stop), (start, end) in zip(pairwise(self.edges), cuts, strict=True):
            if start < end:
                yield first, stop - first, slice(start, end)

    def _locations(self, first: int, count: int) -> NDArray[np.uint64]:
        """Where in memory the shingles of each of a piece's rows begin."""
        sizes = self._file(first, "sizes", np.uint64, count)
        ends = np.cumsum(sizes)
        shingles = self._file(first, _SHINGLES, np.uint64, int(ends[-1]))
        return np.asarray(np.uint64(shingles.ctypes.data) + 8 * (ends - sizes))

    def _joined(self, name: str, dtype: DTypeLike, width: int, into: NDArray[Any]) -> NDArray[Any]:
        for first, stop in pairwise(self.edges):
            into[width * first : width * stop] = self._file(
                first, name, dtype, width * (stop - first)
            )
        return into

    @cached_property
    def _offsets(self) -> NDArray[np.uint64]:  # type: ignore[override]
        offsets = self._mapped_zeros(np.uint64, self._count + 1)
        self._joined("sizes", np.uint64, 1, offsets[1:])[self.blanked] = 0
        return np.cumsum(offsets, out=offsets)

    @cached_property
    def _addresses(self) -> NDArray[np.uint64]:  # type: ignore[override]
        addresses = self.column(np.uint64)
        for first, stop in pairwise(self.edges):
            addresses[first:stop] = self._locations(first, stop - first)
        return addresses

    @cached_property
    def lanes(self) -> NDArray[np.uint32]:
        into = self.column(np.uint32, LANES)
        return self._joined("lanes", np.uint32, LANES, into).reshape(-1, LANES)

    @cached_property
    def fingerprints(self) -> NDArray[np.uint64]:
        return self._joined("fingerprints", np.uint64, 1, self.column(np.uint64))

    @property
    def shingles(self) -> NDArray[np.uint64]:
        return self.pack().shingles

    def blank_out(self, rows: Rows) -> None:
        self.blanked = np.union1d(self.blanked, rows)
        vars(self).pop("_offsets", None)

    def pack(self, rows: ArrayLike | None = None) -> Packed:
        chosen = np.arange(self._count) if rows is None else np.asarray(rows, np.int64)
        distinct, places = np.unique(chosen, return_inverse=True)
        return self.gather(distinct).pack(places)

    def take(self, rows: ArrayLike) -> Signatures:
        chosen = np.asarray(rows)
        taken = Signatures(self.settings)
        taken.extend(self.pack(np.flatnonzero(chosen) if chosen.dtype == bool else chosen))
        return taken

    def gather(self, rows: Rows, into: "Gathered | None" = None) -> "Gathered":
        """Return these rows, which ascend. Their shingles stay where they are."""
        into = Gathered(self.settings) if into is None else into
        into.resize(len(rows))
        sizes = into.offsets[1:]
        for first, count, places in self._spread(rows):
            own = rows[places] - first
            lanes = self._file(first, "lanes", np.uint32, LANES * count).reshape(-1, LANES)
            np.take(lanes, own, axis=0, out=into.lanes[places], mode="clip")
            into.fingerprints[places] = self._file(first, "fingerprints", np.uint64, count)[own]
            sizes[places] = self._file(first, "sizes", np.uint64, count)[own]
            into.addresses[places] = self._locations(first, count)[own]
        sizes[np.isin(rows, self.blanked)] = 0
        np.cumsum(sizes, out=sizes)
        regions = list(self._regions.values())
        into.mapped = [region.view(np.uint8, len(region)) for region in regions]
        return into

    def band_entries(
        self, wanted: NDArray[np.bool_], start: int = 0, low: int = 0, high: int = 2**64
    ) -> Iterator[tuple[NDArray[np.uint64], Rows]]:
        """Yield hashes and their rows: of the fingerprints, and then of each band.

        `wanted` marks rows from `start` on. Only hashes from `low` up to `high` count, and their
        lowest `ROW_BITS` mean nothing.
        """
        parts, stop = 1 + band_shape(self.settings.threshold)[0], start + len(wanted)
        sources = []
        for first, end in pairwise(self.edges):
            marks = np.zeros(end - first, np.bool_)
            if (a := max(first, start)) < (b := min(end, stop)):
                marks[a - first : b - first] = wanted[a - start : b - start]
            if marks.any():
                keys = self._file(first, _KEYS, np.uint64, parts * len(marks))
                sources.append((first, None if marks.all() else marks, keys.reshape(parts, -1)))
        for part in range(parts):
            hashes, rows = [np.empty(0, np.uint64)], [NO_ROWS]
            for first, chosen, keys in sources:
                a = int(keys[part].searchsorted(np.uint64(low)))
                b = int(keys[part].searchsorted(np.uint64(high - 1), "right"))
                entries = keys[part, a:b]
                own = entries.view(np.int64) & MOST_ROWS - 1
                if chosen is not None:
                    entries, own = entries[kept := chosen.take(own)], own[kept]
                hashes.append(entries)
                rows.append(own + first)
            yield np.concatenate(hashes), np.concatenate(rows)


def _damaged(folder: Path) -> CorruptIndexError:
    return CorruptIndexError(f"the signatures in {folder} are unfinished or damaged")


class Gathered(Signatures):
    """Some rows of signatures in pieces. Its memory can be used for one set after another."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.addresses: NDArray[np.uint64] = np.empty(0, np.uint64)
        self.mapped: list[NDArray[np.uint8]] = []
        """The files into which `addresses` point."""

    def resize(self, count: int) -> None:
        sizes = {"lanes": 4 * LANES * count, "offsets": 8 * (count + 1), "fingerprints": 8 * count}
        for name, size in sizes.items():
            self._regions[name].reserve(size)
            self._regions[name].populate(0, size, 1)
        self._count, self.addresses, self.mapped = count, np.empty(count, np.uint64), []

    def addresses_of(self, rows: slice | Rows) -> NDArray[np.uint64]:
        return self.addresses[rows]

    def _sets(self, first_row: int) -> dict[str, Any]:
        sets, mapped = pointer("uint64_t", self.addresses[first_row:]), self.mapped
        return {"sets": ffi.gc(ffi.cast("uint64_t *", sets), lambda _: (sets, mapped))}


def cut_into_pieces(signatures: Signatures, folder: Path) -> SignaturesInPieces:
    """Return a copy in `folder`."""
    for rows in windows.windows(len(signatures)):
        with Piece(folder, rows.start, signatures.settings).writing() as writer:
            for some in windows.windows(rows.stop, rows.start, 1024):
                writer.extend(signatures.pack(np.arange(some.start, some.stop)))
    return SignaturesInPieces.found_in(signatures.settings, folder, len(signatures))
