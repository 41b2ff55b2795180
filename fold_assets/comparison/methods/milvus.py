"""A reimplementation of Milvus's MINHASH_LSH, which milvus-lite 3.2.2 does not have.

Bands are looked up behind Bloom filters until `top` candidates are found, and those are refined
by lane agreement. Duplicates inside a batch are removed first, as the paper does for every index.
"""

from fold_assets.comparison.methods.protocol import Clock, Mask
from fold_native.baselines.lanes import BandTable
from fold_native.batch import batch_duplicates
from fold_native.settings import Settings
from fold_native.signatures import Signatures


class Milvus:
    def __init__(self, settings: Settings, threads: int, top: int) -> None:
        self._table, self._threads, self._top = BandTable(settings.threshold, threads), threads, top

    def judge(self, signatures: Signatures, clock: Clock) -> Mask:
        with clock("batch"):
            dropped = batch_duplicates(signatures, self._threads).twin >= 0
        with clock("search"):
            dropped[~dropped] = self._table.search(signatures.lanes[~dropped], self._top)
        with clock("insert"):
            self._table.insert(signatures.lanes[~dropped])
        return dropped
