"""Repairing the cycles in which version 0.2.0 dropped a document for a twin that it displaced.

Such a cycle fails the check `twins_hold`, which blocks the store. Its entry is hashed and cannot
change, so a later entry judges those documents again.
"""

import logging

import numpy as np

from fold_assets.curation import rejudging
from fold_assets.index.keeper import IndexKeeper
from fold_assets.store import invariants, ledger, standing
from fold_assets.store.standing import GIVEN, NO_DOCS, NOW

log = logging.getLogger("fold_dedup")


def repair(keeper: IndexKeeper) -> None:
    """Add the entry that repairs the store, if it needs one."""
    store = keeper.store
    if not len(misjudged := invariants.dropped_for_displaced(store)):
        return
    # Curation may have decided some of them again since, or brought their twin back.
    query = f"SELECT doc, twin FROM {NOW} WHERE doc IN {GIVEN} AND twin IS NOT NULL ORDER BY doc"
    docs, twins = (c.to_numpy() for c in standing.query_for_docs(store, misjudged, query).columns)
    orphans = docs[~np.isin(twins, standing.indexed(store, np.unique(twins)))]
    judged = rejudging.judge_again(keeper, orphans, NO_DOCS, NO_DOCS)
    readmitted = len(rejudging.changed(judged, "insert"))
    with store.transaction():
        details = {"judged_again": len(orphans), "readmitted": readmitted}
        ledger.append(store, invariants.REPAIR, details, revisions=judged)
    keeper.sync()
    log.warning(
        "Repaired the store: duplicates whose twin had been displaced were judged again (%d)",
        len(orphans),
    )
