"""Knowing the documents of a pending cycle that were taken down before."""

from contextlib import closing

import numpy as np
import pyarrow as pa

from fold_assets.curation.settling.orphans import budget
from fold_assets.curation.settling.winners import temporary_index
from fold_assets.index.keeper import IndexKeeper
from fold_assets.store import purged, segments, standing, takedowns
from fold_assets.store.cycles import Cycle
from fold_assets.store.erasing.pending import erase_pending, erase_purged_keys
from fold_assets.store.standing import NO_DOCS, Docs
from fold_assets.store.store import Store
from fold_native.sets import union
from fold_native.signatures import Signatures
from fold_native.windows import windows

ROWS_AT_ONCE, REWOUND_AT_ONCE = 1 << 20, 1 << 12
_COLUMNS = pa.schema(
    {"source": pa.int32(), "id": pa.string(), **dict.fromkeys(["doc", "row", "bytes"], pa.int64())}
)


def known(store: Store, docs: Docs, *, reference: bool) -> tuple[Docs, Docs]:
    """Return those of `docs` that a takedown knows, and those of them that it purges."""
    tables = segments.stream(store, docs, _COLUMNS.names)
    rows = [table.select(_COLUMNS.names).cast(_COLUMNS) for table in tables]
    if not rows:
        return NO_DOCS, NO_DOCS
    return takedowns.returning(store, pa.concat_tables(rows), reference=reference)


def screen(store: Store, cycle: Cycle) -> Docs:
    """Return the documents that a takedown knows. The text of those that it purged is erased."""
    found = [NO_DOCS]
    spans = windows(cycle.stop_doc, cycle.first_doc, ROWS_AT_ONCE)
    for span in spans if takedowns.exist(store, purging=False) else ():
        docs, to_erase = known(store, np.arange(span.start, span.stop), reference=cycle.reference)
        erase_pending(store, to_erase)
        found.append(docs)
    erase_purged_keys(store, cycle.number)
    # A document without its text stays out even if a rewind has undone the rule.
    query = f"FROM purged WHERE doc >= {cycle.first_doc:d} AND doc < {cycle.stop_doc:d}"
    return union(*found, standing.select(store, NO_DOCS, query))


def erase_purged(store: Store, pending: list[Cycle]) -> None:
    """Erase from cycles that wait for their turn the text that must not be stored."""
    if pending and takedowns.exist(store, purging=True):
        for cycle in pending:
            screen(store, cycle)


def twins_of_rewound(keeper: IndexKeeper, cycle: Cycle, signatures: Signatures) -> Docs:
    """Return the twins of documents that keep them out, but that a rewind took from the index."""
    if not len(docs := purged.without_a_cycle(keeper.store)):
        return NO_DOCS
    with temporary_index(keeper, budget(keeper)) as rewound:
        for part in windows(len(docs), size=REWOUND_AT_ONCE):
            with closing(Signatures(signatures.settings)) as kept:
                kept.append_shingles(purged.shingles_of(keeper.store, docs[part]).values())
                rewound.add(kept, docs[part], np.arange(len(kept)))
        return cycle.first_doc + np.flatnonzero(rewound.have_twin(signatures))
