"""Provisional twins inside one batch."""

from dataclasses import dataclass
from math import ceil
from typing import Self

import numpy as np
from numpy.typing import NDArray

from fold_native.measures import similarities
from fold_native.runtime import check, kernels, lib, pointer, thread_count
from fold_native.signatures import LANES, Signatures
from fold_native.windows import windows

WINDOW = 1 << 18
"""Rows compared at once, which bounds the memory. Admission finds the twins between windows."""


@dataclass(frozen=True)
class Matches:
    """For each row, its twin or -1, and their exact similarity or 0."""

    twin: NDArray[np.int64]
    similarity: NDArray[np.float64]

    @classmethod
    def none(cls, signatures: Signatures) -> Self:
        twin = signatures.column(np.int64)
        twin.fill(-1)
        return cls(twin, signatures.column(np.float64))

    @property
    def copies(self) -> NDArray[np.bool_]:
        """Of provisional twins: the rows that have just the shingles of an earlier row."""
        copies: NDArray[np.bool_] = (self.twin >= 0) & (self.similarity == 1)
        return copies

    def pass_to_copies(self, provisional: "Matches") -> None:
        """Give each exact copy of an earlier row what that row has here."""
        copies = provisional.copies
        for part in windows(len(copies)):
            rows = part.start + np.flatnonzero(copies[part])
            originals = provisional.twin[rows]
            self.twin[rows], self.similarity[rows] = (
                self.twin[originals],
                self.similarity[originals],
            )


def batch_duplicates(signatures: Signatures, threads: int | None = None) -> Matches:
    """Match rows to earlier rows by bands and lanes. `verified` keeps only proven matches."""
    settings, threads = signatures.settings, thread_count(threads)
    least_lanes = ceil(round(settings.threshold * LANES, 9))
    matches = Matches.none(signatures)
    for part in windows(len(signatures), size=WINDOW):
        batch, twins = signatures.as_batch(part.start, part.stop), matches.twin[part]
        check(
            lib.fold_batch_twins(kernels(), batch, least_lanes, threads, pointer("int64_t", twins))
        )
        rows = part.start + np.flatnonzero(twins >= 0)
        matches.twin[rows] += part.start
        exact = similarities(signatures, rows, signatures, matches.twin[rows], threads)
        if settings.preset == "verified":
            disproved = exact < settings.threshold
            matches.twin[rows[disproved]], exact[disproved] = -1, 0
        matches.similarity[rows] = exact
    return matches
