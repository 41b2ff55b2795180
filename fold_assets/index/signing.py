"""Signing stored documents."""

from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from fold_assets.common.progress import Advance
from fold_assets.store import segments
from fold_assets.store.store import Store
from fold_native.signatures import Signatures

# Enough text at a time to keep every thread busy.
BATCH_BYTES = 16 << 20


def sign_documents(
    store: Store, docs: NDArray[np.int64], into: Signatures, threads: int | None, advance: Advance
) -> None:
    """Append the signatures of `docs` (ascending). Purged ones come from their kept shingles."""
    tables = segments.stream(store, docs, ["text"])
    # Arrow keeps one step's buffers, which would add to the next step's memory.
    pa.default_memory_pool().release_unused()
    sign_tables(tables, docs, kept_shingles(store, docs), into, threads, advance)
    pa.default_memory_pool().release_unused()


def sign_tables(
    tables: Iterable[pa.Table],
    docs: NDArray[np.int64],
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


def kept_shingles(store: Store, docs: NDArray[np.int64]) -> dict[int, NDArray[np.uint64]]:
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
