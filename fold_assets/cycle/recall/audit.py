"""The audit: admitted documents against every bitmap of the index, with no graph and no bands."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import faiss
import numpy as np
from numpy.typing import NDArray

from fold_assets.cycle.recall import costs
from fold_native.index import Index
from fold_native.measures import bitmaps, gate, outlines, similarities
from fold_native.runtime import thread_count
from fold_native.signatures import LANES, Signatures

Bitmaps = NDArray[np.uint64]
Numbers = NDArray[np.int64]

# Few enough bitmaps to stay in the cache while every query passes over them.
NODES_AT_ONCE = 1024
# The audit looks below the index's gate, or it could never see a twin that the gate turned away.
BELOW_GATE = 0.03


def audit(
    index: Index, sample: Signatures, docs: Numbers, budget: int, threads: int | None
) -> NDArray[np.bool_]:
    """Return which of `sample`, the documents `docs`, have an earlier twin in the index.

    `budget` pays for verifying candidates. If they are too many, the answer covers fewer rows.
    """
    count, rows, others = _candidates(index, sample, docs, budget, thread_count(threads))
    distinct, positions = np.unique(others, return_inverse=True)
    theirs = Signatures(index.settings)
    theirs.append_shingles(index.shingle_sets(distinct, threads))
    exact = similarities(sample, rows, theirs, positions, threads)
    leaked = np.zeros(count, np.bool_)
    leaked[rows[exact >= index.settings.threshold]] = True
    return leaked


def _candidates(
    index: Index, sample: Signatures, docs: Numbers, budget: int, threads: int
) -> tuple[int, Numbers, Numbers]:
    """How many rows `budget` pays for, and all their pairs of a row and an earlier document."""
    # A candidate is near its query, and so about as long.
    prices = costs.AUDIT_CANDIDATE + costs.AUDIT_SHINGLE * sample.sizes
    queries, excluded = bitmaps(sample.lanes), index.excluded
    outlined = outlines(queries)
    rows = others = np.zeros(0, np.int64)
    # The most bits in which two bitmaps of that similarity differ. FAISS's radius is exclusive.
    least = gate(index.settings.threshold) - BELOW_GATE
    radius = int(2 * LANES * (1 - least) / (1 + least)) + 1
    # OpenMP's threads spin while they wait, which on a busy machine costs more than the scan.
    with ThreadPoolExecutor(threads, initializer=faiss.omp_set_num_threads, initargs=(1,)) as pool:
        for start in range(0, len(index), 4 * threads * NODES_AT_ONCE):
            stored = index.bitmaps(
                start, min(start + 4 * threads * NODES_AT_ONCE, len(index)), threads
            )
            scan = partial(_scan, queries, outlined[: len(queries)], radius, stored)
            wave = pool.map(scan, range(0, len(stored), NODES_AT_ONCE))
            hit, nodes = map(np.concatenate, zip(*wave, strict=True))
            found = index.docs[start + nodes]
            earlier = (found < docs[hit]) & ~np.isin(found, excluded)
            rows, others = np.append(rows, hit[earlier]), np.append(others, found[earlier])
            spent = np.cumsum(np.bincount(rows, minlength=len(queries)) * prices[: len(queries)])
            queries = queries[: np.searchsorted(spent, budget, side="right")]
            rows, others = rows[rows < len(queries)], others[rows < len(queries)]
            if not len(queries):
                break
    return len(queries), rows, others


def _scan(
    queries: Bitmaps, outlined: Bitmaps, radius: int, stored: Bitmaps, start: int
) -> tuple[Numbers, Numbers]:
    """The pairs within `radius`. Outlines rule out most nodes first, for a quarter of the work."""
    stored = stored[start : start + NODES_AT_ONCE]
    near = np.unique(_within(outlined, radius, outlines(stored))[1])
    rows, places = _within(queries, radius, stored[near])
    return rows, start + near[places]


def _within(queries: Bitmaps, radius: int, stored: Bitmaps) -> tuple[Numbers, Numbers]:
    flat = faiss.IndexBinaryFlat(64 * queries.shape[1])
    flat.add(stored.view(np.uint8))
    limits, _, places = flat.range_search(queries.view(np.uint8), radius)
    return np.repeat(np.arange(len(queries)), np.diff(limits.astype(np.int64))), places
