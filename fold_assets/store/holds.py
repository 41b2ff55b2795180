"""The reasons for which documents are held out. Their standing follows from these and their twins.

A document without a hold is blank, or else is admitted exactly when it has no twin in the index.
"""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from fold_assets.store import standing
from fold_assets.store.database import Connection, insert, scalar
from fold_assets.store.standing import GIVEN, LATEST, NO_DOCS, Docs
from fold_assets.store.store import Store

TAKEN_DOWN, SUPERSEDED, REFERENCE, QUOTATION = "taken_down", "superseded", "reference", "quotation"
WITH_DUPLICATES = "with_duplicates"
"""This hold joins TAKEN_DOWN for a document that stays in the index, to keep its twins out."""
PURGE = "purge"
"""This hold joins TAKEN_DOWN for a document whose text must go."""
OF_TAKEDOWNS = (TAKEN_DOWN, WITH_DUPLICATES, PURGE)

STANDING = {
    WITH_DUPLICATES: ("withdrawn", True),
    TAKEN_DOWN: ("withdrawn", False),
    PURGE: ("withdrawn", False),
    SUPERSEDED: ("withdrawn", False),
    REFERENCE: ("reference", True),
    QUOTATION: ("contaminated", False),
}
"""For each reason, the decision and whether the document is in the index. The first one counts."""

Holds = Mapping[str, Docs]
"""Documents, in ascending order, by reason."""


def among(store: Store, docs: Docs) -> dict[str, Docs]:
    """Return the holds that these documents have now."""
    query = f"FROM holds_at({LATEST}) WHERE doc IN {GIVEN} ORDER BY doc"
    rows = standing.query_for_docs(store, docs, query)
    held, reasons = rows["doc"].to_numpy(), rows["reason"].dictionary_encode().to_numpy()
    return {reason: held[reasons == reason] for reason in STANDING}


def query(reason: str) -> str:
    """Return a query for the documents that are held for this reason now."""
    return f"SELECT doc FROM holds_at({LATEST}) WHERE reason = '{reason}'"


def since(store: Store, entry: int, reason: str) -> Docs:
    """Return the documents that entries after this one have held for the reason."""
    later = "SELECT doc FROM holds WHERE entry > ? AND reason = ? AND held"
    return standing.select(store, NO_DOCS, later, entry, reason)


def record(connection: Connection, entry: int, begun: Holds, ended: Holds) -> None:
    for changed, held in ((begun, True), (ended, False)):
        for reason, docs in changed.items():
            if len(docs):
                columns = {"reason": pa.repeat(reason, len(docs)), "held": np.full(len(docs), held)}
                insert(connection, "holds", pa.table({"doc": docs, **columns}), entry=entry)


def rules_version(store: Store) -> str:
    """Return the hash of the last entry that changed what arrivals are screened for, or ''."""
    last = """SELECT arg_max(hash, entry) FROM ledger
              WHERE starts_with(kind, 'benchmark') OR entry = (SELECT max(entry) FROM takedowns)"""
    with store.connect() as connection:
        return scalar(connection, last) or ""
