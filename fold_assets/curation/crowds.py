"""Where one document has many twins, a search reaches some of them but not all.

That is enough for a cycle, which needs one twin. A reference must displace all of its own, and
any of many equal references may be the one that is left.
"""

from collections.abc import Iterator
from contextlib import closing
from functools import partial

import numpy as np
from numpy.typing import NDArray

from fold_assets.common.progress import Advance
from fold_assets.index.keeper import IndexKeeper
from fold_assets.index.protocol import SearchIndex
from fold_assets.index.shards.index import on_each_shard
from fold_assets.store import ledger, standing
from fold_assets.store.standing import NO_DOCS, Docs
from fold_native.index import Index
from fold_native.measures import bitmaps, gate, similarities
from fold_native.signatures import LANES, Signatures

Pairs = tuple[Docs, Docs, NDArray[np.float64]]
"""Rows, the indexed documents that are their twins, and the similarities."""

CROWD = 8
"""A search that finds this many twins is not trusted to have found them all."""
ROWS_AT_ONCE = 1 << 16
# Few enough bitmaps to stay in the cache while every row passes over them.
NODES_AT_ONCE = 4096


def searched(keeper: IndexKeeper, docs: Docs) -> Iterator[Pairs]:
    """The twins of stored documents, with those in place of rows. One may be its own twin."""
    ef = ledger.search_budget(keeper.store)

    def search(signatures: Signatures, index: SearchIndex) -> Pairs:
        return index.all_twins(signatures, ef=ef, threads=keeper.workers.threads)

    for start in range(0, len(docs), ROWS_AT_ONCE):
        part = docs[start : start + ROWS_AT_ONCE]
        with keeper.signed(part) as signatures:
            rows, twins, exact = keeper.use(partial(search, signatures))
        yield part[rows], twins, exact


def can_scan(index: SearchIndex) -> bool:
    """The paper's rule is what its search finds, and an index of lanes has no bitmaps."""
    return index.settings.preset == "verified" and index.graph.metric != "lanes"


def scanned(
    index: SearchIndex, signatures: Signatures, threads: int | None, advance: Advance
) -> Iterator[Pairs]:
    """The rows' twins, from a pass over every bitmap of the index."""
    if isinstance(index, Index):
        yield from _scanned(index, signatures, threads, advance)
        return
    for found in on_each_shard(index, _scan_shard, signatures, threads=threads):
        yield from found
    advance(len(index))


def _scan_shard(index: Index, signatures: Signatures, threads: int | None) -> list[Pairs]:
    return list(_scanned(index, signatures, threads, lambda _: None))


def _scanned(
    index: Index, signatures: Signatures, threads: int | None, advance: Advance
) -> Iterator[Pairs]:
    import faiss

    queries, excluded = bitmaps(signatures.lanes).view(np.uint8), index.excluded
    least = gate(index.settings.threshold)
    # The bits in which two bitmaps at the gate differ. FAISS's radius is exclusive.
    radius = int(2 * LANES * (1 - least) / (1 + least)) + 1
    # OpenMP's threads would spin while the candidates are verified.
    faiss.omp_set_num_threads(1)
    for start in range(0, len(index), NODES_AT_ONCE):
        flat = faiss.IndexBinaryFlat(8 * queries.shape[1])
        flat.add(index.bitmaps(start, min(start + NODES_AT_ONCE, len(index))).view(np.uint8))
        limits, _, nodes = flat.range_search(queries, radius)
        rows = np.repeat(np.arange(len(queries)), np.diff(limits.astype(np.int64)))
        docs = index.docs[start + nodes]
        live = np.searchsorted(excluded, docs) == np.searchsorted(excluded, docs, "right")
        if live.any():
            yield _verified(index, signatures, rows[live], docs[live], threads)
        advance(flat.ntotal)


def _verified(
    index: Index, signatures: Signatures, rows: Docs, docs: Docs, threads: int | None
) -> Pairs:
    distinct, places = np.unique(docs, return_inverse=True)
    with closing(Signatures(index.settings)) as theirs:
        theirs.append_shingles(index.shingle_sets(distinct))
        exact = similarities(signatures, rows, theirs, places, threads)
    twins = exact >= index.settings.threshold
    return rows[twins], docs[twins], exact[twins]


def stranded_references(keeper: IndexKeeper, leaving: Docs) -> Docs:
    """The references for which no search would find an equal, once `leaving` have left."""
    if not len(leaving):
        return NO_DOCS
    store = keeper.store
    sizes = (
        np.unique(docs, return_counts=True)[1].max(initial=0)
        for docs, _, _ in searched(keeper, standing.decided(store, leaving, "reference"))
    )
    if not any(size >= CROWD for size in sizes):
        return NO_DOCS
    staying = np.setdiff1d(standing.references(store), leaving, assume_unique=True)
    with keeper.trial():
        keeper.use(lambda index: index.exclude(leaving))
        reached = [np.unique(docs[exact == 1]) for docs, _, exact in searched(keeper, staying)]
    return np.setdiff1d(staying, np.concatenate([NO_DOCS, *reached]), assume_unique=True)
