"""What a task does with input files: it parses them into the shared spool, and tells of the chunks.

A document's number follows from all that precede it, so its text waits there until the driver has
counted that far. Another task then stores and signs it.
"""

import io
import os
import secrets
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self, TypeVar

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from fold_assets.readers import Chunk, Input, InputError, Reading, ReadOptions, Rejected, read
from fold_assets.readers.slices import Portion
from fold_native.region import MOST_WRITTEN

T = TypeVar("T")


class SpoolFile:
    """The file is needed for as long as a chunk in the driver refers to this."""

    def __init__(self, path: Path) -> None:
        self.path = path


@dataclass(frozen=True)
class SpooledChunk:
    """Some documents of an Arrow stream that lies between two bytes of a file."""

    file: SpoolFile
    extent: tuple[int, int]
    first: int
    schema: pa.Schema
    nbytes: int
    rejected: list[Rejected]
    numbered: range | NDArray[np.int64]
    lengths: NDArray[np.unsignedinteger]
    fields: tuple[str, ...]
    """Those that it was found to have."""

    @property
    def table(self) -> pa.Table:
        with pa.memory_map(os.fsencode(self.file.path)) as spool:
            spool.seek(self.extent[0])
            content = spool.read_buffer(self.extent[1] - self.extent[0])
        table = pa.ipc.open_stream(content).read_all().slice(self.first, self.documents)
        if table.schema.equals(self.schema, check_metadata=True):
            return table
        return Chunk(table, []).conformed(self.schema).table

    @property
    def documents(self) -> int:
        return len(self.numbered)

    @property
    def rows(self) -> NDArray[np.int64]:
        rows = self.numbered
        return np.arange(rows.start, rows.stop) if isinstance(rows, range) else rows

    @property
    def sizes(self) -> NDArray[np.int64]:
        return self.lengths.astype(np.int64)

    def has_field(self, name: str) -> bool:
        return name in self.fields

    def between(self, start: int, stop: int) -> Self:
        return replace(
            self,
            first=self.first + start,
            nbytes=self.nbytes * (stop - start) // max(self.documents, 1),
            numbered=self.numbered[start:stop],
            lengths=self.lengths[start:stop],
        )

    def rejecting(self, rejected: list[Rejected]) -> Self:
        return replace(self, rejected=rejected)

    def conformed(self, schema: pa.Schema) -> Self:
        return replace(self, schema=schema)


@dataclass(frozen=True)
class Content:
    """What an input turned out to be."""

    size: int
    sha256: str
    version: str | None


@dataclass(frozen=True)
class Parsed:
    """A file, or a portion of one."""

    chunks: list[SpooledChunk]
    described: dict[str, Any]
    """What its `Reading` then said."""
    content: Content | None = None
    """Of a file that was read whole."""
    portions: list[Portion] = field(default_factory=list)
    """Of a file that was begun: the one that was read, and the rest."""


@dataclass(frozen=True)
class Spooling:
    """`ranked_by` is the field that the files must have."""

    folder: Path
    options: ReadOptions
    ranked_by: str | None

    def begin(self, file: Input) -> Parsed:
        """Read all of a file, or the first of its portions."""
        with self._spool() as spool:
            return self._begin(file, spool)

    def begin_all(self, files: Sequence[Input]) -> list[Parsed | None]:
        with self._spool() as spool:
            return [if_readable(self._begin, file, spool) for file in files]

    def go_on(self, file: Input, portion: Portion) -> Parsed:
        with self._spool() as spool:
            reading = read(file, self.options)
            return Parsed(spool.write(reading.of_portion(portion)), _described(reading))

    def _begin(self, file: Input, spool: "_Spool") -> Parsed:
        reading = read(file, self.options)
        try:
            if portions := reading.portions():
                chunks = spool.write(reading.of_portion(portions[0]))
                return Parsed(chunks, _described(reading), None, portions)
            return Parsed(spool.write(reading), _described(reading), content_of(file))
        finally:
            file.release()

    def _spool(self) -> "_Spool":
        # A task that is run again must not write where its first run may still be writing.
        return _Spool(SpoolFile(self.folder / secrets.token_hex(8)), self.ranked_by)


class _InSmallWrites(io.FileIO):
    """As the engine's files are written, since a large write takes slow huge pages."""

    def write(self, content: Any) -> int:
        whole = left = memoryview(content).cast("B") if len(content) else memoryview(b"")
        while left:
            left = left[super().write(left[:MOST_WRITTEN]) :]
        return len(whole)


class _Spool:
    def __init__(self, file: SpoolFile, ranked_by: str | None) -> None:
        self._file, self._ranked_by = file, ranked_by
        self._output = _InSmallWrites(file.path, "wb")
        self._schema = pa.schema([])

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._output.close()

    def write(self, chunks: Iterable[Chunk]) -> list[SpooledChunk]:
        written: list[SpooledChunk] = []
        name, fields = self._ranked_by, tuple[str, ...]()
        for chunk in chunks:
            # One object is sent once, however many chunks refer to it.
            if not chunk.schema.equals(self._schema, check_metadata=True):
                self._schema = chunk.schema
            fields = fields or ((name,) if name and chunk.has_field(name) else ())
            written.append(self._write(chunk, fields))
        return written

    def _write(self, chunk: Chunk, fields: tuple[str, ...]) -> SpooledChunk:
        start, rows, sizes = self._output.tell(), chunk.rows, chunk.sizes
        with pa.ipc.new_stream(self._output, chunk.schema) as stream:
            stream.write_table(chunk.table)
        unbroken = len(rows) and rows[-1] - rows[0] == len(rows) - 1
        return SpooledChunk(
            self._file,
            (start, self._output.tell()),
            0,
            self._schema,
            chunk.nbytes,
            chunk.rejected,
            range(rows[0], rows[-1] + 1) if unbroken else rows.copy(),
            sizes.astype(np.min_scalar_type(sizes.max(initial=0))),
            fields,
        )


def content_of(file: Input) -> Content:
    try:
        sha256 = file.sha256()
        return Content(file.size, sha256, file.version)
    finally:
        file.release()


def if_readable(work: Callable[..., T], *arguments: Any) -> T | None:
    """None if this node cannot read the file. The driver then tries, and has the last word."""
    try:
        return work(*arguments)
    except InputError:
        return None


def _described(reading: Reading) -> dict[str, Any]:
    return {name: value for name, value in vars(reading).items() if name[0] != "_"}
