"""Returning the store to the state after an earlier cycle."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

from fold_assets.curation import corrections
from fold_assets.curation.repair import repair
from fold_assets.errors import OrderError, StoreError
from fold_assets.index.keeper import IndexKeeper
from fold_assets.store import cycles, deliveries, ledger, scratch
from fold_assets.store.cycles import Cycle
from fold_assets.store.database import records, scalar
from fold_assets.store.invariants import REPAIR
from fold_assets.store.ledger import Entry
from fold_assets.store.source_names import ORIGIN_PREFIX
from fold_assets.store.sources import MARK_PREFIX
from fold_assets.store.store import Store


@dataclass(frozen=True)
class Rewind:
    """The last cycle and the last entry that stay, and those that go."""

    cycle: int
    entry: int
    cycles: list[Cycle]
    entries: list[Entry]

    def summary(self) -> dict[str, Any]:
        return {
            "cycle": self.cycle,
            "removed_cycles": len(self.cycles),
            "removed_documents": sum(cycle.documents for cycle in self.cycles),
            "removed_entries": len(self.entries),
            "other_entries": dict(Counter(e.kind for e in self.entries if e.cycle is None)),
        }


def plan(store: Store, cycle: int | None) -> Rewind:
    """With None, only the pending cycles go. With 0, everything does."""
    with store.connect():
        registered, entries = cycles.registered(store), ledger.entries(store)
        kept_entries: int | None = len(entries)
        only_pending = cycle is None
        if cycle is None:
            cycle = sum(each.committed for each in registered)
        elif cycle > len(registered):
            raise OrderError(f"there is no cycle {cycle}; the last is {len(registered)}")
        else:
            kept_entries = _last_entry_of(store, registered[cycle - 1]) if cycle else 0
        entry = len(entries) if kept_entries is None else kept_entries
        # A correction whose cycles all go gives back the documents that it has withdrawn.
        begun = deliveries.half_done(store)
        opening = begun and deliveries.entry_of(store, deliveries.BEGINS, begun)
        if begun and opening and begun.first > cycle:
            if only_pending:
                _require_nothing_since(entries[opening.entry :], begun.first)
            entry = min(entry, opening.entry - 1)
        _require_reversible(store, cycle, entry, registered[cycle - 1].stop_doc if cycle else 0)
    return Rewind(cycle, entry, registered[cycle:], entries[entry:])


def _last_entry_of(store: Store, cycle: Cycle) -> int | None:
    """The entries that finish a correction belong to its last cycle."""
    delivery = deliveries.of_cycle(store, cycle.number)
    if delivery and delivery.last == cycle.number:
        closing = deliveries.entry_of(store, deliveries.FINISHES, delivery)
        return closing.entry if closing else cycle.entry
    return cycle.entry


def _require_nothing_since(later: list[Entry], correction: int) -> None:
    """The ledger is a chain, so what came after a correction began would go with it."""
    if made := [entry for entry in later if entry.kind not in ("relink", REPAIR)]:
        raise StoreError(
            f"dropping the half-done correction in cycle {correction} would also undo ledger entry "
            f"{made[0].entry} ({made[0].kind}), which came after it began. `fold-dedup ingest` "
            f"finishes the correction; `fold-dedup rewind {correction - 1}` undoes both"
        )


def _require_reversible(store: Store, cycle: int, entry: int, stop_doc: int) -> None:
    with store.connect() as connection:
        query = "SELECT name FROM releases WHERE entry > ? ORDER BY entry DESC, number LIMIT 1"
        if name := scalar(connection, query, entry):
            raise StoreError(
                f"cannot rewind to cycle {cycle}: the release {name} rests on what came after it"
            )
        query = "SELECT max(entry) FROM purged WHERE entry > ? AND doc < ?"
        if purge := scalar(connection, query, entry, stop_doc):
            raise StoreError(
                f"cannot rewind to cycle {cycle}: ledger entry {purge} purged text that the "
                "store held then"
            )


def apply(keeper: IndexKeeper, rewind: Rewind) -> None:
    """One transaction rewinds the store. The files follow it, here or in the next writer."""
    store = keeper.store
    with store.transaction() as connection:
        last = {"cycle": rewind.cycle, "entry": rewind.entry}
        for column in records(
            connection,
            """SELECT table_name, column_name
               FROM duckdb_columns() SEMI JOIN duckdb_tables() USING (database_oid, table_oid)
               WHERE schema_name = 'main' AND column_name IN ('cycle', 'entry')""",
        ):
            table, name = column["table_name"].replace('"', '""'), column["column_name"]
            connection.execute(f'DELETE FROM "{table}" WHERE {name} > {last[name]}')
        connection.execute(
            """DELETE FROM meta WHERE starts_with(key, ?)
               AND TRY_CAST(value AS INTEGER) > (SELECT coalesce(max(source), 0) FROM sources)""",
            [MARK_PREFIX],
        )
        connection.execute(
            """DELETE FROM meta WHERE starts_with(key, $1)
               AND key NOT IN (SELECT $1 || source FROM sources)""",
            [ORIGIN_PREFIX],
        )
        deliveries.forget_after(store, rewind.cycle)
        if rewind.cycle == 0:
            store.unfix_settings()
    scratch.sweep(store)
    keeper.sync()
    repair(keeper)
    if rewind.cycle and cycles.get(store, rewind.cycle).committed:
        corrections.finish(keeper, rewind.cycle)
