"""Every signature against every admitted one: MinHash's answer, with no search to miss it."""

from fold_assets.comparison.methods.protocol import Clock, Mask
from fold_native.baselines.lanes import LaneCorpus
from fold_native.settings import Settings
from fold_native.signatures import Signatures


class BruteForce:
    def __init__(self, settings: Settings, threads: int) -> None:
        self._corpus = LaneCorpus(settings.threshold, threads)

    def judge(self, signatures: Signatures, clock: Clock) -> Mask:
        with clock("search"):
            return self._corpus.admit_by_brute_force(signatures.lanes)
