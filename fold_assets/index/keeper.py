"""The open index of a store. It is derived data: the ledger and the text can always rebuild it."""

import logging
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from fold_assets.cluster.errors import ShardLostError
from fold_assets.cluster.workers import Workers
from fold_assets.index import replay, signing
from fold_assets.index.evidence import listing, stored_text
from fold_assets.index.protocol import SearchIndex
from fold_assets.index.shards.attach import attach
from fold_assets.index.shards.layout import shard_count
from fold_assets.store import ledger
from fold_assets.store.ledger import GENESIS, Entry
from fold_assets.store.store import Store
from fold_native.errors import CorruptIndexError
from fold_native.index import Index
from fold_native.sets import union, within
from fold_native.signatures import Signatures

log = logging.getLogger("fold_dedup")

T = TypeVar("T")

SHARD_RETRIES = 4


class IndexKeeper:
    """Opens the index when it is first used, and keeps it in step with the ledger.

    Use it only while holding the store's lock.
    """

    def __init__(self, store: Store, workers: Workers) -> None:
        self.store, self.workers = store, workers
        self._index: SearchIndex | None = None
        self._applied = GENESIS  # the hash of the last entry in the open index, saved or not

    def use(self, work: Callable[[SearchIndex], T]) -> T:
        """Call `work` with the index as the ledger has it; again, if it had to be rebuilt.

        If `work` changes the index, follow it with `mark_applied`, or call it inside `trial`.
        """
        try:
            return self._attempt(work, rebuild=False)
        except CorruptIndexError as error:
            log.warning("Rebuilding the index from the store: %s", error)
            return self._attempt(work, rebuild=True)

    def mark_applied(self, entry: Entry) -> None:
        """Declare that the open index has been given just what this new entry records."""
        self._applied = entry.hash

    def sync(self) -> None:
        """Replay the ledger's entries that the index lacks, then save it."""
        self.use(self._save)

    def rebuild(self) -> None:
        """Build the index anew from the ledger and the text."""
        self._attempt(self._save, rebuild=True)

    def erase(self, docs: ArrayLike) -> None:
        """Remove from the index's files what was made from the text of documents that have left it.

        The text must still be stored. Doing this twice does no harm.
        """
        self.sync()
        held = np.asarray(docs, np.int64)
        held = held[within(held, union(self.use(lambda index: index.excluded)))]
        if not len(held):
            return
        with self.signed(held) as signatures:

            def erase(index: SearchIndex) -> None:
                index.erase(signatures, held, self.workers.threads)
                index.save(self._applied, self.workers.threads)

            self.use(erase)

    @contextmanager
    def trial(self) -> Iterator[None]:
        """Whatever is done to the index inside is forgotten."""
        self.sync()
        try:
            yield
        finally:
            self.close()

    def close(self) -> None:
        """Forget what was done to the index since it was last saved. The next use opens it."""
        if self._index is not None:
            index, self._index = self._index, None
            index.close()

    def signed(self, docs: ArrayLike, label: str = "Signing") -> AbstractContextManager[Signatures]:
        """The signatures of stored documents, given in ascending order, to search or insert."""
        return signing.signed(self.store, docs, self.workers, label)

    def _save(self, index: SearchIndex) -> None:
        if index.stamp != self._applied:
            index.save(self._applied, self.workers.threads)

    def _attempt(self, work: Callable[[SearchIndex], T], *, rebuild: bool, lost: int = 0) -> T:
        try:
            return work(self._caught_up(rebuild))
        except ShardLostError as error:
            # Once all shards have been emptied, what they have saved since is good.
            rebuild = rebuild and self._index is None
            self.close()
            if lost == SHARD_RETRIES:
                raise
            log.warning("Starting the step again: %s", error)
            return self._attempt(work, rebuild=rebuild, lost=lost + 1)
        except BaseException:
            self.close()
            raise

    def _caught_up(self, rebuild: bool) -> SearchIndex:
        store, threads = self.store, self.workers.threads
        with store.connect():
            head, reindex = ledger.head(store), ledger.last_reindex(store)
            settings, graph = store.settings, ledger.graph_settings(store)
            sharded = shard_count(store) > 0
        if self._index is None and head and not (rebuild or sharded):
            self._index = Index.open(store.index_dir, evidence=stored_text(store))
            self._applied = self._index.stamp
        index, first_valid = None if rebuild else self._index, reindex.entry if reindex else 0
        if index is not None and (index.settings, index.graph) != (settings, graph):
            index = None
        if index is not None and self._applied == (head.hash if head else GENESIS):
            return index

        last = ledger.with_hash(store, self._applied) if index is not None else None
        if index is None or last is None or last.entry < first_valid:
            self.close()
            if sharded:
                index, last = attach(store, self.workers, partial(listing, store), anew=rebuild)
            else:
                evidence, last = stored_text(store), None
                index = Index.create(settings, graph, store.index_dir, evidence=evidence)
            self._index, self._applied = index, last.hash if last else GENESIS
            # After a crash, an index that is behind is in order, and one that is missing is not.
            self._save(index)
        for change in replay.changes(store, last.entry if last else 0):
            if len(change.excluded):
                index.exclude(change.excluded)
            if len(change.inserted):
                label = f"Indexing ledger entry {change.entry.entry}"
                with self.signed(change.inserted, label) as signatures:
                    index.insert(signatures, change.inserted, ef=change.ef, threads=threads)
            self._applied = change.entry.hash
            if change.entry.entry >= first_valid:
                self._save(index)
        return index
