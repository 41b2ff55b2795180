"""What each entry of the ledger did to the index, so that the index can be built again."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fold_assets.store import ledger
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
    for entry in entries:
        superseded = reindex if reindex and entry.entry < reindex.entry else None
        number, horizon = entry.entry, (superseded or entry).entry
        with store.connect():
            excluded = _docs(
                store,
                f"""SELECT doc FROM revisions
                    WHERE entry = {number} AND index_change = 'exclude' AND {not superseded}""",
            )
            inserted = _docs(
                store,
                f"""SELECT doc FROM judgements
                    WHERE entry = {number} AND decision IN ('admitted', 'reference')
                    UNION ALL
                    SELECT doc FROM revisions WHERE entry = {number} AND index_change = 'insert'
                    EXCEPT
                    SELECT doc FROM revisions
                    WHERE entry > {number} AND entry <= {horizon} AND index_change = 'exclude'""",
            )
        yield Change(entry, excluded, inserted, (superseded or entry).ef)


def _docs(store: Store, query: str) -> NDArray[np.int64]:
    with store.connect() as connection:
        return np.sort(np.asarray(connection.execute(query).fetchnumpy()["doc"], np.int64))
