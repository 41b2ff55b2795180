"""Signing stored documents, on this machine or on a cluster."""

import shutil
import tempfile
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike, NDArray

from fold_assets.cluster.work import Cluster
from fold_assets.cluster.workers import Workers
from fold_assets.common.progress import Advance
from fold_assets.common.threads import in_order
from fold_assets.store import segments
from fold_assets.store.database import scalar
from fold_assets.store.segments import Segment
from fold_assets.store.standing import GIVEN, Docs, query_for_docs
from fold_assets.store.store import Store
from fold_native.runtime import thread_count
from fold_native.signatures import LANES, Packed, Signatures
from fold_native.stored_signatures import Part, PartWriter, StoredSignatures

# Enough text at a time to keep every thread busy.
BATCH_BYTES = 16 << 20
TASK_BYTES = 8 << 20
# One process gathers what the tasks sign, and it cannot keep up with more.
MOST_TASKS = 64


def sign_into(
    folder: Path, store: Store, docs: Docs, workers: Workers, label: str
) -> StoredSignatures:
    """The signatures of `docs` (ascending), in mapped files. A failure leaves no folder.

    A segment whose part is in the folder already is not signed again.
    """
    with ExitStack() as undo, workers.progress(label, len(docs)) as advance:
        undo.callback(shutil.rmtree, folder, ignore_errors=True)
        settings, tasks = store.settings, []
        for segment in segments.holding(store, docs):
            if Part(folder, int(docs.searchsorted(segment.first_doc)), settings).path.exists():
                continue
            for some in parts(segment, docs):
                part = Part(folder, int(docs.searchsorted(some[0])), settings)
                tasks.append(_Task(part, segment, some, kept_shingles(store, some)))
        if cluster := workers.cluster:
            done = _sign_on_cluster(tasks, cluster)
        else:
            done = in_order(_sign_here, tasks, thread_count(workers.threads))
        for count in undo.enter_context(closing(done)):
            advance(count)
        signatures = StoredSignatures(settings, folder, len(docs))
        undo.pop_all()
    return signatures


@contextmanager
def signed(store: Store, docs: ArrayLike, workers: Workers, label: str) -> Iterator[Signatures]:
    """The same in a temporary folder."""
    store.scratch_dir.mkdir(exist_ok=True)
    numbers = np.asarray(docs, np.int64)
    with (
        tempfile.TemporaryDirectory(prefix="signatures-", dir=store.scratch_dir) as folder,
        closing(sign_into(Path(folder), store, numbers, workers, label)) as signatures,
    ):
        yield signatures


def sign_documents(
    store: Store, docs: Docs, into: Signatures, threads: int | None, advance: Advance
) -> None:
    """Append the signatures of `docs` (ascending). Purged ones come from their kept shingles."""
    tables = segments.stream(store, docs, ["text"])
    # Arrow keeps one step's buffers, which would add to the next step's memory.
    pa.default_memory_pool().release_unused()
    sign_tables(tables, docs, kept_shingles(store, docs), into, threads, advance)
    pa.default_memory_pool().release_unused()


def sign_tables(
    tables: Iterable[pa.Table],
    docs: Docs,
    kept: dict[int, NDArray[np.uint64]],
    into: Signatures | PartWriter,
    threads: int | None,
    advance: Advance,
) -> None:
    """The part that needs no database, and so can run on any machine."""
    purged = np.isin(docs, list(kept))
    done = 0
    for texts in _ahead(_batches(tables)):
        gone = purged[done : done + len(texts)]
        edges = [0, *(np.flatnonzero(gone[1:] != gone[:-1]) + 1).tolist(), len(texts)]
        for start, stop in pairwise(edges):
            if gone[start]:
                into.append_shingles(kept[doc] for doc in docs[done + start : done + stop].tolist())
            else:
                into.append(texts[start:stop], threads)
        done += len(texts)
        advance(len(texts))


def kept_shingles(store: Store, docs: Docs) -> dict[int, NDArray[np.uint64]]:
    """Of the purged among `docs`. One of which nothing is left gets a shingle of no meaning, with
    which it keeps its place when the index is built again."""
    if not len(docs):
        return {}
    query = f"""SELECT doc, coalesce(shingles, [doc::UBIGINT + 1]) AS shingles
                FROM purged WHERE doc IN {GIVEN}"""
    with store.connect() as connection:
        if not scalar(connection, "SELECT count(*) FROM purged"):
            return {}
        rows = query_for_docs(store, docs, query)
    pairs = zip(rows["doc"].to_pylist(), rows["shingles"], strict=True)
    return {doc: shingles.values.to_numpy() for doc, shingles in pairs}


def _batches(tables: Iterable[pa.Table]) -> Iterator[pa.ChunkedArray]:
    chunks: list[pa.Array] = []
    size = 0
    for table in tables:
        chunks += table["text"].chunks
        size += table.nbytes
        if size >= BATCH_BYTES:
            yield pa.chunked_array(chunks)
            chunks, size = [], 0
    if chunks:
        yield pa.chunked_array(chunks)


def _ahead(batches: Iterator[pa.ChunkedArray]) -> Iterator[pa.ChunkedArray]:
    """Decode the next batch while the caller works on this one."""
    with ThreadPoolExecutor(1, "fold-decode") as pool:
        coming = pool.submit(next, batches, None)
        while (batch := coming.result()) is not None:
            coming = pool.submit(next, batches, None)
            yield batch


class _Task(NamedTuple):
    part: Part
    segment: Segment
    docs: Docs
    kept: dict[int, NDArray[np.uint64]]

    def sign(self, into: Signatures | PartWriter) -> None:
        tables = self.segment.read(["text"], self.docs)
        sign_tables(tables, self.docs, self.kept, into, 1, lambda _: None)


def _sign_here(task: _Task) -> int:
    with task.part.writing() as writer:
        task.sign(writer)
    return len(task.docs)


def _sign_on_cluster(tasks: list[_Task], cluster: Cluster) -> Generator[int]:
    """One machine writes, since a network file system may mix up two writers of one page."""
    promises = (cluster.submit(_sign_there, task) for task in tasks)
    results = cluster.results(promises, min(2 * sum(cluster.nodes().values()), MOST_TASKS))
    for signed, task in zip(results, tasks, strict=True):
        with task.part.writing() as writer:
            writer.extend(signed)
        yield len(signed)


def parts(segment: Segment, docs: Docs) -> Iterator[Docs]:
    """Those of `docs` that the segment holds, a task's worth at a time."""
    with segment.open() as file:
        groups = [file.metadata.row_group(number) for number in range(file.num_row_groups)]
    start = stop = segment.first_doc
    size = 0
    for group in groups:
        stop += group.num_rows
        size += group.total_byte_size + 4 * LANES * group.num_rows
        if size >= TASK_BYTES or group is groups[-1]:
            if len(part := docs[docs.searchsorted(start) : docs.searchsorted(stop)]):
                yield part
            start, size = stop, 0


def _sign_there(task: _Task) -> Packed:
    task.sign(signatures := Signatures(task.part.settings))
    return signatures.pack()
