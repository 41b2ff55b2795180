"""What each entry of the ledger did to the index, so that the index can be built again."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from fold_assets.store import ledger
from fold_assets.store.entry_rows import by_entry
from fold_assets.store.ledger import Entry
from fold_assets.store.store import Store


@dataclass(frozen=True)
class Change:
    """First `excluded` leave the index, then `inserted` enter it, in one call with budget `ef`."""

    entry: Entry
    excluded: NDArray[np.int64]
    inserted: NDArray[np.int64]
    ef: int


def changes(store: Store, after: int = 0) -> Iterator[Change]:
    """A reindex rewrites the history before it: its budget, and no trace of what had left."""
    with store.connect():
        reindex, entries = ledger.last_reindex(store), ledger.entries(store, after)
    numbers, rewritten = [entry.entry for entry in entries], reindex.entry if reindex else 0
    exclusions = "SELECT entry, doc FROM revisions WHERE index_change = 'exclude'"
    insertions = f"""
        SELECT DISTINCT entry, doc FROM (
            SELECT entry, doc FROM judgements WHERE decision IN ('admitted', 'reference')
            UNION ALL
            SELECT entry, doc FROM revisions WHERE index_change = 'insert') own
        ANTI JOIN ({exclusions} AND entry <= {rewritten}) later
        ON later.doc = own.doc AND later.entry > own.entry"""
    excluded = by_entry(store, f"{exclusions} AND entry >= {rewritten}", numbers)
    inserted = by_entry(store, insertions, numbers)
    for entry, left, entered in zip(entries, excluded, inserted, strict=True):
        budget = reindex.ef if reindex and entry.entry < rewritten else entry.ef
        yield Change(entry, _docs(left), _docs(entered), budget)


def _docs(rows: pa.Table) -> NDArray[np.int64]:
    return np.array(rows["doc"].to_numpy(), np.int64)
