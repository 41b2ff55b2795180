"""Provisional twins inside one batch."""

from dataclasses import dataclass
from math import ceil
from typing import Self

import numpy as np
from numpy.typing import NDArray

from fold_native.measures import similarities
from fold_native.runtime import check, kernels, lib, pointer, thread_count
from fold_native.signatures import LANES, Signatures

WINDOW = 1 << 18
"""Rows compared at once, which bounds the memory. Admission finds the twins between windows."""


@dataclass(frozen=True)
class Matches:
    """For each row, its twin or -1, and their exact similarity or 0."""

    twin: NDArray[np.int64]
    similarity: NDArray[np.float64]

    @classmethod
    def none(cls, rows: int) -> Self:
        return cls(np.full(rows, -1, np.int64), np.zeros(rows))


def batch_duplicates(signatures: Signatures, threads: int | None = None) -> Matches:
    """Match rows to earlier rows by bands and lanes. `verified` keeps only proven matches."""
    settings, threads = signatures.settings, thread_count(threads)
    least_lanes = ceil(round(settings.threshold * LANES, 9))
    matches = Matches.none(len(signatures))
    for start in range(0, len(signatures), WINDOW):
        window, twins = signatures.as_batch(start, start + WINDOW), matches.twin[start:][:WINDOW]
        check(
            lib.fold_batch_twins(kernels(), window, least_lanes, threads, pointer("int64_t", twins))
        )
        twins[twins >= 0] += start
    rows = np.flatnonzero(matches.twin >= 0)
    exact = similarities(signatures, rows, signatures, matches.twin[rows], threads)
    if settings.preset == "verified":
        disproved = exact < settings.threshold
        matches.twin[rows[disproved]], exact[disproved] = -1, 0
    matches.similarity[rows] = exact
    return matches
