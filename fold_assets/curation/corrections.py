"""A delivery takes the place of an earlier one, around its own cycles.

`begin` withdraws the old documents, the cycles judge the new, and `finish` judges again the
duplicates of the old. Any sooner, those would be readmitted and the corrections dropped for them.
It also withdraws the new documents that were taken down before, even if nothing is replaced.
Both go by what the store holds, so whichever run comes next goes on after a crash.
"""

from typing import Any

import numpy as np
import pyarrow as pa

from fold_assets.curation import purge, standing_takedowns, withdrawal
from fold_assets.index.keeper import IndexKeeper
from fold_assets.store import cycles, deliveries, standing
from fold_assets.store.database import insert
from fold_assets.store.deliveries import BEGINS, FINISHES, TAKEN_DOWN, Delivery
from fold_assets.store.standing import NO_DOCS, NOW, Docs
from fold_assets.store.store import Store

_OF_SOURCES = "source IN (SELECT unnest(?::INTEGER[]))"
_DOCUMENTS = f"SELECT doc FROM documents WHERE {_OF_SOURCES}"


def begin(keeper: IndexKeeper, cycle: int) -> None:
    """Call this before a pending cycle meets the index, once its documents are listed."""
    store = keeper.store
    finish(keeper, cycle - 1)
    if not (delivery := deliveries.of_cycle(store, cycle)):
        return
    if delivery.replaces and not deliveries.entry_of(store, BEGINS, delivery):
        # Of what a copy holds, only those leave that the corrections must be judged ahead of.
        query = f"""{_DOCUMENTS} EXCEPT SELECT doc FROM {NOW}
                    WHERE doc IN ({_DOCUMENTS}) AND decision NOT IN ('admitted', 'duplicate')"""
        old = standing.select(store, NO_DOCS, query, delivery.replaces, delivery.copied)
        withdrawal.withdraw(keeper, old, orphans=NO_DOCS, note={BEGINS: delivery.first})
    _bar(store, delivery, cycle)


def finish(keeper: IndexKeeper, cycle: int) -> None:
    """Call this once the cycle is committed."""
    store = keeper.store
    delivery = deliveries.of_cycle(store, cycle)
    if not (delivery and delivery.last == cycle and deliveries.is_half_done(store, delivery)):
        return
    again, purged = standing_takedowns.find(store, delivery, range(delivery.first, cycle + 1))
    if len(again):
        withdrawal.withdraw(keeper, again)
    if len(purged):
        purge.purge(keeper, purged)
    with store.connect():
        old = standing.select(store, NO_DOCS, _DOCUMENTS, delivery.replaces)
        left = np.setdiff1d(old, standing.indexed(store, old), assume_unique=True)
        query = f"""SELECT doc FROM {NOW} WHERE doc IN ({_DOCUMENTS}) AND decision = 'withdrawn'
                    EXCEPT {TAKEN_DOWN}"""
        returning = standing.select(store, NO_DOCS, query, delivery.copied)
        orphans = np.union1d(standing.duplicates_of(store, left), returning)
    note = {FINISHES: delivery.first, "taken_down": len(again), "judged_again": len(orphans)}
    withdrawal.withdraw(keeper, NO_DOCS, orphans=orphans, note=note)


def awaiting_takedown(store: Store) -> Docs:
    """The documents that `finish` is going to withdraw, if a delivery is half done."""
    return standing.select(store, NO_DOCS, "FROM awaiting_takedown()")


def note_takedown(store: Store) -> None:
    """Call this after one, which may concern the committed cycles of an unfinished delivery."""
    last = cycles.last_committed(store)
    delivery = deliveries.of_cycle(store, last)
    if delivery and (delivery.last > last or deliveries.is_half_done(store, delivery)):
        for cycle in range(delivery.first, last + 1):
            _bar(store, delivery, cycle)


def _bar(store: Store, delivery: Delivery, cycle: int) -> None:
    """Hide what `finish` will withdraw of a cycle. That can be a little more than it does."""
    docs, _ = standing_takedowns.find(store, delivery, range(cycle, cycle + 1))
    if len(docs):
        with store.transaction() as connection:
            connection.execute("DELETE FROM barred WHERE cycle = ?", [cycle])
            rows = pa.table({"doc": docs})
            insert(connection, "barred", rows, cycle=cycle, delivery=delivery.first)


def report(store: Store, delivery: Delivery | None) -> dict[str, Any] | None:
    """What a finished correction did."""
    begun = delivery and deliveries.entry_of(store, BEGINS, delivery)
    ended = delivery and deliveries.entry_of(store, FINISHES, delivery)
    if not (delivery and ended):
        return None
    with store.connect() as connection:
        query = f"SELECT location FROM sources WHERE {_OF_SOURCES} ORDER BY source"
        files = [
            location for (location,) in connection.execute(query, [delivery.replaces]).fetchall()
        ]
    counts = {name: ended.details[name] for name in ("judged_again", "readmitted", "taken_down")}
    return {"files": files, "withdrawn": begun.details["withdrawn"] if begun else 0, **counts}
