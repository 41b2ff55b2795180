"""Storing and signing the documents that are read, a slice at a time and on all cores."""

import secrets
import shutil
import time
from collections.abc import Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from fold_assets.cluster.work import Cluster
from fold_assets.columns.twin_keys import texts_and_keys
from fold_assets.common.own_names import SEGMENT_DRAFT, named
from fold_assets.index.signing import in_pieces
from fold_assets.readers.chunks import AnyChunk
from fold_assets.store import scratch
from fold_assets.store.segment_writer import Placement, new_path, write_segment
from fold_assets.store.segments import Segment
from fold_assets.store.store import Store
from fold_native.disk import make_folder, sync
from fold_native.pieces import Piece
from fold_native.settings import Settings
from fold_native.signatures import LANES
from fold_native.stored_signatures import Part

# Purging one document rewrites its segment, and a worker holds all of one in memory.
SEGMENT_BYTES, SEGMENT_DOCUMENTS = 24 << 20, 1 << 17
SIGNED_BYTES = 4 << 30
"""Of text and MinHashes that are registered at once. The rest is signed when its turn is near."""
SYNCING_THREADS = 4


def store_slice(
    place: Placement, part: Part | None, chunks: Sequence[AnyChunk], sources: Sequence[int]
) -> tuple[Segment, float]:
    """Write the documents into the store and, given a `part`, their signatures too.

    Returns the segment, and the seconds of signing.
    """
    tables = [chunk.table for chunk in chunks]
    segment, started = write_segment(place, tables, sources), time.thread_time()
    if part:
        part.sign(*texts_and_keys(tables))
    return segment, time.thread_time() - started


def _store_as_task(
    place: Placement, part: Part | None, chunks: Sequence[AnyChunk], sources: Sequence[int]
) -> tuple[Segment, float]:
    """Under a name of its own at first, since a task that was given up for dead may not be."""
    draft = place.path.with_suffix(f".{secrets.token_hex(4)}.draft")
    segment, seconds = store_slice(replace(place, path=draft), part, chunks, sources)
    sync(draft)
    draft.replace(place.path)
    return replace(segment, path=place.path), seconds


@dataclass
class _Slices:
    """A cycle's slices, on their way into the store."""

    places: list[Placement] = field(default_factory=list)
    writes: list[Future[tuple[Segment, float]]] = field(default_factory=list)
    syncs: list[Future[None]] = field(default_factory=list)
    signatures: Path | None = None

    def segments(self) -> list[Segment]:
        """Wait until they are on disk."""
        segments = [write.result()[0] for write in self.writes]
        for synced in self.syncs:
            synced.result()
        sync(segments[0].path.parent)
        return segments

    def note_signing_time(self, threads: int) -> float:
        """Leave the seconds that signing took for its own step to report, and return them."""
        if not self.signatures:
            return 0.0
        seconds = sum(write.result()[1] for write in self.writes) / min(threads, len(self.writes))
        (self.signatures / scratch.SIGNING_SECONDS).write_text(str(seconds), "ascii")
        return seconds

    def delete(self) -> None:
        wait([task for task in self.writes if not task.cancel()])
        wait([task for task in self.syncs if not task.cancel()])
        for place in self.places:
            place.path.unlink(missing_ok=True)
        if self.signatures:
            shutil.rmtree(self.signatures, ignore_errors=True)


class Storing:
    """Gathers consecutive documents into slices, and gives each to a worker.

    They are signed too, if there are `settings`. `add` waits while every worker has a slice.
    With a `cluster`, the pool's threads only wait for its tasks.
    """

    def __init__(
        self,
        store: Store,
        settings: Settings | None,
        pool: Executor,
        threads: int,
        cluster: Cluster | None,
    ) -> None:
        make_folder(store.segments_dir)
        self._store, self._settings, self._pool = store, settings, pool
        self._threads, self._running = threads, set[Future[tuple[Segment, float]]]()
        self._cluster, self._part = cluster, Piece if in_pieces(store, bool(cluster)) else Part
        self._syncing = ThreadPoolExecutor(SYNCING_THREADS, "fold-sync")
        self._cycles: dict[int, _Slices] = {}
        self._chunks: list[AnyChunk] = []
        self._sources: list[int] = []
        self._cycle = self._first_doc = self._documents = self._bytes = self._signed = 0

    def add(self, chunk: AnyChunk, source: int, cycle: int, first_doc: int) -> None:
        if self._chunks and not self._chunks[0].schema.equals(chunk.schema, check_metadata=True):
            self.end_slice()
        if not self._chunks:
            self._cycle, self._first_doc = cycle, first_doc
        self._chunks.append(chunk)
        self._sources.append(source)
        self._documents += chunk.documents
        self._bytes += chunk.nbytes
        if self._bytes >= SEGMENT_BYTES or self._documents >= SEGMENT_DOCUMENTS:
            self.end_slice()

    def end_slice(self) -> None:
        if not self._chunks:
            return
        stored = self._cycles.setdefault(self._cycle, _Slices())
        path = new_path(self._store.segments_dir, self._cycle)
        stored.places.append(place := Placement(path, self._cycle, self._first_doc))
        part, first = None, stored.places[0]
        if self._settings and self._signed < SIGNED_BYTES:
            self._signed += self._bytes + 4 * LANES * self._documents
            stored.signatures = scratch.signatures_of(self._store, first.path)
            part = self._part(stored.signatures, place.first_doc - first.first_doc, self._settings)
        # A full disk must not be noticed only at the end of a huge file.
        while len(self._running) > self._threads:
            done, self._running = wait(self._running, return_when=FIRST_COMPLETED)
            for task in done:
                task.result()
        write = self._pool.submit(self._write, place, part, self._chunks, self._sources)
        self._running.add(write)
        stored.writes.append(write)
        stored.syncs.append(self._syncing.submit(lambda: sync(write.result()[0].path)))
        self._chunks, self._sources, self._documents, self._bytes = [], [], 0, 0

    def _write(self, *arguments: Any) -> tuple[Segment, float]:
        if not (cluster := self._cluster):
            return store_slice(*arguments)
        written: tuple[Segment, float] = cluster.result(cluster.submit(_store_as_task, *arguments))
        return written

    def end_batch(self) -> None:
        """The cycles that have ended will be registered together."""
        self._signed = 0

    def hand_over(self, cycles: Sequence[int]) -> tuple[list[Segment], float]:
        """The segments of cycles that have ended, once on disk, and the seconds of signing.

        They are now the caller's, who may be another thread than the one that adds.
        """
        ended = [self._cycles[cycle] for cycle in cycles if cycle in self._cycles]
        segments = [segment for stored in ended for segment in stored.segments()]
        seconds = sum(stored.note_signing_time(self._threads) for stored in ended)
        for cycle in cycles:
            self._cycles.pop(cycle, None)
        return segments, seconds

    def close(self) -> None:
        """Delete whatever is not handed over."""
        for stored in self._cycles.values():
            stored.delete()
        self._syncing.shutdown()
        for left in named(self._store.segments_dir, SEGMENT_DRAFT) if self._cluster else ():
            left.unlink(missing_ok=True)
