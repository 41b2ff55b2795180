"""What the first writer must settle in a store of format 1 or 2. Its entries cannot change."""

import logging

import numpy as np

from fold_assets.curation.settling.change import Change
from fold_assets.curation.settling.settle import settle
from fold_assets.curation.takedowns import purge, returning
from fold_assets.index.keeper import IndexKeeper
from fold_assets.store import cycles, deliveries, holds, invariants, purged, standing, takedowns
from fold_assets.store.holds import TAKEN_DOWN
from fold_assets.store.migrations import RULES_DUE
from fold_assets.store.standing import GIVEN, NO_DOCS, NOW
from fold_assets.store.store import Store
from fold_assets.store.takedowns import Rules

log = logging.getLogger("fold_dedup")

# Format 2 admitted a record that returned, and withdrew it only when its delivery ended.
_ADMITTED_ON_RETURN = f"""FROM holds JOIN judgements USING (doc, entry)
                          WHERE reason = '{TAKEN_DOWN}' AND decision <> 'withdrawn'"""


def repair(keeper: IndexKeeper, *, rewound: bool = False) -> None:
    """Settle what an older version left. A rewind may have removed an earlier repair."""
    store = keeper.store
    # Under `--keep`, version 0.2.0 could drop a document for a twin that the same cycle displaced.
    if len(invariants.dropped_for_displaced(store)):
        # A correction that is half done judges every orphan when it ends.
        change = Change(invariants.REPAIR, orphans="none" if deliveries.half_done(store) else "all")
        _, outcome = settle(keeper, change)
        log.warning(
            "Repaired the store: duplicates whose twin had been displaced were judged again (%d)",
            len(outcome.judged_again),
        )
    if not (rewound or store.meta(RULES_DUE)):
        return
    late = standing.select(store, NO_DOCS, _ADMITTED_ON_RETURN)
    if len(standing.decided(store, late, "withdrawn")) < len(late):
        settle(keeper, Change(invariants.REPAIR, holds={TAKEN_DOWN: late}))
    if store.meta(RULES_DUE):
        _give_takedowns_rules(store)
        if len(late := returning.known(store, late, reference=False)[1]):
            purge.purge(keeper, takedowns.digests(store, late))
        returning.erase_purged(store, cycles.pending(store))
        with store.transaction():
            store.set_meta(RULES_DUE, None)


def _give_takedowns_rules(store: Store) -> None:
    taken = holds.since(store, 0, TAKEN_DOWN)
    query = f"""FROM ({takedowns.RECORDS}) JOIN {NOW} USING (doc) WHERE decision <> 'withdrawn'
                AND input IN (SELECT input FROM ({takedowns.RECORDS}) WHERE doc IN {GIVEN})"""
    # These formats let a plain ingest bring a record back, which was the way to undo a takedown.
    undone = takedowns.in_other_versions(
        store, standing.select(store, taken, query), holds.query(TAKEN_DOWN)
    )
    gone = purged.among(store, taken := np.setdiff1d(taken, undone))
    query = f"""SELECT entry, list(doc ORDER BY doc) FROM (
                    SELECT doc, min(entry) AS entry FROM holds
                    WHERE reason = '{TAKEN_DOWN}' AND doc IN {GIVEN} GROUP BY doc) GROUP BY entry"""
    with store.transaction() as connection:
        for docs, purging in ((np.setdiff1d(taken, gone), False), (gone, True)):
            for entry, own in zip(
                *standing.query_for_docs(store, docs, query).columns, strict=True
            ):
                known = takedowns.digests(store, own.values.to_numpy())
                Rules(known, purge=purging, any_id=False).add(connection, entry.as_py())
    if len(gone):
        log.warning(
            "No digest was kept of the documents that were purged before (%d). Each stays out by "
            "its id in later versions of its input, but its text is not known anywhere else",
            len(gone),
        )
    if len(undone):
        log.warning(
            "Withdrawn documents that were ingested again (%d) stay in, also in later versions; "
            "withdraw them again to keep them out",
            len(undone),
        )
