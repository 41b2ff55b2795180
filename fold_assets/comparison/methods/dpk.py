"""The scheme of IBM's Data Prep Kit: 14 bands of 8 lanes, regrouped over the whole corpus.

DPK keeps a group's longest document. A stream cannot take one back, so here the earliest stays.
"""

from fold_assets.comparison.methods.protocol import Clock, Mask
from fold_native.baselines.lanes import LaneCorpus
from fold_native.settings import Settings
from fold_native.signatures import Signatures


class Dpk:
    def __init__(self, settings: Settings, threads: int) -> None:
        self._corpus = LaneCorpus(settings.threshold, threads)

    def judge(self, signatures: Signatures, clock: Clock) -> Mask:
        with clock("search"):
            dropped = self._corpus.regroup(signatures.lanes)
        with clock("insert"):
            self._corpus.append(signatures.lanes[~dropped])
        return dropped
