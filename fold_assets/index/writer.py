"""A writer's turn at the store: its lock, and the only way to the signatures and the index."""

import logging
import os
import shutil
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from fold_assets.cluster.errors import ShardLostError
from fold_assets.cluster.work import Cluster
from fold_assets.common.progress import Progress, silent
from fold_assets.index import replay
from fold_assets.index.shards.attach import attach
from fold_assets.index.shards.layout import shard_count
from fold_assets.index.shards.signing import sign_on_cluster
from fold_assets.index.signing import sign_documents
from fold_assets.store import database, ledger, locks, scratch
from fold_assets.store.cycles import Cycle
from fold_assets.store.ledger import GENESIS, Entry
from fold_assets.store.store import Store
from fold_native.errors import CorruptIndexError
from fold_native.index import Index
from fold_native.signatures import Signatures

log = logging.getLogger("fold_dedup")

T = TypeVar("T")

SHARD_RETRIES = 4

_writers: dict[tuple[int, Path], "Writer"] = {}


def _delete(signatures: Signatures, folder: Path) -> None:
    signatures.close()
    shutil.rmtree(folder, ignore_errors=True)


class Writer:
    """A context manager. Inside another of this thread for the same store, it gives that one."""

    def __init__(
        self,
        store: Store,
        threads: int | None = None,
        progress: Progress = silent,
        ray: str | None = None,
    ) -> None:
        self.store, self.threads, self.progress = store, threads, progress
        self.signing_seconds = 0.0
        """What the signatures at hand took to make."""
        self._exits, self._connection = ExitStack(), ExitStack()
        self._ray = ray or os.environ.get("FOLD_RAY")
        self._cluster: Cluster | None = None
        self._index: Index | None = None
        self._holds = GENESIS  # the hash of the last entry in the open index, saved or not
        self._signed: tuple[Cycle, Signatures, Path] | None = None
        self._deleting = ThreadPoolExecutor(1, "fold-delete")

    def __enter__(self) -> "Writer":
        key = (threading.get_ident(), self.store.root)
        if key in _writers:
            return _writers[key]
        with ExitStack() as exits:
            nested = locks.is_held(self.store.lock_file)
            exits.enter_context(self.store.lock())
            exits.enter_context(database.kept_open(self.store.database))
            if not nested:
                scratch.sweep(self.store)
            _writers[key] = self
            exits.callback(_writers.pop, key)
            exits.callback(self._finish_deleting)
            exits.enter_context(self._connection)
            exits.callback(self.discard_index)
            exits.callback(self._shelve_signatures)
            self._exits = exits.pop_all()
        return self

    def __exit__(self, *failure: object) -> None:
        self._exits.close()

    @property
    def cluster(self) -> Cluster | None:
        """The Ray cluster that `ray` or FOLD_RAY names, joined when it is first needed."""
        if self._ray and self._cluster is None:
            joining = Cluster(self._ray, self.store.scratch_dir)
            self._cluster = self._connection.enter_context(joining)
        return self._cluster

    def signatures(self, cycle: Cycle) -> Signatures:
        """The cycle's signatures: those at hand, those that an earlier run left, or new ones."""
        if self._signed and self._signed[0].number == cycle.number:
            return self._signed[1]
        self._shelve_signatures()
        self._finish_deleting()
        with self.store.connect():
            folder, settings = scratch.signatures_dir(self.store, cycle.number), self.store.settings
        started = time.perf_counter()
        try:
            signatures = Signatures.open(settings, folder)
        except CorruptIndexError:
            shutil.rmtree(folder, ignore_errors=True)
            docs = np.arange(cycle.first_doc, cycle.stop_doc)
            signatures = self._sign(docs, folder, f"Cycle {cycle.number}: signing")
        self._signed = (cycle, signatures, folder)
        self.signing_seconds = time.perf_counter() - started
        return signatures

    def drop_signatures(self) -> None:
        """Delete the signatures at hand, once the ledger holds their cycle."""
        if self._signed:
            (_, signatures, folder), self._signed = self._signed, None
            # Pages that were written out take a disk long to free, and nothing waits for that.
            self._deleting.submit(_delete, signatures, folder)

    @contextmanager
    def signed(self, docs: ArrayLike, label: str = "Signing") -> Iterator[Signatures]:
        """The signatures of any stored documents, given in ascending order."""
        self.store.scratch_dir.mkdir(exist_ok=True)
        with (
            tempfile.TemporaryDirectory(prefix="signatures-", dir=self.store.scratch_dir) as folder,
            closing(self._sign(docs, Path(folder), label)) as signatures,
        ):
            yield signatures

    def with_index(self, work: Callable[[Index], T]) -> T:
        """Call `work` with the index, level with the ledger; again, if it had to be rebuilt.

        If `work` changes the index, follow it with `holds` or with `discard_index`.
        """
        try:
            return self._attempt(work, rebuild=False)
        except CorruptIndexError as error:
            log.warning("Rebuilding the index from the store: %s", error)
            return self._attempt(work, rebuild=True)

    def holds(self, entry: Entry) -> None:
        """Declare that the open index has been given just what this new entry records."""
        self._holds = entry.hash

    def level(self) -> None:
        """Bring the index level with the ledger, on disk too."""
        self.with_index(self._save)

    def rebuild(self) -> None:
        """Build the index anew from the ledger and the text."""
        self._attempt(self._save, rebuild=True)

    def discard_index(self) -> None:
        """Forget what was done to the index since it was last saved."""
        if self._index is not None:
            index, self._index = self._index, None
            index.close()

    def dismiss_shards(self) -> None:
        """Let go of the index, and of any actors that held it."""
        self.discard_index()
        if self._cluster is not None:
            self._cluster.dismiss_all()

    def _sign(self, docs: ArrayLike, folder: Path, label: str) -> Signatures:
        numbers = np.asarray(docs, np.int64)
        folder.mkdir(parents=True, exist_ok=True)
        with ExitStack() as undo, self.progress(label, len(numbers)) as advance:
            undo.callback(shutil.rmtree, folder, ignore_errors=True)
            signatures = undo.enter_context(closing(Signatures(self.store.settings, folder)))
            if cluster := self.cluster:
                sign_on_cluster(self.store, numbers, signatures, cluster, advance)
            else:
                sign_documents(self.store, numbers, signatures, self.threads, advance)
            undo.pop_all()
        return signatures

    def _finish_deleting(self) -> None:
        self._deleting.shutdown()
        self._deleting = ThreadPoolExecutor(1, "fold-delete")

    def _shelve_signatures(self) -> None:
        """Keep a pending cycle's signatures for the run that goes on with it."""
        if self._signed:
            (_, signatures, _), self._signed = self._signed, None
            # Unsealed signatures are merely made again.
            with closing(signatures), suppress(OSError):
                signatures.seal()

    def _save(self, index: Index) -> None:
        if index.stamp != self._holds:
            index.save(self._holds, self.threads)

    def _attempt(self, work: Callable[[Index], T], *, rebuild: bool, lost: int = 0) -> T:
        try:
            return work(self._levelled(rebuild))
        except ShardLostError as error:
            # Once all shards have been emptied, what they have saved since is good.
            rebuild = rebuild and self._index is None
            self.discard_index()
            if lost == SHARD_RETRIES:
                raise
            log.warning("Starting the step again: %s", error)
            return self._attempt(work, rebuild=rebuild, lost=lost + 1)
        except BaseException:
            self.discard_index()
            raise

    def _levelled(self, rebuild: bool) -> Index:
        store = self.store
        with store.connect():
            head, reindex = ledger.head(store), ledger.last_reindex(store)
            settings, graph = store.settings, ledger.graph_settings(store)
            sharded = shard_count(store) > 0
        if self._index is None and head and not (rebuild or sharded):
            self._index = Index.open(store.index_dir)
            self._holds = self._index.stamp
        index, first_valid = None if rebuild else self._index, reindex.entry if reindex else 0
        if index is not None and (index.settings, index.graph) != (settings, graph):
            index = None
        if index is not None and self._holds == (head.hash if head else GENESIS):
            return index

        held = ledger.with_hash(store, self._holds) if index is not None else None
        if index is None or held is None or held.entry < first_valid:
            self.discard_index()
            if sharded:
                index, held = attach(store, self.cluster, self.threads, anew=rebuild)
            else:
                index, held = Index.create(settings, graph, store.index_dir), None
            self._index, self._holds = index, held.hash if held else GENESIS
            # After a crash, an index that is behind is in order, and one that is missing is not.
            self._save(index)
        for change in replay.changes(store, held.entry if held else 0):
            if len(change.excluded):
                index.exclude(change.excluded)
            if len(change.inserted):
                label = f"Indexing ledger entry {change.entry.entry}"
                with self.signed(change.inserted, label) as signatures:
                    index.insert(signatures, change.inserted, ef=change.ef, threads=self.threads)
            self._holds = change.entry.hash
            if change.entry.entry >= first_valid:
                self._save(index)
        return index
