"""Three ways to find the admitted signatures that agree with a new one in enough lanes."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fold_native.region import Region
from fold_native.runtime import check, ffi, kernels, lib, pointer, thread_count
from fold_native.signatures import LANES

BANDS: int = lib.FOLD_LSH_BANDS
Lanes = NDArray[np.uint32]


class LaneCorpus:
    """Admitted signatures. Two match when a share of `threshold` of their lanes agree."""

    def __init__(self, threshold: float, threads: int | None = None) -> None:
        self.least = math.ceil(threshold * LANES - 1e-9)
        self.threads = thread_count(threads)
        self._region, self._size = Region(), 0

    def __len__(self) -> int:
        return self._size

    @property
    def lanes(self) -> Lanes:
        return self._region.view(np.uint32, self._size * LANES).reshape(-1, LANES)

    def append(self, lanes: Lanes) -> None:
        self._stage(lanes)
        self._size += len(lanes)

    def admit_by_brute_force(self, lanes: Lanes) -> NDArray[np.bool_]:
        """Append each that matches none before it, and return which were dropped."""
        dropped = np.zeros(len(lanes), np.bool_)
        self._compare(lib.fold_brute_force, lanes, dropped)
        self._size += int(np.count_nonzero(~dropped))
        return dropped

    def regroup(self, lanes: Lanes) -> NDArray[np.bool_]:
        """Group the corpus and `lanes` by each band, and return which of `lanes` fell in any."""
        fallen = np.zeros((BANDS, len(lanes)), np.bool_)
        self._compare(lib.fold_lsh_regroup, lanes, fallen)
        return np.asarray(fallen.any(axis=0))

    def _compare(self, method: Any, lanes: Lanes, out: NDArray[np.bool_]) -> None:
        staged, flags = self._stage(lanes), pointer("bool", out)
        check(method(kernels(), staged, self._size, len(lanes), self.least, flags, self.threads))

    def _stage(self, lanes: Lanes) -> Any:
        """Put `lanes` behind the corpus, and return where the corpus begins."""
        self._region.reserve(4 * LANES * (self._size + len(lanes)))
        self._region.view(np.uint32, lanes.size, 4 * LANES * self._size)[:] = lanes.ravel()
        return self._region.address("uint32_t")


class BandTable:
    """A corpus whose bands stay in hash tables, each behind a Bloom filter."""

    def __init__(self, threshold: float, threads: int | None = None) -> None:
        self._corpus = LaneCorpus(threshold, threads)
        self._allocate(4)

    def _allocate(self, capacity: int) -> None:
        self._capacity = capacity
        self._arrays = [
            pointer("uint64_t", np.zeros((BANDS, capacity // 4), np.uint64)),
            pointer("uint32_t", np.zeros((BANDS, capacity), np.uint32)),
            pointer("fold_lsh_link", np.zeros((BANDS, capacity, 2), np.uint32)),
        ]

    def _table(self) -> Any:
        lanes = pointer("uint32_t", self._corpus.lanes)
        return ffi.new("fold_lsh_table *", [lanes, self._capacity, *self._arrays])

    def insert(self, lanes: Lanes) -> None:
        start = len(self._corpus)
        self._corpus.append(lanes)
        stop = len(self._corpus)
        if stop > self._capacity:
            self._allocate(1 << stop.bit_length())
            start = 0
        check(lib.fold_lsh_insert(self._table(), start, stop, self._corpus.threads))

    def search(self, lanes: Lanes, top: int) -> NDArray[np.bool_]:
        """Return which have a match among their first `top` candidates."""
        found = np.zeros(len(lanes), np.bool_)
        check(
            lib.fold_lsh_search(
                kernels(),
                self._table(),
                pointer("uint32_t", np.ascontiguousarray(lanes)),
                len(lanes),
                top,
                self._corpus.least,
                pointer("bool", found),
                self._corpus.threads,
            )
        )
        return found
