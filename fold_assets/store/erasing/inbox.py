"""Deleting the files in the store's inbox that hold purged documents."""

import logging
from pathlib import Path

from fold_assets.common import hashing
from fold_assets.store import standing
from fold_assets.store.standing import GIVEN, Docs
from fold_assets.store.store import Store
from fold_native.disk import sync

log = logging.getLogger("fold_dedup")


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
