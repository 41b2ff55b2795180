"""Taking documents out of the corpus, as one entry in the ledger."""

import logging
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa

from fold_assets.store import ledger, rejudging, standing
from fold_assets.store.ledger import Entry
from fold_assets.store.references import ROWS_AT_ONCE
from fold_assets.store.rejudging import revisions
from fold_assets.store.standing import NO_DOCS, Docs
from fold_assets.store.writer import Writer
from fold_native.index import Index
from fold_native.signatures import Signatures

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


def withdraw(writer: Writer, named: Docs, *, with_duplicates: bool = False) -> Withdrawal:
    """Withdraw committed documents, given in ascending order. Doing it again changes nothing.

    With `with_duplicates`, the named ones stay in the index or enter it, to keep their twins out.
    Their duplicates do not: a twin of a duplicate need not resemble anything that was named.
    """
    store = writer.store
    with store.connect():
        docs, barring = named, NO_DOCS
        if with_duplicates:
            docs = np.union1d(named, standing.ever_dropped_for(store, named))
            barring = standing.with_shingles(store, named)
            _warn_of_purged(writer, _without(named, barring))
        withdrawn = _without(docs, standing.decided(store, docs, "withdrawn"))
        indexed = standing.indexed(store, docs)
        entering = _without(barring, indexed)
        leaving = _without(np.intersect1d(withdrawn, indexed), barring)
        orphans = _without(standing.duplicates_of(store, leaving), docs)
        references = standing.decided(store, leaving, "reference")
        # An admitted document has no admitted twin, but any other may.
        unchecked = _without(barring, standing.decided(store, barring, "admitted"))

    judged = rejudging.judge_again(writer, orphans, leaving, entering)
    readmitted = rejudging.changed(judged, "insert")
    revised = pa.concat_tables(
        [
            revisions(leaving, "withdrawn", "exclude"),
            revisions(entering, "withdrawn", "insert"),
            revisions(_without(_without(withdrawn, leaving), entering), "withdrawn"),
            judged,
        ]
    )
    entry = None
    if len(revised):
        details = {
            "withdrawn": len(withdrawn),
            "readmitted": len(readmitted),
            "with_duplicates": with_duplicates,
        }
        with store.transaction():
            entry = ledger.append(store, "withdrawal", details, revisions=revised)
    if len(docs):
        writer.level()
    twins = np.union1d(standing.ever_twins_of(store, named), _twins_in_index(writer, unchecked))
    admitted_twins = standing.decided(store, twins, "admitted")
    return Withdrawal(entry, docs, withdrawn, orphans, readmitted, references, admitted_twins)


def _twins_in_index(writer: Writer, docs: Docs) -> Docs:
    ef, found = ledger.search_budget(writer.store), [NO_DOCS]

    def search(signatures: Signatures, index: Index) -> Docs:
        return np.unique(index.all_twins(signatures, ef=ef, threads=writer.threads)[1])

    for start in range(0, len(docs), ROWS_AT_ONCE):
        with writer.signed(docs[start : start + ROWS_AT_ONCE]) as signatures:
            found.append(writer.with_index(partial(search, signatures)))
    return np.concatenate(found)


def _without(docs: Docs, others: Docs) -> Docs:
    return np.setdiff1d(docs, others, assume_unique=True)


def _warn_of_purged(writer: Writer, unsigned: Docs) -> None:
    query = f"""SELECT doc FROM purged JOIN judgements USING (doc)
                WHERE doc IN {standing.GIVEN} AND decision <> 'blank'"""
    if count := len(standing.select(writer.store, unsigned, query)):
        log.warning("Twins of purged documents cannot be kept out (%d named)", count)
