"""Removing withdrawn documents' content from the store.

The index forgets them first, while their text can still say what it holds of them. Then new
segments are written beside the old ones, and one transaction swaps them. What follows it (deleting
the old files) is done again by the next writer.
"""

import pyarrow as pa

from fold_assets.index.keeper import IndexKeeper
from fold_assets.store import (
    earlier_readings,
    ledger,
    purged,
    scratch,
    segment_writer,
    segments,
    standing,
)
from fold_assets.store.database import insert
from fold_assets.store.erasing.segments import erased_everywhere
from fold_assets.store.limits import limited
from fold_assets.store.standing import GIVEN, Docs
from fold_native.disk import sync
from fold_native.sets import within, without
from fold_native.spans import cut

SIGNED_BYTES = 4 << 20
"""The text whose shingles are kept is signed in parts of this size."""
DATABASE_MB = 160
"""Kept shingles are larger than their text, and DuckDB would cache all that it has room for."""


def purge(keeper: IndexKeeper, known: pa.Table) -> None:
    """Purge the withdrawn documents whose digests are `known`."""
    store = keeper.store
    docs = known["doc"].to_numpy()
    fresh = known.filter(~within(docs, purged.among(store, docs)))
    try:
        if len(fresh):
            _replace_segments(keeper, fresh.sort_by("doc"))
    finally:
        scratch.sweep_text(store)
    sync(store.segments_dir)
    keeper.sync()


def _replace_segments(keeper: IndexKeeper, known: pa.Table) -> None:
    store, docs = keeper.store, known["doc"].to_numpy()
    barring = standing.indexed(store, docs)
    keeper.erase(without(docs, barring))
    old, new = [], []
    with keeper.workers.progress("Purging", len(segments.holding(store, docs))) as advance:
        for segment, copy in erased_everywhere(store, docs):
            old.append(segment)
            new.append(copy)
            advance(1)
    with limited(store, 1, DATABASE_MB, write=True), store.transaction() as connection:
        number = head.entry + 1 if (head := ledger.head(store)) else 1
        keep_shingles(keeper, number, barring, barring)
        segment_writer.swap(store, old, new)
        insert(connection, "purged", known, entry=number)
        earlier_readings.forget_purged(connection)
        ledger.append(store, "purge", purged.details(store, number))


def keep_shingles(keeper: IndexKeeper, entry: int, docs: Docs, numbers: Docs) -> None:
    """Store the shingles of `docs` under these `numbers`, so that they outlast the text."""
    query = f"SELECT bytes FROM documents WHERE doc IN {GIVEN} ORDER BY doc"
    sizes = standing.query_for_docs(keeper.store, docs, query)["bytes"].to_numpy()
    with keeper.store.transaction() as connection:
        for part in cut(sizes, SIGNED_BYTES):
            with keeper.signed(docs[part]) as signatures:
                purged.keep_shingles(connection, entry, numbers[part], signatures)
