"""Removing withdrawn documents' content from the store.

The index forgets them first, while their text can still say what it holds of them. Then new
segments are written beside the old ones, and one transaction swaps them. What follows it (deleting
the old files) is done again by a purge of the same documents.
"""

import hashlib
import logging
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fold_assets.common import hashing
from fold_assets.errors import StoreError
from fold_assets.index.keeper import IndexKeeper
from fold_assets.store import earlier_readings, ledger, scratch, segment_writer, segments, standing
from fold_assets.store.database import insert
from fold_assets.store.erasing import erased
from fold_assets.store.standing import GIVEN, Docs
from fold_assets.store.store import Store
from fold_native.disk import sync

log = logging.getLogger("fold_dedup")


@dataclass(frozen=True)
class Purge:
    purged: Docs
    """Those that were not purged before."""
    deleted: list[Path]
    """The files of the inbox that held any of the documents."""


def purge(keeper: IndexKeeper, docs: Docs) -> Purge:
    """Purge withdrawn documents, given in ascending order."""
    store = keeper.store
    if len(standing.decided(store, docs, "withdrawn")) != len(docs):
        raise StoreError("only withdrawn documents can be purged")
    fresh = standing.select(store, docs, f"{GIVEN} EXCEPT SELECT doc FROM purged")
    try:
        if len(fresh):
            _replace_segments(keeper, fresh)
    finally:
        scratch.sweep_text(store)
    sync(store.segments_dir)
    deleted = _clear_inbox(store, docs)
    keeper.sync()
    return Purge(fresh, deleted)


def _replace_segments(keeper: IndexKeeper, docs: Docs) -> None:
    store = keeper.store
    barring = standing.indexed(store, docs)
    traceless = np.setdiff1d(docs, barring)
    keeper.erase(traceless)
    old = segments.holding(store, docs)
    new = []
    with keeper.workers.progress("Purging", len(old)) as advance:
        for segment in old:
            new.append(erased(segment, docs))
            advance(1)
    with keeper.signed(barring) as signatures, store.transaction() as connection:
        segment_writer.swap(store, old, new)
        head = ledger.head(store)
        number = head.entry + 1 if head else 1
        insert(connection, "purged", pa.table({"doc": traceless}), entry=number)
        kept = pa.LargeListArray.from_arrays(signatures.offsets.view(np.int64), signatures.shingles)
        insert(connection, "purged", pa.table({"doc": barring, "shingles": kept}), entry=number)
        earlier_readings.forget_purged(connection)
        ledger.append(store, "purge", _details(store, number))


def _clear_inbox(store: Store, docs: Docs) -> list[Path]:
    """Files are known by their content, since the inbox moves them."""
    query = f"""
        SELECT size, sha256, bool_or(documents = held) AS whole FROM sources
        JOIN (SELECT source, sum(documents) AS held FROM cycle_sources GROUP BY ALL) USING (source)
        WHERE source IN (SELECT source FROM documents WHERE doc IN {GIVEN}) GROUP BY ALL"""
    inputs = standing.query_for_docs(store, docs, query).to_pylist()
    sizes, whole = {row["size"] for row in inputs}, {row["sha256"]: row["whole"] for row in inputs}
    deleted = []
    for path in sorted(store.inbox_dir.rglob("*")):
        if not path.is_file() or path.stat().st_size not in sizes:
            continue
        sha256 = hashing.sha256(path)
        if whole.get(sha256):
            path.unlink()
            sync(path.parent)
            deleted.append(path)
        elif sha256 in whole:
            log.warning(
                "%s still holds purged text. It stays, since the store has only part of it", path
            )
    return deleted


def inputs_of(store: Store, docs: Docs) -> list[str]:
    """Where the documents were read from."""
    query = f"""SELECT location FROM sources
                WHERE source IN (SELECT source FROM documents WHERE doc IN {GIVEN})
                GROUP BY location ORDER BY min(source)"""
    return list(standing.query_for_docs(store, docs, query)["location"].to_pylist())


def _details(store: Store, entry: int) -> dict[str, object]:
    """What the ledger records of an entry's rows in `purged`, so that its hash covers them."""
    digest = hashlib.sha256()
    query = f"""SELECT doc, coalesce(len(shingles), -1) AS size, shingles
                FROM purged WHERE entry = {entry:d} ORDER BY doc"""
    with store.connect() as connection:
        rows = connection.sql(query).to_arrow_table()
    for column in (rows["doc"], rows["size"], pc.list_flatten(rows["shingles"])):
        for chunk in column.chunks:
            digest.update(chunk.to_numpy().astype("<u8").tobytes())
    return {"purged": len(rows), "purged_sha256": digest.hexdigest()}


def problems(store: Store) -> list[str]:
    """Where the record of purged documents belies the ledger."""
    with store.connect():
        purges = [entry for entry in ledger.entries(store) if entry.kind == "purge"]
        found = [
            f"the documents that entry {entry.entry} purged are not those that it recorded"
            for entry in purges
            if _details(store, entry.entry) != entry.details
        ]
        docs = standing.select(store, standing.NO_DOCS, "SELECT doc FROM purged")
        if len(docs) != sum(entry.details["purged"] for entry in purges) and not found:
            found.append("documents are marked as purged by no entry of the ledger")
        if len(standing.decided(store, docs, "withdrawn")) != len(docs):
            found.append("a purged document is not withdrawn")
    return found
