"""Signing stored documents, on this machine or on a cluster."""

import shutil
import tempfile
from collections.abc import Generator, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike, NDArray

from fold_assets.cluster.workers import Workers
from fold_assets.columns.twin_keys import KEY_COLUMNS, texts_and_keys
from fold_assets.common.progress import Advance
from fold_assets.common.threads import ahead
from fold_assets.index.shards.layout import shard_count
from fold_assets.store import purged, segments
from fold_assets.store.database import scalar
from fold_assets.store.segments import Segment
from fold_assets.store.standing import Docs
from fold_assets.store.store import Store
from fold_native.pieces import Piece, SignaturesInPieces
from fold_native.signatures import LANES, Signatures, TwinKeys
from fold_native.stored_signatures import Part, PartWriter, StoredSignatures
from fold_native.windows import windows

# Enough text at a time to keep every thread busy.
BATCH_BYTES = 16 << 20
TASK_BYTES = 8 << 20
PIECE_ROWS = 1 << 18
SIGNED_COLUMNS = ("text", *KEY_COLUMNS)
"""A segment gives those of them that it has."""


def in_pieces(store: Store, on_cluster: bool) -> bool:
    """Whether signatures are kept so that many processes can write and read them."""
    return on_cluster or shard_count(store) > 0


def sign_into(
    folder: Path, store: Store, docs: Docs, workers: Workers, label: str
) -> StoredSignatures:
    """The signatures of `docs` (ascending), in mapped files. A failure leaves no folder.

    A segment whose part is in the folder already is not signed again.
    """
    with ExitStack() as undo, workers.progress(label, len(docs)) as advance:
        undo.callback(shutil.rmtree, folder, ignore_errors=True)
        settings, tasks = store.settings, []
        apart = in_pieces(store, bool(workers.cluster))
        kind, cut = (Piece, _pieces) if apart else (Part, parts)
        for segment in segments.holding(store, docs):
            if kind(folder, int(docs.searchsorted(segment.first_doc)), settings).path.exists():
                continue
            for some in cut(segment, docs):
                part = kind(folder, int(docs.searchsorted(some[0])), settings)
                tasks.append(_Task(part, segment, some, kept_shingles(store, some)))
        for count in undo.enter_context(closing(workers.map(_sign, tasks))):
            advance(count)
        found = SignaturesInPieces.found_in if apart else StoredSignatures
        signatures = found(settings, folder, len(docs))
        undo.pop_all()
    return signatures


@contextmanager
def signed(store: Store, docs: ArrayLike, workers: Workers, label: str) -> Iterator[Signatures]:
    """The same in a temporary folder."""
    store.scratch_dir.mkdir(exist_ok=True)
    numbers = np.asarray(docs, np.int64)
    with (
        tempfile.TemporaryDirectory(
            prefix="signatures-", dir=store.scratch_dir, ignore_cleanup_errors=True
        ) as folder,
        closing(sign_into(Path(folder), store, numbers, workers, label)) as signatures,
    ):
        yield signatures


def sign_documents(
    store: Store, docs: Docs, into: Signatures, threads: int | None, advance: Advance
) -> None:
    """Append the signatures of `docs` (ascending). Purged ones come from their kept shingles."""
    tables = segments.stream(store, docs, SIGNED_COLUMNS)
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
    is_purged = np.isin(docs, list(kept))
    done = 0
    with closing(ahead(_batches(tables))) as batches:
        for texts, keys in batches:
            gone = is_purged[done : done + len(texts)]
            edges = [0, *(np.flatnonzero(gone[1:] != gone[:-1]) + 1).tolist(), len(texts)]
            for start, stop in pairwise(edges):
                if gone[start]:
                    into.append_shingles(map(kept.__getitem__, docs[done:][start:stop].tolist()))
                else:
                    own = None if keys is None else keys[start:stop]
                    into.append(texts[start:stop], threads, own)
            done += len(texts)
            advance(len(texts))


def kept_shingles(store: Store, docs: Docs) -> dict[int, NDArray[np.uint64]]:
    """Of the purged among `docs`. One of which nothing is left gets a shingle of no meaning, with
    which it keeps its place when the index is built again."""
    if not len(docs):
        return {}
    with store.connect() as connection:
        if not scalar(connection, "SELECT count(*) FROM purged"):
            return {}
        gone = purged.among(store, docs)
        meaningless = (gone + 1).astype(np.uint64).reshape(-1, 1)
        return dict(zip(gone.tolist(), meaningless, strict=True)) | purged.shingles_of(store, gone)


def _batches(tables: Iterable[pa.Table]) -> Generator[tuple[pa.ChunkedArray, TwinKeys]]:
    batch: list[pa.Table] = []
    size = 0
    for table in tables:
        batch.append(table)
        size += table.nbytes
        if size >= BATCH_BYTES:
            yield texts_and_keys(batch)
            batch, size = [], 0
    if batch:
        yield texts_and_keys(batch)


class _Task(NamedTuple):
    part: Part
    segment: Segment
    docs: Docs
    kept: dict[int, NDArray[np.uint64]]


def _sign(task: _Task) -> int:
    with task.part.writing() as writer:
        tables = task.segment.read(SIGNED_COLUMNS, task.docs)
        sign_tables(tables, task.docs, task.kept, writer, 1, lambda _: None)
    return len(task.docs)


def _pieces(segment: Segment, docs: Docs) -> Iterator[Docs]:
    """Every reader pays for each piece, so they are larger than `parts`."""
    start, stop = docs.searchsorted([segment.first_doc, segment.first_doc + segment.documents])
    return (docs[rows] for rows in windows(int(stop), int(start), PIECE_ROWS))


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
