"""Taking documents out of the corpus, as one entry in the ledger."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from fold_assets.curation import crowds, rejudging
from fold_assets.curation.exact_copies import with_same_text
from fold_assets.curation.rejudging import revisions
from fold_assets.index.keeper import IndexKeeper
from fold_assets.store import deliveries, ledger, standing
from fold_assets.store.ledger import Entry
from fold_assets.store.standing import GIVEN, NO_DOCS, Docs
from fold_assets.store.store import Store

log = logging.getLogger("fold_dedup")


@dataclass(frozen=True)
class Withdrawal:
    entry: Entry | None
    """None if there was nothing left to do."""
    docs: Docs
    """All that was asked for, with duplicates if those were, whether withdrawn now or earlier."""
    withdrawn: Docs
    """Those of them that were not withdrawn before."""
    judged_again: Docs
    readmitted: Docs
    references: Docs
    """The reference documents that left the index, so that their twins are no longer kept out."""
    admitted_twins: Docs
    """Twins of the named documents that were admitted and stay so."""


def withdraw(
    keeper: IndexKeeper,
    named: Docs,
    *,
    with_duplicates: bool = False,
    orphans: Docs | None = None,
    note: Mapping[str, int] | None = None,
) -> Withdrawal:
    """Withdraw committed documents, given in ascending order. Doing it again changes nothing.

    With `with_duplicates`, the named ones stay in the index or enter it, to keep their twins out.
    Their duplicates do not: a twin of a duplicate need not resemble anything that was named.

    A correction chooses the `orphans` to judge again, and always leaves an entry, with its `note`.
    """
    store = keeper.store
    with store.connect():
        docs, barring = named, NO_DOCS
        if with_duplicates:
            named = np.union1d(named, _copies_in_other_groups(store, named))
            docs = np.union1d(named, standing.ever_dropped_for(store, named))
            # The copy of a duplicate was dropped for that one's twin, and not for it.
            dropped = f"FROM {standing.NOW} WHERE decision IN ('duplicate', 'withdrawn')"
            docs = np.union1d(docs, with_same_text(store, named, dropped))
            barring = standing.with_shingles(store, named)
            _warn_of_purged(keeper, _without(named, barring))
        withdrawn = _without(docs, standing.decided(store, docs, "withdrawn"))
        # The takedown of a replaced document is recorded too, for its later versions to follow.
        query = f"{GIVEN} EXCEPT {deliveries.TAKEN_DOWN}"
        recorded = withdrawn if note else standing.select(store, docs, query)
        indexed = standing.indexed(store, docs)
        entering = _without(barring, indexed)
        leaving = _without(np.intersect1d(withdrawn, indexed), barring)
        if orphans is None:
            orphans = _without(standing.duplicates_of(store, leaving), docs)
        references = standing.decided(store, leaving, "reference")
        # An admitted document has no admitted twin, but any other may.
        unchecked = _without(barring, standing.decided(store, barring, "admitted"))

    # These leave and enter again, to take the places of those that they were reached through.
    stranded = crowds.stranded_references(keeper, leaving)
    judged = rejudging.judge_again(
        keeper, orphans, np.union1d(leaving, stranded), np.union1d(entering, stranded)
    )
    readmitted = rejudging.changed(judged, "insert")
    revised = pa.concat_tables(
        [
            revisions(leaving, "withdrawn", "exclude"),
            revisions(entering, "withdrawn", "insert"),
            revisions(_without(_without(recorded, leaving), entering), "withdrawn"),
            revisions(stranded, "reference", "exclude"),
            judged,
        ]
    )
    entry = None
    if len(revised) or note:
        details = {
            "withdrawn": len(withdrawn),
            "readmitted": len(readmitted),
            "with_duplicates": with_duplicates,
            **(note or {}),
        }
        with store.transaction():
            entry = ledger.append(store, "withdrawal", details, revisions=revised)
            if len(stranded):
                again = revisions(stranded, "reference", "insert")
                ledger.append(store, "relink", {"references": len(stranded)}, revisions=again)
    if len(docs) or entry:
        keeper.sync()
    found = (np.unique(twins) for _, twins, _ in crowds.searched(keeper, unchecked))
    twins = np.unique(np.concatenate([standing.ever_twins_of(store, named), *found]))
    admitted_twins = standing.decided(store, twins, "admitted")
    return Withdrawal(entry, docs, withdrawn, orphans, readmitted, references, admitted_twins)


def _copies_in_other_groups(store: Store, named: Docs) -> Docs:
    """Return the exact copies that `--within` kept from being dropped for the named documents."""
    if not store.within:
        return NO_DOCS
    among = f"FROM {standing.NOW} WHERE decision IN ('admitted', 'withdrawn')"
    return standing.indexed(store, with_same_text(store, named, among))


def _without(docs: Docs, others: Docs) -> Docs:
    return np.setdiff1d(docs, others, assume_unique=True)


def _warn_of_purged(keeper: IndexKeeper, unsigned: Docs) -> None:
    query = f"""SELECT doc FROM purged JOIN judgements USING (doc)
                WHERE doc IN {GIVEN} AND decision <> 'blank'"""
    if count := len(standing.select(keeper.store, unsigned, query)):
        log.warning("Twins of purged documents cannot be kept out (%d named)", count)
