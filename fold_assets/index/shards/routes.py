"""Routes: for each band key, the shards that hold a document with it.

A shard's search starts from band hits alone, so a shard that shares no key with a document has
nothing to say about it. Each shard keeps the routes of a share of the keys, in the same packed runs
as the band table. A route too many costs a search and nothing else, so only a purge takes any out.
"""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import NDArray

from fold_assets.index.shards.layout import MOST_SHARDS, SHARD_BITS
from fold_native.errors import CorruptIndexError
from fold_native.index.files import Files, read_manifest
from fold_native.index.runs import Entries, Runs
from fold_native.measures import band_shape
from fold_native.pieces import ROW_BITS, SignaturesInPieces

Keyed = tuple[NDArray[np.uint32], NDArray[np.integer]]
"""Keys of one band, and a row or a shard for each."""

HALF, LOW = np.uint64(32), np.uint64(2**32 - 1)


def keys_kept_by(
    keeper: int, shards: int, signatures: SignaturesInPieces, wanted: NDArray[np.bool_], start: int
) -> Iterator[Keyed]:
    """For each band, the keys in one shard's range, and their rows.

    The range is chosen by other bits of a hash than the key, so matches by chance do not grow with
    the shards.
    """
    low, high = (
        number * MOST_SHARDS // shards << 64 - SHARD_BITS for number in (keeper, keeper + 1)
    )
    for hashes, rows in signatures.band_entries(wanted, start, low, high):
        yield (hashes >> np.uint64(ROW_BITS)).astype(np.uint32), rows


def _distinct(values: NDArray[np.uint64]) -> NDArray[np.uint64]:
    values.sort()
    return values[np.append(True, values[1:] != values[:-1])] if len(values) else values


def _paired(high: NDArray[np.integer], low: NDArray[np.integer]) -> NDArray[np.uint64]:
    pairs = high.astype(np.uint64)
    pairs <<= HALF
    np.bitwise_or(pairs, low, out=pairs, dtype=np.uint64, casting="unsafe")
    return pairs


def _entries(bands: Iterable[Keyed]) -> list[Entries]:
    return [_distinct(_paired(keys, shards)) for keys, shards in bands]


class Routes:
    """One shard's part of the routes. Nothing counts in the folder before `save`."""

    def __init__(self, files: Files, parts: int, shards: int) -> None:
        self._files, self._shards = files, shards
        self._runs = Runs(files, parts)

    @classmethod
    def create(cls, folder: Path, threshold: float, shards: int) -> Self:
        folder.mkdir(exist_ok=True)
        return cls(Files(folder), 1 + band_shape(threshold)[0], shards)

    @classmethod
    def open(cls, folder: Path, stamp: str, *, readonly: bool = False) -> Self:
        """The routes, if they cover the index that was saved with `stamp`."""
        manifest = read_manifest(folder)
        if stamp not in manifest["covers"]:
            raise CorruptIndexError(f"the routes in {folder} belong to another index")
        files = Files(folder, manifest["generation"], readonly=readonly)
        self = cls(files, len(manifest["runs"]["parts"]), manifest["shards"])
        self._runs.load(manifest["runs"])
        return self

    def add(self, bands: Iterable[Keyed], threads: int) -> None:
        """Note that the shards hold these keys."""
        entries = _entries(bands)
        if most := max(counts := list(map(len, entries))):
            clock = self._runs.clock + most
            self._runs.add(counts, entries.__getitem__, range(self._shards), clock, threads)

    def drop(self, bands: Iterable[Keyed], threads: int) -> None:
        self._runs.drop(_entries(bands), threads)

    def find(self, bands: Iterable[Keyed]) -> NDArray[np.uint64]:
        """Each `shard << 32 | row` for which the shard has one of the row's keys, in order."""
        pairs = [np.empty(0, np.uint64)]
        for part, (keys, rows) in enumerate(bands):
            if not part:
                self._runs.expect(len(keys))
            found = self._runs.find(part, keys)
            pairs.append(_paired(found & LOW, rows.take((found >> HALF).view(np.int64))))
        return _distinct(np.concatenate(pairs))

    def save(self, covers: list[str]) -> None:
        self._runs.begin_sync()
        names = self._runs.sync()
        manifest = {"covers": covers, "shards": self._shards, "runs": self._runs.state()}
        self._files.commit(manifest, names)

    def verify(self) -> None:
        self._runs.verify()

    def close(self) -> None:
        self._runs.close()

    @property
    def nbytes(self) -> int:
        return self._runs.size
