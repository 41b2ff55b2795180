"""An exact join of shingle sets by prefix filtering."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fold_native.errors import FoldError
from fold_native.region import Region
from fold_native.runtime import check, ffi, lib, pointer, thread_count
from fold_native.signatures import Signatures

SHINGLES_AT_ONCE = 1 << 18
MOST_RANKS = 2**32 - 1


class RankedSets:
    """Every document's shingles as ranks, rarest first.

    A prefix filter is exact only under an order that never changes. So a shingle is ranked once,
    in the batch that brings it: as rarer than all older ones, and among the new by its count.
    """

    def __init__(self) -> None:
        self._entries, self._dictionary = Region(), ffi.new("fold_dictionary *")
        self._rank_of, self._ranks = Region(), Region()
        self._offsets = np.zeros(1, np.uint64)

    def __len__(self) -> int:
        return len(self._offsets) - 1

    def append(self, signatures: Signatures, threads: int | None = None) -> None:
        shingles, used = signatures.shingles, int(self._offsets[-1])
        first_new = self._dictionary.size
        self._ranks.reserve(4 * (used + len(shingles)))
        ranks, counts = self._ranks.address("uint32_t"), np.zeros(len(shingles), np.uint16)
        for start in range(0, len(shingles), SHINGLES_AT_ONCE):
            some = shingles[start : start + SHINGLES_AT_ONCE]
            self._make_room(len(some))
            lib.fold_dictionary_number(
                self._dictionary,
                pointer("uint64_t", some),
                len(some),
                ranks + used + start,
                first_new,
                pointer("uint16_t", counts),
            )
        distinct = self._dictionary.size
        commonest_first = np.argsort(~counts[: distinct - first_new], kind="stable")
        self._rank_of.reserve(4 * distinct)
        new = self._rank_of.view(np.uint32, distinct)[first_new:]
        new[commonest_first] = np.arange(first_new, distinct, dtype=np.uint32)
        offsets = signatures.offsets + np.uint64(used)
        check(
            lib.fold_rank_sets(
                ranks,
                pointer("uint64_t", offsets),
                len(signatures),
                self._rank_of.address("uint32_t"),
                thread_count(threads),
            )
        )
        self._offsets = np.concatenate([self._offsets, offsets[1:]])

    def _make_room(self, more: int) -> None:
        needed = self._dictionary.size + more
        if needed > MOST_RANKS:
            raise FoldError(f"the exact join holds at most {MOST_RANKS:,} distinct shingles")
        slots = 1 << (needed * 4 // 3).bit_length()
        if slots > self._dictionary.slots:
            entries = Region()
            entries.reserve(slots * ffi.sizeof("fold_entry"))
            larger = ffi.new("fold_dictionary *", [entries.address("fold_entry"), slots, 0])
            lib.fold_dictionary_move(self._dictionary, larger)
            self._entries, self._dictionary = entries, larger

    def as_struct(self) -> Any:
        """Return a `fold_sets *`, good until the next append."""
        offsets, ranks = pointer("uint64_t", self._offsets), self._ranks.address("uint32_t")
        return ffi.new("fold_sets *", [len(self), self._dictionary.size, offsets, ranks])


class Join:
    """The posting lists of some rows of `sets`. Rows are added in ascending order."""

    def __init__(self, sets: RankedSets, threshold: float) -> None:
        join = lib.fold_join_create(threshold)
        check(lib.FOLD_OK if join else lib.FOLD_NO_MEMORY)
        self._join, self._sets = ffi.gc(join, lib.fold_join_destroy), sets

    def add(self, rows: ArrayLike) -> None:
        chosen = self._rows(rows)
        check(lib.fold_join_add(self._join, self._sets.as_struct(), chosen, len(chosen)))

    def probe(
        self, rows: ArrayLike, before: ArrayLike, threads: int | None = None
    ) -> NDArray[np.int64]:
        """Return for each row a twin that was added and is below its `before`, or -1."""
        chosen = self._rows(rows)
        bounds, twins = np.empty((2, len(chosen)), np.int64)
        bounds[:] = before
        check(
            lib.fold_join_probe(
                self._join,
                self._sets.as_struct(),
                chosen,
                pointer("int64_t", bounds),
                len(chosen),
                pointer("int64_t", twins),
                thread_count(threads),
            )
        )
        return twins

    def admit(self, rows: ArrayLike) -> NDArray[np.int64]:
        """Add each row that has no twin among those added by this call. Return the twins."""
        chosen, sets = self._rows(rows), self._sets.as_struct()
        twins = np.empty(len(chosen), np.int64)
        check(lib.fold_join_admit(self._join, sets, chosen, len(chosen), pointer("int64_t", twins)))
        return twins

    def _rows(self, rows: ArrayLike) -> Any:
        chosen = np.ascontiguousarray(rows, np.int64)
        if np.any((chosen < 0) | (chosen >= len(self._sets))):
            raise IndexError("a row lies outside the sets")
        return pointer("int64_t", chosen)
