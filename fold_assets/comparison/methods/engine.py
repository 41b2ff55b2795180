"""Our own index, under either preset and with any graph."""

import numpy as np

from fold_assets.comparison.methods.protocol import Clock, Mask
from fold_native.batch import batch_duplicates
from fold_native.index import Index
from fold_native.settings import GraphSettings, Settings
from fold_native.signatures import Signatures


class Engine:
    def __init__(self, settings: Settings, graph: GraphSettings, threads: int) -> None:
        self._index, self._threads, self._judged = Index.create(settings, graph), threads, 0

    def judge(self, signatures: Signatures, clock: Clock) -> Mask:
        docs = np.arange(self._judged, self._judged + len(signatures))
        self._judged += len(signatures)
        with clock("batch"):
            provisional = batch_duplicates(signatures, self._threads)
        with clock("search"):
            found = self._index.search(signatures, provisional, threads=self._threads)
        with clock("insert"):
            final = self._index.admit(signatures, docs, provisional, found, threads=self._threads)
        return final.twin >= 0
