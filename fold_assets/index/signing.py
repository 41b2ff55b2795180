"""Signing stored documents, on this machine or on a cluster."""

import shutil
import tempfile
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from itertools import pairwise
from pathlib import Path

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike, NDArray

from fold_assets.cluster.work import Cluster
from fold_assets.cluster.workers import Workers
from fold_assets.common.progress import Advance
from fold_assets.store import segments
from fold_assets.store.segments import Segment
from fold_assets.store.standing import Docs
from fold_assets.store.store import Store
from fold_native.settings import Settings
from fold_native.signatures import LANES, Packed, Signatures

# Enough text at a time to keep every thread busy.
BATCH_BYTES = 16 << 20
TASK_BYTES = 8 << 20
# One process gathers what the tasks sign, and it cannot keep up with more.
MOST_TASKS = 64


def sign_into(folder: Path, store: Store, docs: Docs, workers: Workers, label: str) -> Signatures:
    """The signatures of `docs` (ascending), in mapped files. A failure leaves no folder."""
    with ExitStack() as undo, workers.progress(label, len(docs)) as advance:
        undo.callback(shutil.rmtree, folder, ignore_errors=True)
        signatures = undo.enter_context(closing(Signatures(store.settings, folder)))
        if cluster := workers.cluster:
            _sign_on_cluster(store, docs, signatures, cluster, advance)
        else:
            sign_documents(store, docs, signatures, workers.threads, advance)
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
    into: Signatures,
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
    if not len(docs):
        return {}
    with store.connect() as connection:
        rows = connection.execute(
            "SELECT doc, shingles FROM purged WHERE doc BETWEEN ? AND ? AND shingles IS NOT NULL",
            docs[[0, -1]].tolist(),
        ).fetchall()
    return {doc: np.array(shingles, np.uint64) for doc, shingles in rows}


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


def _sign_on_cluster(
    store: Store, docs: Docs, into: Signatures, cluster: Cluster, advance: Advance
) -> None:
    tasks = (
        cluster.submit(_sign_part, into.settings, segment, part, kept_shingles(store, part))
        for segment in segments.holding(store, docs)
        for part in _parts(segment, docs)
    )
    for signed in cluster.results(tasks, min(2 * sum(cluster.nodes().values()), MOST_TASKS)):
        into.extend(signed)
        advance(len(signed))


def _parts(segment: Segment, docs: Docs) -> Iterator[Docs]:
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


def _sign_part(
    settings: Settings, segment: Segment, docs: Docs, kept: dict[int, NDArray[np.uint64]]
) -> Packed:
    signatures = Signatures(settings)
    sign_tables(segment.read(["text"], docs), docs, kept, signatures, 1, lambda _: None)
    return signatures.pack()
