"""Rebuilding the index with other graph settings, as an entry in the ledger."""

from dataclasses import asdict, replace
from typing import Any

from fold_assets.errors import StoreError
from fold_assets.index.keeper import IndexKeeper
from fold_assets.store import cycles, ledger
from fold_assets.store.ledger import Entry


def reindex(keeper: IndexKeeper, **changes: Any) -> Entry:
    """Change the fields of `GraphSettings` that are not None. No past decision changes.

    The search budget stays as adaptation left it, unless `ef_search` is given. The entry comes
    first, so whoever opens the index next finishes a rebuild that was cut short.
    """
    store = keeper.store
    given = {name: value for name, value in changes.items() if value is not None}
    with store.transaction():
        if not cycles.last_committed(store):
            raise StoreError("there is no index to rebuild: no cycle has been committed")
        graph = replace(ledger.graph_settings(store), **given)
        entry = ledger.append(store, "reindex", {"graph": asdict(graph)}, ef=given.get("ef_search"))
    keeper.rebuild()
    return entry
