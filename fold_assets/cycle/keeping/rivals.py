"""Finding all of a row's twins in the index, since it must outrank each to be admitted."""

from contextlib import closing

import numpy as np

from fold_assets.curation import crowds
from fold_assets.curation.crowds import Pairs
from fold_assets.curation.settling.ranks import ranks_of
from fold_assets.curation.settling.winners import Rows, copied
from fold_assets.cycle.keeping.contest import Rivals
from fold_assets.index.protocol import SearchIndex
from fold_assets.store import standing
from fold_assets.store.standing import NO_DOCS, Docs
from fold_assets.store.store import Store
from fold_native.signatures import Signatures

NO_PAIRS: Pairs = (NO_DOCS, NO_DOCS, np.empty(0))
WIDE_EF = 1024


def searched(
    index: SearchIndex, signatures: Signatures, rows: Rows, ef: int, threads: int | None
) -> Pairs:
    found = []
    for part, asked in copied(signatures, rows):
        hits, docs, exact = index.all_twins(asked, ef=ef, threads=threads)
        found.append((part[hits], docs, exact))
    return joined(*found)


def in_crowds(
    index: SearchIndex, signatures: Signatures, rows: Rows, ef: int, threads: int | None
) -> Pairs:
    """For rows with many twins: a wide search, and with very many a look at every node."""
    found = searched(index, signatures, rows, max(ef, WIDE_EF), threads)
    # So many fill a bucket of the band table, and the graph need not lead to those it turned away.
    crowded = np.flatnonzero(np.bincount(found[0]) >= index.graph.bucket_size)
    if not len(crowded) or not crowds.can_scan(index):
        return found
    with closing(signatures.take(crowded)) as part:
        rest = crowds.scanned(index, part, threads, lambda _: None)
        return joined(found, *((crowded[hits], docs, exact) for hits, docs, exact in rest))


def joined(*parts: Pairs) -> Pairs:
    """Each pair once."""
    rows, docs, exact = map(np.concatenate, zip(NO_PAIRS, *parts, strict=True))
    order = np.lexsort((docs, rows))
    rows, docs, exact = rows[order], docs[order], exact[order]
    new = (np.diff(rows, prepend=-1) != 0) | (np.diff(docs, prepend=-1) != 0)
    return rows[new], docs[new], exact[new]


def compared(store: Store, docs: Docs, pairs: Pairs) -> Rivals:
    """`docs` has each row's document. Nothing outranks a reference, or one that keeps twins out."""
    rows, twins, exact = pairs
    admitted = standing.decided(store, np.unique(twins), "admitted")
    ranked = np.concatenate([admitted, docs[np.unique(rows)]])
    ranks, outranked = ranks_of(store, ranked), np.isin(twins, admitted)
    ours, theirs = (ranks[ranked.searchsorted(side[outranked])] for side in (docs[rows], twins))
    outranked[outranked] = ours > theirs
    return Rivals(rows, twins, exact, outranked)
