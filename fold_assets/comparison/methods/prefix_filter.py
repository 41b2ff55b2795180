"""Prefix-Filter: an exact join, so its decisions are those of the definition."""

import numpy as np

from fold_assets.comparison.methods.protocol import Clock, Mask
from fold_native.baselines.join import Join, RankedSets
from fold_native.settings import Settings
from fold_native.signatures import Signatures


class PrefixFilter:
    def __init__(self, settings: Settings, threads: int) -> None:
        self._sets, self._threads = RankedSets(), threads
        self._join = Join(self._sets, settings.threshold)

    def judge(self, signatures: Signatures, clock: Clock) -> Mask:
        rows = np.arange(len(signatures)) + len(self._sets)
        with clock("batch"):
            self._sets.append(signatures, self._threads)
        with clock("search"):
            dropped = self._join.probe(rows, rows, self._threads) >= 0
        with clock("insert"):
            dropped[~dropped] = self._join.admit(rows[~dropped]) >= 0
        return dropped
