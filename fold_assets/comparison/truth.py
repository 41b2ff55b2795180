"""Ground truth: scores any method's decisions by exact Jaccard similarity."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from fold_assets.comparison.methods.protocol import Mask
from fold_native.baselines.join import Join, RankedSets
from fold_native.signatures import Signatures


@dataclass(frozen=True)
class Score:
    leaked: Mask
    """Admitted despite an earlier admitted twin."""
    unjustified: Mask
    """Dropped with no admitted twin, earlier or later: content that was lost."""


class Truth:
    def __init__(self, parts: Iterable[Signatures], threshold: float, threads: int) -> None:
        self._sets, self._threshold, self._threads = RankedSets(), threshold, threads
        for signatures in parts:
            self._sets.append(signatures, threads)

    def score(self, dropped: Mask) -> Score:
        """Each method is held to its own corpus: the documents that it admitted."""
        rows = np.arange(len(self._sets))
        join = Join(self._sets, self._threshold)
        join.add(rows[~dropped])
        has_twin = join.probe(rows, np.where(dropped, len(rows), rows), self._threads) >= 0
        return Score(leaked=has_twin & ~dropped, unjustified=dropped & ~has_twin)
