"""A turn at writing to a store. A store has one writer at a time."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass

from fold_assets.cluster.workers import Workers
from fold_assets.common.progress import Progress, silent
from fold_assets.curation.quoting.search import KeptSearch
from fold_assets.curation.repair import repair
from fold_assets.curation.takedowns.withdrawal import finish_purge
from fold_assets.index import conversion
from fold_assets.index.keeper import IndexKeeper
from fold_assets.store import commit_count, losses, scratch
from fold_assets.store.store import Store


@dataclass(frozen=True)
class Writer:
    """What is open for the length of a turn."""

    store: Store
    workers: Workers
    keeper: IndexKeeper
    search: KeptSearch


@contextmanager
def writing(
    store: Store, threads: int | None = None, progress: Progress = silent, ray: str | None = None
) -> Iterator[Writer]:
    """Wait for the store's lock, clear away what a killed writer left, and update an old store.

    A store whose database has lost commits is refused before anything changes.
    """
    with store.lock():
        # This connection only reads, since one that writes would discard a damaged log.
        with store.connect() as connection:
            losses.require_none(store)
            conversion.require_room(store)
            commit_count.catch_up(store.database, connection)
        with (
            store.keep_open(threads),
            closing(Workers(store.scratch_dir, threads, progress, ray)) as workers,
            closing(IndexKeeper(store, workers)) as keeper,
        ):
            losses.end_rewind(store)
            scratch.sweep(store)
            conversion.convert(keeper)
            repair(keeper)
            finish_purge(keeper)
            yield Writer(store, workers, keeper, KeptSearch(store))
