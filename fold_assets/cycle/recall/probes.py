"""Probes: admitted documents, edited until they are only just twins of their originals."""

import math

import numpy as np
from numpy.typing import NDArray

from fold_assets.cycle.recall import costs, sampling
from fold_assets.index.protocol import Docs
from fold_native.index import Index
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


def make_probes(
    index: Index, seed: int, most: int, budget: int, ef: int, threads: int | None = None
) -> tuple[Signatures, Docs]:
    """Edits of documents from the whole corpus, and those documents.

    There are at most `most`, and as many as `budget` buys.
    """
    similarity = min(index.settings.threshold + MARGIN, 1.0)
    nodes = sampling.with_repeats(seed, len(index), most) if len(index) else np.empty(0, np.int64)
    docs = index.docs[nodes]
    docs = docs[~np.isin(docs, index.excluded)]
    prices = costs.PROBE + costs.query(index, ef) + costs.QUERY_SHINGLE * index.shingle_counts(docs)
    bought = np.zeros(len(docs), np.bool_)
    for place, price in enumerate(prices.tolist()):
        # One huge document must not end the sample.
        if price <= budget:
            bought[place], budget = True, budget - price
    keys = sampling.keys(seed + 1, len(docs))[bought]
    originals = zip(index.shingle_sets(docs[bought], threads), keys, strict=True)
    probes = Signatures(index.settings)
    probes.append_shingles(edited(shingles, similarity, key) for shingles, key in originals)
    return probes, docs[bought]
