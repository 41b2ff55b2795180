"""FAISS's own IndexBinaryHNSW on the packed signatures.

Its neighbours are judged by lane agreement. Unrelated signatures agree in half their bits or more,
so a cut on the Hamming distance itself would drop documents at random.
"""

import faiss
import numpy as np

from fold_assets.comparison.methods.protocol import Clock, Mask
from fold_native.baselines.lanes import LaneCorpus
from fold_native.batch import batch_duplicates
from fold_native.settings import GraphSettings, Settings
from fold_native.signatures import LANES, Signatures

NEIGHBOURS = 4


class FaissHamming:
    def __init__(self, settings: Settings, graph: GraphSettings, threads: int) -> None:
        faiss.omp_set_num_threads(threads)
        self._index = faiss.IndexBinaryHNSW(32 * LANES, graph.m)
        self._index.hnsw.efConstruction = graph.ef_construction
        self._index.hnsw.efSearch = graph.ef_search
        self._corpus, self._threads = LaneCorpus(settings.threshold, threads), threads

    def judge(self, signatures: Signatures, clock: Clock) -> Mask:
        with clock("batch"):
            dropped = batch_duplicates(signatures, self._threads).twin >= 0
        with clock("search"):
            if len(self._corpus):
                queries = signatures.lanes[~dropped]
                _, nearest = self._index.search(queries.view(np.uint8), NEIGHBOURS)
                found = np.zeros(len(queries), np.bool_)
                for rows in nearest.T:
                    agreeing = (self._corpus.lanes[rows] == queries).sum(axis=1)
                    found |= (rows >= 0) & (agreeing >= self._corpus.least)
                dropped[~dropped] = found
        with clock("insert"):
            admitted = signatures.lanes[~dropped]
            self._index.add(admitted.view(np.uint8))
            self._corpus.append(admitted)
        return dropped
