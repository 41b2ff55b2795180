"""Removing withdrawn documents' content from the store.

The index forgets them first, while their text can still say what it holds of them. Then new
segments are written beside the old ones, and one transaction swaps them. What follows it (deleting
the old files) is done again by the next writer.
"""

import logging
import shutil
from pathlib import Path

import pyarrow as pa

from fold_assets.common import hashing
from fold_assets.index.keeper import IndexKeeper
from fold_assets.store import (
    earlier_readings,
    ledger,
    purged,
    scratch,
    segment_writer,
    segments,
    standing,
    takedowns,
)
from fold_assets.store.database import insert
from fold_assets.store.erasing import erased_everywhere, erased_from_the_rest
from fold_assets.store.limits import limited
from fold_assets.store.segments import Segment
from fold_assets.store.standing import GIVEN, Docs
from fold_assets.store.store import Store
from fold_native.disk import sync
from fold_native.sets import within, without
from fold_native.spans import cut

log = logging.getLogger("fold_dedup")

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


def erase_pending(store: Store, docs: Docs) -> None:
    """Purge documents of one cycle that is not committed, and so is not in the index."""
    if not len(docs) or not len(docs := without(docs, purged.among(store, docs))):
        return
    cycle, known = segments.holding(store, docs)[0].cycle, takedowns.digests(store, docs)
    _swap_pending(store, cycle, list(erased_everywhere(store, docs)), known)


def erase_purged_keys(store: Store, cycle: int) -> None:
    """Take out of a pending cycle's schema what only purged rows of its files had."""
    if copies := list(erased_from_the_rest(store, cycle)):
        _swap_pending(store, cycle, copies, None)


def _swap_pending(
    store: Store, cycle: int, copies: list[tuple[Segment, Segment]], known: pa.Table | None
) -> None:
    old, new = map(list, zip(*copies, strict=True))
    shutil.rmtree(scratch.signatures_dir(store, cycle), ignore_errors=True)
    with store.transaction() as connection:
        segment_writer.swap(store, old, new)
        if known is not None:
            insert(connection, "purged", known)
    # A sweep would also take the segments of an intake that is under way. Those of earlier cycles
    # wait for one, since they hold none of the text and another thread may be reading them.
    for segment in old:
        if segment.cycle >= cycle:
            segment.path.unlink()
    sync(store.segments_dir)


def clear_inbox(store: Store, docs: Docs) -> list[Path]:
    """Delete the inbox's files that hold these documents, and return their paths."""
    for path in (found := in_inbox(store, docs)):
        path.unlink()
        sync(path.parent)
    return found


def in_inbox(store: Store, docs: Docs) -> list[Path]:
    """Return the files that `clear_inbox` deletes. They are known by content, since they move."""
    query = f"""
        SELECT size, sha256, bool_or(documents = held) AS whole FROM sources
        JOIN (SELECT source, sum(documents) AS held FROM cycle_sources GROUP BY ALL) USING (source)
        WHERE source IN (SELECT source FROM documents WHERE doc IN {GIVEN}) GROUP BY ALL"""
    inputs = standing.query_for_docs(store, docs, query).to_pylist()
    sizes, whole = {row["size"] for row in inputs}, {row["sha256"]: row["whole"] for row in inputs}
    found = []
    for path in sorted(store.inbox_dir.rglob("*")):
        if not path.is_file() or path.stat().st_size not in sizes:
            continue
        sha256 = hashing.sha256(path)
        if whole.get(sha256):
            found.append(path)
        elif sha256 in whole:
            log.warning(
                "%s still holds purged text. It stays, since the store has only part of it", path
            )
    return found
