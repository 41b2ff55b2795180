"""The audit: admitted documents against every bitmap of the index, with no graph and no bands."""

import numpy as np
from numpy.typing import NDArray

from fold_assets.evaluation.cycle import costs
from fold_native.index import Index
from fold_native.measures import bitmaps, gate, similarities
from fold_native.runtime import thread_count
from fold_native.signatures import LANES, Signatures

# Few enough bitmaps to stay in the cache while every query passes over them.
NODES_AT_ONCE = 1024


def audit(
    index: Index, sample: Signatures, docs: NDArray[np.int64], budget: int, threads: int | None
) -> NDArray[np.bool_]:
    """Return which of `sample`, the documents `docs`, have an earlier twin in the index.

    `budget` pays for verifying candidates. If they are too many, the answer covers fewer rows.
    """
    rows, others = _candidates(index, sample, docs, budget, threads)
    prices = _prices(sample)
    count = _affordable(rows, prices, budget)
    rows, others = rows[rows < count], others[rows < count]
    distinct, positions = np.unique(others, return_inverse=True)
    theirs = Signatures(index.settings)
    theirs.append_shingles(map(index.shingles_of, distinct.tolist()))
    exact = similarities(sample, rows, theirs, positions, threads)
    leaked = np.zeros(count, np.bool_)
    leaked[rows[exact >= index.settings.threshold]] = True
    return leaked


def _prices(sample: Signatures) -> NDArray[np.int64]:
    """A candidate passed the gate, so it is about as long as its query."""
    return costs.AUDIT_CANDIDATE + costs.AUDIT_SHINGLE * sample.sizes


def _affordable(rows: NDArray[np.int64], prices: NDArray[np.int64], budget: int) -> int:
    spent = np.cumsum(np.bincount(rows, minlength=len(prices)) * prices)
    return int(np.searchsorted(spent, budget, side="right"))


def _candidates(
    index: Index, sample: Signatures, docs: NDArray[np.int64], budget: int, threads: int | None
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Pairs of a row and an earlier document, complete for all the rows that `budget` pays for."""
    # The import costs more than a small cycle may spend on measuring.
    import faiss

    faiss.omp_set_num_threads(thread_count(threads))
    queries, prices, excluded = bitmaps(sample.lanes), _prices(sample), index.excluded
    # The most bits in which two bitmaps at the gate can differ. FAISS's radius is exclusive.
    least = gate(index.settings.threshold)
    radius = int(2 * LANES * (1 - least) / (1 + least)) + 1
    flat = faiss.IndexBinaryFlat(8 * queries.shape[1])
    rows = others = np.zeros(0, np.int64)
    for start in range(0, len(index), NODES_AT_ONCE):
        flat.reset()
        flat.add(index.bitmaps(start, min(start + NODES_AT_ONCE, len(index))))
        limits, _, nodes = flat.range_search(queries, radius)
        if len(nodes):
            hit = np.repeat(np.arange(len(queries)), np.diff(limits.astype(np.int64)))
            found = index.docs[start + nodes]
            earlier = (found < docs[hit]) & ~np.isin(found, excluded)
            rows, others = np.append(rows, hit[earlier]), np.append(others, found[earlier])
            queries = queries[: _affordable(rows, prices, budget)]
            if not len(queries):
                break
    return rows, others
