"""Probes: admitted documents, edited until they are only just twins of their originals."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from fold_assets.cycle.recall import costs, sampling
from fold_assets.index.protocol import SearchIndex
from fold_native.signatures import Signatures

MARGIN = 0.01


def edited(shingles: NDArray[np.uint64], similarity: float, key: np.uint64) -> NDArray[np.uint64]:
    """Replace shingles by new ones, as an edit of the text does, staying at `similarity` or above.

    A text too short for any such edit comes back as it was.
    """
    size = len(shingles)
    kept = size - math.floor(size * (1 - similarity) / (1 + similarity))
    added = math.floor(kept / similarity) - size
    # Chosen by value, since the order of a document's shingles is not defined.
    order = np.argsort((shingles ^ key) * sampling.GOLDEN)
    fresh = (shingles[order[: max(added, 0)]] + key) * sampling.GOLDEN
    return np.concatenate([shingles[order[size - kept :]], fresh | np.uint64(1)])


def make_probes(index: SearchIndex, seed: int, most: int, budget: int, ef: int) -> Signatures:
    """Edits of documents from the whole corpus: at most `most`, and as many as `budget` buys."""
    similarity = min(index.settings.threshold + MARGIN, 1.0)
    docs = index.docs[sampling.with_repeats(seed, len(index), most) if len(index) else slice(0)]
    docs = docs[~np.isin(docs, index.excluded)]
    each = costs.PROBE + costs.query(index, ef)

    def sets() -> Iterator[NDArray[np.uint64]]:
        left = budget
        keys = sampling.keys(seed + 1, len(docs))
        for shingles, key in zip(index.shingle_sets(docs), keys, strict=True):
            if left < each:
                return
            # One huge document must not end the sample.
            if (cost := each + costs.QUERY_SHINGLE * len(shingles)) <= left:
                left -= cost
                yield edited(shingles, similarity, key)

    probes = Signatures(index.settings)
    probes.append_shingles(sets())
    return probes
