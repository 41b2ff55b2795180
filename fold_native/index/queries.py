"""Searches that leave the index as it is (csrc/index/search.h)."""

import resource
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fold_native.batch import Matches
from fold_native.runtime import check, checksum, ffi, lib, pointer
from fold_native.signatures import Signatures

FIRST_GUESS = 8
"""Twins a row that `all_twins` has room for at first."""
WAITING_THREADS = 16
"""A thread waits for one page at a time, and a disk is fastest with many reads under way."""
TRIAL_ROWS, ROWS_A_WAIT = 1024, 64
"""A search starts with a few rows, and counts as bound by the disk from one read in so many."""


def _waits() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_majflt


def rows_a_call(core: Any) -> int:
    """Few enough for progress and Ctrl-C to be prompt. A walk from the top is far slower."""
    return 16384 if core.verified else 1024


@dataclass(frozen=True)
class Found(Matches):
    """What a search found, with what spares admission a second look at most rows."""

    unknown: NDArray[np.uint8]
    """The rows that had no key in the band table."""
    rows: int
    """A checksum of the rows that were searched for."""
    state: tuple[int, ...]
    """Of the index that was searched."""

    def is_true_of(self, signatures: Signatures, state: tuple[int, ...]) -> bool:
        return (self.rows, self.state) == (checksum(signatures.fingerprints), state)


@dataclass(frozen=True)
class Query:
    core: Any
    signatures: Signatures
    ef: int
    threads: int
    progress: Callable[[int], object] | None = None

    def first_twins(self, provisional: Matches | None, state: tuple[int, ...]) -> Found:
        count = len(self.signatures)
        wanted, unknown = np.ones(count, np.bool_), np.zeros(count, np.uint8)
        if provisional is not None:
            # As in the paper, whose every search is costly. Admission's own walk covers these rows.
            wanted = ~provisional.copies if self.core.verified else provisional.twin < 0
        docs, scores = self._run(wanted, 1, unknown=unknown)
        rows = checksum(self.signatures.fingerprints)
        found = Found(docs.ravel(), scores.ravel(), unknown, rows, state)
        if provisional is not None:
            found.pass_to_copies(provisional)
        return found

    def all_twins(self) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.float64]]:
        rows, query, most, parts = np.arange(len(self.signatures)), self, FIRST_GUESS, []
        while True:
            docs, scores = query._run(np.ones(len(rows), bool), most)
            unfinished = docs[:, -1] >= 0
            row, place = np.nonzero((docs >= 0) & ~unfinished[:, None])
            parts.append((rows[row], docs[row, place], scores[row, place]))
            if not unfinished.any():
                break
            rows, most = rows[unfinished], most * FIRST_GUESS
            query = Query(self.core, self.signatures.take(rows), self.ef, self.threads)
        rows, docs, scores = (np.concatenate(column) for column in zip(*parts, strict=True))
        order = np.lexsort((docs, rows))
        return rows[order], docs[order], scores[order]

    def nearest(self, k: int) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        return self._run(np.ones(len(self.signatures), bool), k, nearest=True)

    def _run(
        self,
        wanted: NDArray[np.bool_],
        most: int,
        *,
        nearest: bool = False,
        unknown: NDArray[np.uint8] | None = None,
    ) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        count, step = len(self.signatures), rows_a_call(self.core)
        if len(wanted) != count:
            raise ValueError(f"there are {count} signatures but {len(wanted)} provisional twins")
        docs = self.signatures.column(np.int64, most).reshape(count, most)
        scores = self.signatures.column(np.float64, most).reshape(count, most)
        docs.fill(-1)
        starts, threads = [0, *range(TRIAL_ROWS, count, step)], self.threads
        for start, stop in pairwise([*starts, count]):
            batch, waited = self.signatures.as_batch(start, stop), _waits()
            fields = {
                "batch": batch,
                "wanted": pointer("uint8_t", wanted[start:]),
                "ef": max(self.ef, most) if nearest else self.ef,
                "threads": threads,
                "nearest": nearest,
                "most": most,
                "docs": pointer("int64_t", docs[start:]),
                "scores": pointer("double", scores[start:]),
                "unknown": pointer("uint8_t", None if unknown is None else unknown[start:]),
            }
            check(lib.fold_search(self.core, ffi.new("fold_query *", fields)))
            cold = (_waits() - waited) * ROWS_A_WAIT > batch.count
            threads = max(self.threads, WAITING_THREADS) if cold else self.threads
            if self.progress:
                self.progress(batch.count)
        return docs, scores
