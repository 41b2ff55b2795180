"""The shingles of texts by the place of their first token, as passages need them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from fold_native.runtime import check, ffi, kernels, lib, pointer, taken
from fold_native.spans import require_utf8, spans

WIDTH: int = lib.FOLD_PASSAGE_SHINGLE
_ODD = np.uint64(0x9E3779B97F4A7C15)

Numbers = NDArray[np.int64]
Hashes = NDArray[np.uint64]
Flags = NDArray[np.bool_]


@dataclass(frozen=True)
class Places:
    """The texts' shingles, end to end and with their repeats, by the tokenizer `words`."""

    shingles: Hashes
    counts: Numbers
    """Each text's places. One with fewer tokens than a shingle has none."""
    tokens: Numbers
    unspaced: Flags
    """Whether most of a text's tokens are in a script that is written without spaces."""

    @classmethod
    def of(cls, texts: Any, ignore_marks: bool = False, width: int = WIDTH) -> Self:
        parts, found = [np.empty((2, 0), np.int64)], ffi.new("fold_list *")
        try:
            for part in spans(texts):
                counts, given = np.empty((2, len(part.table)), np.int64), part.table
                into = [found, *(pointer("int64_t", row) for row in counts)]
                status = lib.fold_list_places(
                    kernels(), ignore_marks, width, pointer("fold_span", given), len(given), *into
                )
                if status == lib.FOLD_BAD_ARGUMENT:
                    require_utf8(given, sum(done.shape[1] for done in parts))
                check(status)
                parts.append(counts)
        finally:
            shingles = taken(found)
        tokens, unspaced = np.concatenate(parts, axis=1)
        return cls(shingles, np.maximum(tokens - width + 1, 0), tokens, 2 * unspaced > tokens)

    @cached_property
    def starts(self) -> Numbers:
        return np.cumsum(self.counts) - self.counts

    @cached_property
    def owners(self) -> Numbers:
        """The text that each shingle lies in."""
        return np.repeat(np.arange(len(self.counts)), self.counts)

    @cached_property
    def within(self) -> Numbers:
        """Each shingle's place in its own text."""
        return np.arange(len(self.shingles)) - self.starts[self.owners]

    @cached_property
    def firsts(self) -> Flags:
        """Whether each shingle is the first of its kind in its text."""
        return first_in_group(self.shingles, self.owners)

    def count(self, chosen: Flags) -> Numbers:
        """Return how many of the chosen places each text has."""
        return np.bincount(self.owners[chosen], minlength=len(self.counts))


def first_in_group(hashes: Hashes, groups: Numbers) -> Flags:
    """Mark the first place of each hash in each group."""
    order, starts = _sorted(hashes + groups.astype(np.uint64) * _ODD)
    firsts = np.zeros(len(hashes), np.bool_)
    firsts[np.minimum.reduceat(order, starts)] = True
    return firsts


def frequencies(hashes: Hashes, counted: Flags | None = None) -> Numbers:
    """Return for each place how many places, or counted places, have its hash."""
    order, starts = _sorted(hashes)
    sizes = np.diff(starts, append=len(hashes))
    counts = sizes if counted is None else np.add.reduceat(counted[order], starts, dtype=np.int64)
    found = np.empty(len(hashes), np.int64)
    found[order] = np.repeat(counts, sizes)
    return found


def _sorted(hashes: Hashes) -> tuple[Numbers, Numbers]:
    """Return an order that sorts the hashes, and where each run of equal ones begins in it."""
    order = np.argsort(hashes)
    ordered, begins = hashes[order], np.ones(len(hashes), np.bool_)
    begins[1:] = ordered[1:] != ordered[:-1]
    return order, np.flatnonzero(begins)
