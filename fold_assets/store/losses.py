"""Noticing that the database is older than the index or the segments, and going on regardless."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from fold_assets.common.own_names import SEGMENT, SHARD, named
from fold_assets.store import commit_count
from fold_assets.store.database import Connection, Database, scalar
from fold_assets.store.index_files import remove_index
from fold_assets.store.ledger import GENESIS
from fold_assets.store.store import Store
from fold_native.disk import make_folder, sync
from fold_native.errors import CorruptIndexError
from fold_native.index.files import read_manifest

REWINDING = "rewinding"
"""The key in `meta` that is set while a rewind may have left the index at odds with the ledger."""


def require_none(store: Store) -> None:
    """Raise `LostCommitsError` if the files show commits that the database lacks.

    The caller holds the store's lock. Opening the database compares the counts of commits. The
    segments and the index still tell if the count is lost, or was put back with the database.
    """
    with store.connect() as connection:
        if evidence := next(_evidence(store, connection), None):
            raise commit_count.behind(store.database, connection, evidence)


def accept(store: Store) -> list[Path]:
    """Declare that the database is the truth, and return the segments that were set aside.

    These are the segments that it does not know, which the next writer would delete.
    """
    # The store's own connections refuse this database.
    with store.lock(), Database(store.database).connect() as connection:
        unknown = sorted(named(store.segments_dir, SEGMENT) - _registered(store, connection))
        if unknown:
            make_folder(store.set_aside_dir)
        moved = [path.rename(store.set_aside_dir / path.name) for path in unknown]
        if moved:
            sync(store.set_aside_dir)
        if _is_index_ahead(store, connection):
            remove_index(store.index_dir)
        commit_count.catch_up(store.database, connection)
    return moved


def set_log_aside(store: Store) -> Path:
    """Move the database's damaged log, without which it opens as it was at its last checkpoint."""
    log = store.database.with_name(f"{store.database.name}.wal")
    with store.lock():
        make_folder(store.set_aside_dir)
        return log.rename(store.set_aside_dir / log.name)


def end_rewind(store: Store) -> None:
    """Drop an index that an interrupted rewind left ahead. From now on, such an index is a loss."""
    if store.meta(REWINDING):
        with store.transaction() as connection:
            if _is_index_ahead(store, connection):
                remove_index(store.index_dir)
            store.set_meta(REWINDING, None)


def _evidence(store: Store, connection: Connection) -> Iterator[str]:
    registered, present = _registered(store, connection), named(store.segments_dir, SEGMENT)
    # A crash leaves unregistered segments too, but never in place of a registered one.
    others = {_cycle_of(path): path for path in present - registered}
    for path in sorted(registered - present):
        if other := others.get(_cycle_of(path)):
            yield f"it names segments/{path.name}, in whose place there is {other.name}"
    is_uncounted = commit_count.in_file(store.database) is None
    if others and is_uncounted and commit_count.in_database(connection):
        yield f"it does not name segments/{min(others.values()).name}, and its count is lost"
    is_rewinding = scalar(connection, "SELECT count(*) FROM meta WHERE key = ?", REWINDING)
    if not is_rewinding and _is_index_ahead(store, connection):
        yield "the index was saved for an entry that it does not hold"


def _is_index_ahead(store: Store, connection: Connection) -> bool:
    stamps = set(_index_stamps(store)) - {"", GENESIS}
    query = "SELECT count(*) FROM ledger WHERE hash = ?"
    return not all(scalar(connection, query, stamp) for stamp in stamps)


def _registered(store: Store, connection: Connection) -> set[Path]:
    rows = connection.execute("SELECT path FROM segments").fetchall()
    return {store.root / path for (path,) in rows}


def _cycle_of(segment: Path) -> str:
    return segment.name.partition("-")[0]


def _index_stamps(store: Store) -> Iterator[str]:
    for folder in (store.index_dir, *named(store.index_dir, SHARD)):
        with suppress(CorruptIndexError):
            yield read_manifest(folder)["stamp"]
