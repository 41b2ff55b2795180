"""What the store keeps of a purged document: a salted digest, and perhaps its shingles."""

import hashlib
from collections.abc import Collection, Iterator, Sequence

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from fold_assets.store import standing
from fold_assets.store.database import Connection, scalar
from fold_assets.store.ledger import Entry
from fold_assets.store.standing import GIVEN, NO_DOCS, Docs
from fold_assets.store.store import Store
from fold_native.signatures import Signatures
from fold_native.spans import cut

SHINGLES_AT_ONCE = 1 << 18

Shingles = dict[int, NDArray[np.uint64]]


def among(store: Store, docs: Docs) -> Docs:
    return standing.select(store, docs, f"FROM purged WHERE doc IN {GIVEN}")


def of_sources(store: Store, sources: Collection[int]) -> Docs:
    query = "FROM purged JOIN documents USING (doc) WHERE list_contains(?, source)"
    return standing.select(store, NO_DOCS, query, list(sources)) if sources else NO_DOCS


def keep_shingles(connection: Connection, entry: int, docs: Docs, signatures: Signatures) -> None:
    """Store each row's shingles under its number in `docs`."""
    for rows in cut(signatures.sizes, SHINGLES_AT_ONCE):
        packed = signatures.pack(np.arange(rows.start, rows.stop))
        starts, sizes = packed.offsets[:-1].astype(np.int64), signatures.sizes_of(rows)
        columns = {
            "entry": np.full(len(packed.shingles), entry, np.int32),
            "doc": np.repeat(docs[rows], sizes),
            "position": np.arange(len(packed.shingles)) - np.repeat(starts, sizes),
            "shingle": packed.shingles,
        }
        # A table that is registered under a name would stay in memory until the commit.
        connection.from_arrow(pa.table(columns)).insert_into("kept_shingles")


def with_kept_shingles(store: Store, where: str = "doc >= 0") -> Docs:
    return standing.select(store, NO_DOCS, f"FROM kept_shingles WHERE {where}")


def without_a_cycle(store: Store) -> Docs:
    """Return the numbers of the documents that keep twins out though a rewind removed them."""
    return with_kept_shingles(store, "doc < 0")


def shingles_of(store: Store, docs: Docs) -> Shingles:
    """Return the kept shingles of those `docs` that have any."""
    query = f"SELECT doc, shingle FROM kept_shingles WHERE doc IN {GIVEN} ORDER BY doc, position"
    rows = standing.query_for_docs(store, docs, query)
    held, starts = np.unique(rows["doc"].to_numpy(), return_index=True)
    return dict(zip(held.tolist(), np.split(rows["shingle"].to_numpy(), starts[1:]), strict=False))


def details(store: Store, entry: int) -> dict[str, object]:
    """Return what the ledger records of an entry's purge, so that its hash covers these rows."""
    query = f"""SELECT doc, coalesce(size, -1) AS size FROM purged LEFT JOIN (
                    SELECT doc, count(*) AS size FROM kept_shingles GROUP BY doc) USING (doc)
                WHERE entry = {entry:d} ORDER BY doc"""
    with store.connect() as connection:
        docs, sizes = (c.to_numpy() for c in connection.sql(query).to_arrow_table().columns)
        digest = hashlib.sha256(docs.astype("<u8").tobytes() + sizes.astype("<u8").tobytes())
        kept = docs[sizes > 0]
        for rows in cut(sizes[sizes > 0], SHINGLES_AT_ONCE):
            for shingles in shingles_of(store, kept[rows]).values():
                digest.update(shingles.astype("<u8").tobytes())
    return {"purged": len(docs), "purged_sha256": digest.hexdigest()}


def problems(store: Store, entries: Sequence[Entry]) -> Iterator[str]:
    """Say where these tables belie the ledger."""
    recorded = {entry.entry: entry.details for entry in entries if "purged" in entry.details}
    with store.connect() as connection:
        for entry, stated in recorded.items():
            if not details(store, entry).items() <= stated.items():
                yield f"the documents that entry {entry} purged are not those that it recorded"
        query = "SELECT count(*) FROM purged WHERE entry NOT IN (SELECT unnest(?::INTEGER[]))"
        if scalar(connection, f"{query} AND entry IS NOT NULL", list(recorded)):
            yield "documents are marked as purged by no entry of the ledger"
        query = f"SELECT count(*) FROM purged JOIN {standing.NOW} USING (doc)"
        if scalar(connection, f"{query} WHERE decision <> 'withdrawn'"):
            yield "a purged document is not withdrawn"
