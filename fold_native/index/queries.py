"""Searches that leave the index as it is (csrc/index/search.h)."""

import resource
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fold_native.batch import Matches
from fold_native.index import survey
from fold_native.index.band_table import BandTable
from fold_native.index.evidence import Prover
from fold_native.runtime import check, checksum, ffi, lib, pointer, taken
from fold_native.signatures import Signatures

Twins = tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.float64]]
"""Rows, documents and similarities."""

Progress = Callable[[int], object]
"""Is told how many more rows are done."""

PAIRS_AT_ONCE = 1 << 22
"""Candidates that are gathered before their shingles are read. Each takes about 60 bytes."""
WAITING_THREADS = 16
"""A thread waits for one page at a time, and a disk is fastest with many reads under way."""
TRIAL_ROWS, ROWS_A_WAIT = 1024, 64
"""A search starts with a few rows, and counts as bound by the disk from one read in so many."""


def _waits() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_majflt


def rows_a_call(core: Any, threads: int) -> int:
    """Few enough for progress and Ctrl-C to be prompt. A walk from the top is far slower."""
    return min(max(threads, 4), 16) * (8192 if core.verified else 256)


@dataclass(frozen=True)
class Found(Matches):
    """What a search found, with what spares admission a second look at most rows."""

    held: NDArray[np.uint64]
    """For each row, a bit for each part of the band table that has its key, or `UNSURVEYED`."""
    rows: int
    """A checksum of the rows that were searched for."""
    state: tuple[int, ...]
    """Of the index that was searched."""

    def is_true_of(self, signatures: Signatures, state: tuple[int, ...]) -> bool:
        return (self.rows, self.state) == (checksum(signatures.fingerprints), state)


@dataclass(frozen=True)
class Query:
    core: Any
    bands: BandTable
    docs: NDArray[np.int64]
    """Of the nodes."""
    prover: Prover
    signatures: Signatures
    ef: int
    threads: int
    progress: Progress | None = None

    def first_twins(self, provisional: Matches | None, state: tuple[int, ...]) -> Found:
        count, none = len(self.signatures), Matches.none(self.signatures)
        rows = checksum(self.signatures.fingerprints)
        found = Found(none.twin, none.similarity, self.signatures.column(np.uint64), rows, state)
        wanted = np.ones(count, np.bool_)
        if provisional is not None:
            # As in the paper, whose every search is costly. Admission's own walk covers these rows.
            wanted = ~provisional.copies if self.core.verified else provisional.twin < 0
        for pairs in self._candidates(wanted, lib.FOLD_FIRST_TWIN, found.held):
            hits, docs, exact = self._proven(pairs, first_only=True)
            first = np.diff(hits, prepend=-1) > 0
            found.twin[hits[first]], found.similarity[hits[first]] = docs[first], exact[first]
        if provisional is not None:
            found.pass_to_copies(provisional)
        return found

    def all_twins(self) -> Twins:
        wanted = np.ones(len(self.signatures), np.bool_)
        parts = [self._proven(pairs) for pairs in self._candidates(wanted, lib.FOLD_ALL_TWINS)]
        rows, docs, scores = (np.concatenate(column) for column in zip(*parts, strict=True))
        order = np.lexsort((docs, rows))
        return rows[order], docs[order], scores[order]

    def finds(self, twins: NDArray[np.int64]) -> NDArray[np.bool_]:
        found = np.zeros(len(self.signatures), np.bool_)
        for pairs in self._candidates(~found, lib.FOLD_FIRST_TWIN):
            rows = (pairs >> np.uint64(32)).astype(np.int64)
            known = self.docs[pairs.astype(np.uint32)] == twins[rows]
            found[rows[known] if self.core.verified else rows] = True
            found[self._proven(pairs[~found[rows]], first_only=True)[0]] = True
        return found

    def nearest(self, k: int) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        count = len(self.signatures)
        docs = self.signatures.column(np.int64, k).reshape(count, k)
        scores = self.signatures.column(np.float64, k).reshape(count, k)
        docs.fill(-1)
        for start, query in self._calls(np.ones(count, np.bool_), lib.FOLD_NEAREST):
            out = pointer("int64_t", docs[start:]), pointer("double", scores[start:])
            query.ef, query.most, (query.docs, query.scores) = max(self.ef, k), k, out
            check(lib.fold_search(self.core, query))
        return docs, scores

    def _proven(self, pairs: NDArray[np.uint64], *, first_only: bool = False) -> Twins:
        threshold = self.core.threshold if self.core.verified else 0
        exact = self.prover.similarities(self.signatures, pairs, threshold, first_only=first_only)
        twins = pairs[exact >= 0]
        rows = (twins >> np.uint64(32)).astype(np.int64)
        return rows, self.docs[twins.astype(np.uint32)], exact[exact >= 0]

    def _candidates(
        self, wanted: NDArray[np.bool_], question: int, held: NDArray[np.uint64] | None = None
    ) -> Iterator[NDArray[np.uint64]]:
        """Yield row << 32 | node for each candidate, many rows at a time and at least once."""
        gathered = [np.empty(0, np.uint64)]
        for start, query in self._calls(wanted, question, held):
            query.pairs = pairs = ffi.new("fold_list *")
            status = lib.fold_search(self.core, query)
            gathered.append(taken(pairs) + np.uint64(start << 32))
            check(status)
            if sum(map(len, gathered)) >= PAIRS_AT_ONCE:
                yield np.concatenate(gathered)
                del gathered[1:]
        yield np.concatenate(gathered)

    def _calls(
        self, wanted: NDArray[np.bool_], question: int, held: NDArray[np.uint64] | None = None
    ) -> Iterator[tuple[int, Any]]:
        """Yield a `fold_query *` for one stretch of rows after another, and its first row."""
        count, step = len(self.signatures), rows_a_call(self.core, self.threads)
        if len(wanted) != count:
            raise ValueError(f"there are {count} signatures but {len(wanted)} provisional twins")
        threads = self.threads
        for first, end in pairwise([0, *range(TRIAL_ROWS, count, survey.MOST_ROWS), count]):
            rows, waited = slice(first, end), _waits()
            surveyed = self.bands.survey(self.signatures, rows, wanted[rows])
            if self.core.count:
                surveyed.run(threads)
            if held is not None:
                held[rows] = np.where(surveyed.wanted, surveyed.shared, survey.UNSURVEYED)
            for start in range(first, end, step):
                batch = self.signatures.as_batch(start, min(start + step, end))
                fields = {
                    "batch": batch,
                    "wanted": pointer("uint8_t", surveyed.wanted[start - first :]),
                    "shared": pointer("uint64_t", surveyed.shared[start - first :]),
                    "ef": self.ef,
                    "threads": threads,
                    "question": question,
                }
                yield start, ffi.new("fold_query *", fields)
                cold, waited = (_waits() - waited) * ROWS_A_WAIT > batch.count, _waits()
                threads = max(self.threads, WAITING_THREADS) if cold else self.threads
                if self.progress:
                    self.progress(batch.count)
