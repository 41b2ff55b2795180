"""Routes: for each band key, the shards that hold a document with it.

A shard's search starts from band hits alone, so a shard that shares no key with a document has
nothing to say about it. Each shard keeps the routes of a share of the keys, in the same packed runs
as the band table. A route too many costs a search and nothing else, so only a purge takes any out.
"""

from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import NDArray

from fold_assets.index.shards.layout import SHARD_BITS
from fold_native.errors import CorruptIndexError
from fold_native.index.files import Files, read_manifest
from fold_native.index.runs import Runs
from fold_native.measures import band_shape
from fold_native.signatures import Signatures

Keys = NDArray[np.uint64]
"""From the highest bits down: the keeper, the band, 32 bits of key, and a shard or zeros."""

SHARD_MASK = np.uint64((1 << SHARD_BITS) - 1)
MOST_WAITING = 1 << 22
"""Routes in memory, before they become a run."""
_BAND_SHIFT, _KEEPER_SHIFT = np.uint64(SHARD_BITS + 32), np.uint64(SHARD_BITS + 38)
_HALF, _LOW = np.uint64(32), np.uint64(2**32 - 1)
_ODD = np.uint64(0x9E3779B97F4A7C15)
_ROWS_IN_CACHE = 1024


def route_keys(signatures: Signatures, rows: NDArray[np.int64], count: int) -> Keys:
    """A key for the fingerprint and for each of the engine's bands, for `count` shards.

    Other bits of its hash choose the keeper, so matches by chance do not grow with the shards.
    """
    bands, width = band_shape(signatures.settings.threshold)
    keys = np.empty((len(rows), 1 + bands), np.uint64)
    parts = np.arange(1 + bands, dtype=np.uint64)
    for start in range(0, len(rows), _ROWS_IN_CACHE):
        some = rows[start : start + _ROWS_IN_CACHE]
        lanes, state = signatures.lanes[some], np.tile(parts * _ODD, (len(some), 1))
        for lane in range(width):
            state ^= state >> _HALF
            state[:, 1:] ^= lanes[:, lane : bands * width : width]
            state *= _ODD
        state[:, 0] = signatures.fingerprints[some] * _ODD
        high = state >> _HALF
        keeper, key = high * np.uint64(count) >> _HALF, (state ^ high) & _LOW
        keys[start : start + len(some)] = (
            keeper << _KEEPER_SHIFT | parts << _BAND_SHIFT | key << np.uint64(SHARD_BITS)
        )
    return keys


def keeper_of(keys: Keys) -> NDArray[np.uint16]:
    """The shard that keeps each key's routes."""
    return (keys >> _KEEPER_SHIFT).astype(np.uint16)


class Routes:
    """One shard's part of the routes. Nothing counts in the folder before `save`."""

    def __init__(self, files: Files, parts: int, shards: int) -> None:
        self._files, self._shards = files, shards
        self._runs = Runs(files, parts)
        self._waiting: list[Keys] = []

    @classmethod
    def create(cls, folder: Path, threshold: float, shards: int) -> Self:
        folder.mkdir()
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

    def add(self, entries: Keys) -> None:
        self._waiting.append(entries)
        if sum(map(len, self._waiting)) >= MOST_WAITING:
            self._flush()

    def drop(self, entries: Keys) -> None:
        self._flush()
        self._runs.drop(self._by_part(entries), 1)

    def find(self, keys: Keys, rows: NDArray[np.uint32]) -> Keys:
        """Each `row << SHARD_BITS | shard` for which the shard has one of the row's keys, once."""
        self._flush()
        self._runs.expect(len(keys) // len(self._runs.parts))
        parts, pairs = (keys >> _BAND_SHIFT).astype(np.uint8) & 63, [np.empty(0, np.uint64)]
        groups = np.split(parts.argsort(kind="stable"), np.cumsum(np.bincount(parts))[:-1])
        for part, places in enumerate(groups):
            found = self._runs.find(part, (keys[places] >> np.uint64(SHARD_BITS)).astype(np.uint32))
            hits = rows[places[found >> _HALF]].astype(np.uint64)
            pairs.append(hits << np.uint64(SHARD_BITS) | found & SHARD_MASK)
        return np.unique(np.concatenate(pairs))

    def save(self, covers: list[str]) -> None:
        self._flush()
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
        self._flush()
        return self._runs.size

    def _flush(self) -> None:
        if self._waiting:
            parts = self._by_part(np.concatenate(self._waiting))
            counts = list(map(len, parts))
            clock = self._runs.clock + max(*counts, 1)
            self._runs.add(counts, parts.__getitem__, range(self._shards), clock, 1)
            self._waiting = []

    def _by_part(self, entries: Keys) -> list[Keys]:
        """As the runs take them."""
        ordered = np.sort(entries & (np.uint64(1) << _KEEPER_SHIFT) - np.uint64(1))
        starts = np.arange(1, len(self._runs.parts), dtype=np.uint64) << _BAND_SHIFT
        packed = ordered >> np.uint64(SHARD_BITS) << _HALF | ordered & SHARD_MASK
        return np.split(packed, ordered.searchsorted(starts))
