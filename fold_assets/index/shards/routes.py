"""Routes: for each band key, the shards that hold a document with it.

A shard's search starts from band hits alone, so a shard that shares no key with a document has
nothing to say about it. Each shard keeps the routes of one range of keys, in sorted runs that are
written once. A route too many costs a search and nothing else, so none is ever taken out.
"""

import json
import secrets
from collections.abc import Iterator
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import NDArray

from fold_assets.common import files
from fold_assets.index.shards.layout import SHARD_BITS
from fold_native.disk import sync
from fold_native.errors import CorruptIndexError
from fold_native.measures import band_shape
from fold_native.runtime import checksum
from fold_native.signatures import Signatures

Keys = NDArray[np.uint64]

FORMAT = 1
MANIFEST = "routes.json"
SHARD_MASK = np.uint64((1 << SHARD_BITS) - 1)
BLOCK = 4096
"""Entries under one checksum. A block is checked when a lookup first lands in it."""
LONGEST_RUN = 1 << 26
"""Runs are merged in memory."""
_ODD = np.uint64(0x9E3779B97F4A7C15)
_ROWS_IN_CACHE = 1024


def route_keys(signatures: Signatures, rows: NDArray[np.int64]) -> Keys:
    """A key for the fingerprint and for each of the engine's bands, with the shard's bits clear.

    The engine's own keys have 32 bits. Among a billion documents one in five would match by chance.
    """
    bands, width = band_shape(signatures.settings.threshold)
    keys = np.empty((len(rows), 1 + bands), np.uint64)
    keys[:, 0] = signatures.fingerprints[rows] * _ODD
    seeds = np.arange(1, 1 + bands, dtype=np.uint64) * _ODD
    for start in range(0, len(rows), _ROWS_IN_CACHE):
        lanes = signatures.lanes[rows[start : start + _ROWS_IN_CACHE]]
        state = np.tile(seeds, (len(lanes), 1))
        for lane in range(width):
            state ^= state >> np.uint64(32)
            state ^= lanes[:, lane : bands * width : width]
            state *= _ODD
        keys[start : start + len(lanes), 1:] = state
    keys &= ~SHARD_MASK
    return keys


def keeper_of(keys: Keys, count: int) -> NDArray[np.uint16]:
    """The shard that keeps each key's routes. It never falls as the key rises."""
    return ((keys >> np.uint64(32)) * np.uint64(count) >> np.uint64(32)).astype(np.uint16)


def _distinct(values: Keys) -> Keys:
    """Of sorted values."""
    return values[np.append(True, values[1:] != values[:-1])] if len(values) else values


