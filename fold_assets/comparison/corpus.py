"""Reads a corpus once and signs it part by part, so that every method gets the same shingles."""

import time
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from fold_assets.columns.twin_keys import twin_keys
from fold_assets.common.progress import Progress, silent
from fold_assets.common.terminal import printable
from fold_assets.index.signing import SIGNED_COLUMNS
from fold_assets.readers import ReadOptions, discover, read
from fold_native import stored_signatures
from fold_native.errors import FoldError
from fold_native.settings import Settings
from fold_native.signatures import Signatures, sign
from fold_native.stored_signatures import StoredSignatures


@dataclass(frozen=True)
class Sample:
    """The first `limit` documents of `paths`, or all of them."""

    paths: Sequence[str]
    options: ReadOptions
    limit: int | None = None


@dataclass(frozen=True)
class Part:
    """The bulk or the timed part of a cycle. It holds the documents from `start` to `stop`."""

    cycle: int
    timed: bool
    start: int
    stop: int
    folder: Path
    sign_seconds: float


@dataclass(frozen=True)
class SignedCorpus:
    settings: Settings
    parts: list[Part]
    ids: pa.ChunkedArray
    blank: NDArray[np.bool_]
    files: list[str]
    rejected: int

    def __len__(self) -> int:
        return len(self.blank)

    def open(self, part: Part) -> Signatures:
        return StoredSignatures.open(self.settings, part.folder)


class _Documents:
    """Hands out the source's documents in runs of any length."""

    def __init__(self, source: Sample, spool: Path, progress: Progress) -> None:
        self.files: list[str] = []
        self.rejected = 0
        self._tables = self._read(source, spool, progress)
        self._held: pa.Table | None = None
        self._left = source.limit or 2**63

    def _read(self, source: Sample, spool: Path, progress: Progress) -> Generator[pa.Table]:
        # A comparison releases nothing, so held-out splits do no harm.
        options = replace(source.options, split="all")
        for file in discover(source.paths, spool, options=options).inputs:
            self.files.append(file.location)
            with progress(printable(f"Signing {file.name}"), file.size) as advance:
                for chunk in read(file, options, advance):
                    self.rejected += len(chunk.rejected)
                    if len(chunk.table):
                        names = [n for n in ("id", *SIGNED_COLUMNS) if n in chunk.schema.names]
                        yield chunk.table.select(names)
            file.release()

    def take(self, wanted: int) -> Iterator[pa.Table]:
        wanted = min(wanted, self._left)
        while wanted and (held := self._held or next(self._tables, None)):
            table, self._held = held[:wanted], held[wanted:]
            wanted -= len(table)
            self._left -= len(table)
            yield table

    def close(self) -> None:
        self._tables.close()


def sign_in_parts(
    source: Sample,
    settings: Settings,
    sizes: tuple[int, int],
    scratch: Path,
    threads: int,
    progress: Progress = silent,
) -> SignedCorpus:
    """`sizes` are those of a cycle's bulk and timed part. The last cycle may be short."""
    parts: list[Part] = []
    ids: list[pa.Array] = []
    blank = []
    with closing(_Documents(source, scratch / "spool", progress)) as documents:
        for number in count():
            size, folder, seconds = sizes[number % 2], scratch / f"part-{number}", 0.0
            if not size:
                continue
            rows = 0
            with stored_signatures.Part(folder, 0, settings).writing() as writer:
                for table in documents.take(size):
                    started = time.perf_counter()
                    signed = sign(table["text"], settings, threads, twin_keys(table))
                    seconds += time.perf_counter() - started
                    writer.extend(signed.pack())
                    rows += len(table)
                    ids += table["id"].cast(pa.large_string()).chunks
            if not rows:
                break
            with closing(StoredSignatures(settings, folder, rows)) as signatures:
                signatures.seal()
                blank.append(signatures.sizes == 0)
            start = parts[-1].stop if parts else 0
            stop = start + len(blank[-1])
            parts.append(Part(number // 2 + 1, bool(number % 2), start, stop, folder, seconds))
    if not parts:
        raise FoldError("the input holds no document")
    return SignedCorpus(
        settings,
        parts,
        pa.chunked_array(ids),
        np.concatenate(blank),
        documents.files,
        documents.rejected,
    )
