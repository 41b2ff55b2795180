"""A reference enters the index whole, and displaces the admitted twins that it finds."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from typing import Any

import numpy as np
import pyarrow as pa
from fold_native.batch import Matches
from fold_native.index import Index

from fold_assets.store import ledger, rejudging, releases, standing
from fold_assets.store.cycles import Cycle
from fold_assets.store.database import records, scalar
from fold_assets.store.ledger import REVISIONS, Entry
from fold_assets.store.standing import NO_DOCS, Docs
from fold_assets.store.store import Store
from fold_assets.store.writer import Writer
from fold_native.signatures import Signatures

# A row can have a search budget's worth of twins, and its shingles are copied.
ROWS_AT_ONCE = 8192


def take_in(writer: Writer, cycle: Cycle) -> tuple[pa.Table, dict[str, int]]:
    """The revisions that the cycle's entry must carry, and their counts.

    The open index is left as that entry will describe it.
    """
    revised = _displace(writer, cycle)
    displaced = rejudging.changed(revised, "exclude")
    readmitted = rejudging.changed(revised, "insert")
    ef = ledger.search_budget(writer.store)
    with ExitStack() as stack:
        signatures, docs = writer.signatures(cycle), np.arange(cycle.first_doc, cycle.stop_doc)
        if len(readmitted):
            # A rebuild inserts all of an entry's documents in one call, and must give this index.
            docs = np.concatenate([readmitted, docs])
            signatures = stack.enter_context(writer.signed(docs))

        def enter(index: Index) -> None:
            index.exclude(displaced)
            with writer.progress(f"Cycle {cycle.number}: indexing", len(docs)) as advance:
                index.insert(signatures, docs, ef=ef, threads=writer.threads, progress=advance)

        writer.with_index(enter)
    return revised, {"displaced": len(displaced), "readmitted": len(readmitted)}


def _displace(writer: Writer, cycle: Cycle) -> pa.Table:
    store = writer.store
    with store.connect() as connection:
        late = scalar(connection, "SELECT count(*) FROM ledger WHERE admitted + duplicates > 0")
    if not late:
        return REVISIONS.empty_table()
    signatures = writer.signatures(cycle)
    docs, matches = _twins_in_index(writer, cycle, signatures)
    displaced = standing.decided(store, docs, "admitted")
    chosen = np.searchsorted(docs, displaced)
    matches = Matches(matches.twin[chosen], matches.similarity[chosen])

    orphans = standing.duplicates_of(store, displaced)
    entering = np.arange(cycle.first_doc, cycle.stop_doc)
    return pa.concat_tables(
        [
            rejudging.revisions(displaced, "duplicate", "exclude", matches),
            rejudging.judge_again(writer, orphans, displaced, entering, signatures),
        ]
    )


def _twins_in_index(writer: Writer, cycle: Cycle, signatures: Signatures) -> tuple[Docs, Matches]:
    """Every indexed document with a twin in the cycle, and the earliest such twin.

    A search gives a bounded number of twins, so those found are set aside and it is repeated.
    """
    ef = ledger.search_budget(writer.store)

    def rounds(index: Index, rows: Docs) -> Iterator[tuple[Docs, Docs, Any]]:
        while len(rows):
            with closing(signatures.take(rows)) as part:
                hits, docs, similarities = index.all_twins(part, ef=ef, threads=writer.threads)
            order = np.lexsort((hits, docs))
            first = order[np.unique(docs[order], return_index=True)[1]]
            index.exclude(docs[first])
            yield docs[first], cycle.first_doc + rows[hits[first]], similarities[first]
            rows = rows[np.unique(hits)]

    def search(index: Index) -> tuple[Docs, Matches]:
        found = [(NO_DOCS, NO_DOCS, np.empty(0))]
        rows = np.flatnonzero(signatures.sizes)
        with writer.progress(f"Cycle {cycle.number}: searching", len(rows)) as advance:
            for start in range(0, len(rows), ROWS_AT_ONCE):
                part = rows[start : start + ROWS_AT_ONCE]
                found += rounds(index, part)
                advance(len(part))
        docs, twins, similarities = map(np.concatenate, zip(*found, strict=True))
        order = np.argsort(docs)
        return docs[order], Matches(twins[order], similarities[order])

    with rejudging.trial(writer):
        return writer.with_index(search)


def report(store: Store, entries: Sequence[Entry]) -> dict[str, Any]:
    """What those entries displaced, what came back in its place, and which releases hold it."""
    late = [entry.entry for entry in entries if entry.details.get("displaced")]
    if not late:
        return {"displaced": [], "readmitted": [], "releases": {}}
    query = """
        SELECT r.doc, own.id, own.cycle, name AS source, own.row, twin.id AS twin_id, similarity
        FROM revisions r JOIN documents own USING (doc) JOIN sources USING (source)
        JOIN documents twin ON twin.doc = r.twin
        WHERE list_contains(?, entry) AND index_change = 'exclude' ORDER BY r.doc"""
    returned = "SELECT doc FROM revisions WHERE list_contains(?, entry) AND decision = 'admitted'"
    with store.connect() as connection:
        displaced = records(connection, query, late)
        holding = releases.holding(store, [row.pop("doc") for row in displaced])
        back = standing.decided(store, standing.select(store, NO_DOCS, returned, late), "admitted")
        readmitted = standing.described(store, back)
    return {"displaced": displaced, "readmitted": readmitted, "releases": holding}