class _Run:
    """Entries, each a key and a shard, in ascending order; in a file, their checksums follow."""

    def __init__(self, entries: Keys, sums: Keys | None = None, name: str = "") -> None:
        self.entries, self.name = entries, name
        self._sums = np.empty(0, np.uint64) if sums is None else sums
        self._unchecked = np.ones(len(self._sums), np.bool_)

    @classmethod
    def open(cls, path: Path, count: int) -> Self:
        content = np.asarray(np.memmap(path, np.uint64, "r"))
        if len(content) != count + -(-count // BLOCK):
            raise CorruptIndexError(f"{path} has the wrong length")
        return cls(content[:count], content[count:], path.name)

    def write(self, folder: Path) -> "_Run":
        path = folder / f"routes-{secrets.token_hex(6)}"
        sums = [self._sum(block, path.name) for block in range(-(-len(self.entries) // BLOCK))]
        with path.open("wb") as file:
            file.write(self.entries.data)
            file.write(np.array(sums, np.uint64).data)
        sync(path)
        return _Run.open(path, len(self.entries))

    def _sum(self, block: int, name: str) -> int:
        seed = checksum(name.encode(), block)
        return checksum(self.entries[block * BLOCK : (block + 1) * BLOCK], seed)

    def check(self, places: NDArray[np.int64] | None = None) -> None:
        """Check the blocks with these entries, or all."""
        if not self._unchecked.any():
            return
        wanted = np.full(len(self._sums), places is None)
        if places is not None:
            wanted[np.clip(places, 0, len(self.entries) - 1) // BLOCK] = True
        for block in np.flatnonzero(wanted & self._unchecked).tolist():
            if self._sum(block, self.name) != self._sums[block]:
                raise CorruptIndexError(f"{self.name} does not match its checksums")
            self._unchecked[block] = False

    def find(self, keys: Keys) -> tuple[NDArray[np.int64], Keys]:
        """Pairs of a place in `keys` and a shard."""
        entries = self.entries
        first = entries.searchsorted(keys)
        # Damage may mislead a binary search, but not into landing between two sound entries.
        self.check(first - 1)
        self.check(first)
        hit = np.flatnonzero(entries.take(first, mode="clip") ^ keys <= SHARD_MASK)
        stop = entries.searchsorted(keys[hit] | SHARD_MASK, "right")
        counts = np.maximum(stop - first[hit], 0)
        places = np.repeat(stop - np.cumsum(counts), counts) + np.arange(counts.sum())
        self.check(np.concatenate([places, stop]))
        return np.repeat(hit, counts), entries[places] & SHARD_MASK


class Routes:
    """One shard's part of the routes. Nothing reaches the folder before `save`."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._saved: list[_Run] = []
        self._added: list[_Run] = []

    @classmethod
    def open(cls, folder: Path, stamp: str) -> Self:
        """The routes, if they cover the index that was saved with `stamp`."""
        self = cls(folder)
        try:
            manifest = json.loads((folder / MANIFEST).read_bytes())
            content = manifest["content"]
            if (manifest["checksum"], content["format"]) != (_sum_of(content), FORMAT):
                raise CorruptIndexError(f"{folder / MANIFEST} does not match its checksum")
            if stamp not in content["covers"]:
                raise CorruptIndexError(f"the routes in {folder} belong to another index")
            self._saved = [_Run.open(folder / name, count) for name, count in content["runs"]]
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            raise CorruptIndexError(f"the routes in {folder} are missing or damaged") from None
        return self

    def add(self, entries: Keys) -> None:
        """`entries` are in ascending order."""
        if len(entries):
            self._added.append(_Run(_distinct(entries)))

    def find(self, keys: Keys, rows: NDArray[np.uint32]) -> Keys:
        """Each `row << SHARD_BITS | shard` for which the shard has one of the row's keys, once."""
        self._added = list(_merged(self._added))
        order = keys.argsort()
        keys, pairs = keys[order], [np.empty(0, np.uint64)]
        for run in (*self._saved, *self._added):
            places, shards = run.find(keys)
            pairs.append(rows[order[places]].astype(np.uint64) << np.uint64(SHARD_BITS) | shards)
        return _distinct(np.sort(np.concatenate(pairs)))

    def save(self, covers: list[str]) -> None:
        """Each run stays over twice as long as the next, so that there are few to look in."""
        kept, merging = list(self._saved), self._added
        size = sum(len(run.entries) for run in merging)
        while kept and len(kept[-1].entries) <= min(2 * size, LONGEST_RUN - size):
            size += len(kept[-1].entries)
            merging = [kept.pop(), *merging]
        kept += [run.write(self._folder) for run in _merged(merging)]
        runs = [[run.name, len(run.entries)] for run in kept]
        content = {"format": FORMAT, "covers": covers, "runs": runs}
        manifest = {"content": content, "checksum": _sum_of(content)}
        files.replace_text(self._folder / MANIFEST, json.dumps(manifest))
        self._saved, self._added = kept, []
        for path in set(self._folder.glob("routes-*")) - {self._folder / run.name for run in kept}:
            path.unlink()

    def verify(self) -> None:
        for run in self._saved:
            run.check()

    @property
    def nbytes(self) -> int:
        return sum(run.entries.nbytes for run in (*self._saved, *self._added))


def _sum_of(content: object) -> int:
    return checksum(json.dumps(content, sort_keys=True).encode())


def _merged(runs: list[_Run]) -> Iterator[_Run]:
    """The runs as one, or as none."""
    if len(runs) == 1 and not runs[0].name:
        yield runs[0]
    elif runs:
        for run in runs:
            run.check()
        entries = np.concatenate([run.entries for run in runs])
        entries.sort()
        yield _Run(_distinct(entries))
