"""A delivery takes the place of an earlier one, around its own cycles.

`begin` supersedes the old documents, the cycles judge the new, and `finish` judges again the
duplicates of the old. Any sooner, those would be readmitted and the corrections dropped for them.
Both go by what the store holds, so whichever run comes next goes on after a crash.
"""

from typing import Any

from fold_assets.curation.settling.change import Change
from fold_assets.curation.settling.settle import settle
from fold_assets.index.keeper import IndexKeeper
from fold_assets.store import deliveries, holds, ledger, standing
from fold_assets.store.deliveries import BEGINS, FINISHES, Delivery
from fold_assets.store.holds import SUPERSEDED
from fold_assets.store.standing import NO_DOCS, NOW
from fold_assets.store.store import Store

_OF_SOURCES = "source IN (SELECT unnest(?::INTEGER[]))"
_DOCUMENTS = f"SELECT doc FROM documents WHERE {_OF_SOURCES}"


def begin(keeper: IndexKeeper, cycle: int) -> None:
    """Finish the correction before this pending cycle, and begin the cycle's own."""
    store = keeper.store
    finish(keeper, cycle - 1)
    delivery = deliveries.of_cycle(store, cycle)
    if delivery and delivery.replaces and not deliveries.entry_of(store, BEGINS, delivery):
        # Of what a copy holds, only those leave that the corrections must be judged ahead of.
        query = f"""{_DOCUMENTS} EXCEPT SELECT doc FROM {NOW}
                    WHERE doc IN ({_DOCUMENTS}) AND decision NOT IN ('admitted', 'duplicate')"""
        old = {
            SUPERSEDED: standing.select(store, NO_DOCS, query, delivery.replaces, delivery.copied)
        }
        settle(keeper, Change("withdrawal", {BEGINS: delivery.first}, holds=old, orphans="none"))


def finish(keeper: IndexKeeper, cycle: int) -> None:
    """Finish the correction that this committed cycle completes, if there is one."""
    store = keeper.store
    delivery = deliveries.of_cycle(store, cycle)
    if delivery and delivery.last == cycle and deliveries.is_half_done(store, delivery):
        query = f"{_DOCUMENTS} INTERSECT {holds.query(SUPERSEDED)}"
        copied = {SUPERSEDED: standing.select(store, NO_DOCS, query, delivery.copied)}
        settle(
            keeper, Change("withdrawal", {FINISHES: delivery.first}, lifts=copied, orphans="all")
        )


def report(store: Store, delivery: Delivery | None) -> dict[str, Any] | None:
    """Return what a finished correction did."""
    begun = delivery and deliveries.entry_of(store, BEGINS, delivery)
    ended = delivery and deliveries.entry_of(store, FINISHES, delivery)
    if not (delivery and begun and ended):
        return None
    with store.connect() as connection:
        query = f"SELECT location FROM sources WHERE {_OF_SOURCES} ORDER BY source"
        files = connection.execute(query, [delivery.replaces]).fetchall()
        own = ledger.entries(store, begun.entry)[: ended.entry - begun.entry]
    return {
        "files": [location for (location,) in files],
        "withdrawn": begun.details["withdrawn"],
        **{name: ended.details[name] for name in ("judged_again", "readmitted")},
        "taken_down": sum(entry.taken_down for entry in own),
    }
