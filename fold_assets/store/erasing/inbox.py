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


def warn_of_forgotten_files(store: Store) -> None:
    """Name what the inbox took and a rewind has removed, since no purge can tell what it holds."""
    with store.connect() as connection:
        sizes = {size for (size,) in connection.sql("SELECT DISTINCT size FROM sources").fetchall()}
        query = """SELECT DISTINCT split_part(path, '/', 3) FROM source_places
                   WHERE starts_with(path, 'inbox/done/')"""
        known = {stamp for (stamp,) in connection.sql(query).fetchall()}
    folders = (each for each in sorted(store.inbox_dir.glob("done/*")) if each.name not in known)
    files = (path for folder in folders for path in sorted(folder.rglob("*")) if path.is_file())
    for path in (path for path in files if path.stat().st_size not in sizes):
        log.warning("%s may hold purged text. It stays, since the store has none of it", path)
