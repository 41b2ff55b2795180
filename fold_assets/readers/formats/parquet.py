"""Parquet, in slices of row groups. Each is streamed by pages, so its size does not matter."""

import os
import tempfile
from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from fold_assets.columns.names import FieldPath
from fold_assets.columns.types import leaf_arrays
from fold_assets.readers import limits
from fold_assets.readers.chunks import Chunk
from fold_assets.readers.fields import Fields
from fold_assets.readers.formats.long_values import LongRow, around, rows_with_stand_ins
from fold_assets.readers.formats.parquet_huge_pages import HugePages
from fold_assets.readers.formats.tables import choose_fields, failing_as, table_chunks
from fold_assets.readers.open_file import OpenFile
from fold_assets.readers.slices import Portion, in_portions
from fold_native.spans import cut

_MOST_ROWS = 4096
_GROWTH = 4
_LEAST_SLICED = 128 << 10


@dataclass(frozen=True)
class RowGroups:
    """A slice of a file whose fields are chosen."""

    path: Path
    footer: pq.FileMetaData
    int96_unit: str
    groups: range
    rows_before: int
    nbytes: int
    label: str
    fields: Fields
    spool: Path

    def read(self) -> Iterator[Chunk]:
        return table_chunks(self._batches(), self.label, self.fields, self.rows_before)

    def _batches(self) -> Iterator[pa.RecordBatch | LongRow]:
        with failing_as("Parquet"), pa.OSFile(os.fsencode(self.path)) as content:
            reader = _Reader(content, self.int96_unit, self.spool, self.footer)
            yield from reader.batches(self.groups, self.fields.texts)


def chunks(source: OpenFile) -> Iterator[Chunk]:
    with failing_as("Parquet"):
        reader = _reader_of(source)
        footer, schema = reader.file.metadata, reader.file.schema_arrow
        _require_rows(sum(_groups(footer)[0]), footer.num_rows)
    if footer.num_rows and not source.fields.texts:
        choose_fields(schema, _first_row(reader), source.fields)
    if not source.plain_path or source.size < _LEAST_SLICED:
        everything = _all_batches(reader, source, source.fields.texts)
        yield from table_chunks(everything, source.label, source.fields)
        return
    shared = source.label, source.fields, source.spool
    slices = (
        RowGroups(source.plain_path, footer, reader.int96_unit, *where, *shared)
        for where in _cuts(footer)
        if not source.portion or source.portion.start <= where[0].start < source.portion.stop
    )
    done = 0
    for chunk in source.spread(slices):
        done += len(chunk.table) + len(chunk.rejected)
        source.advance(done / max(footer.num_rows, done, 1))
        yield chunk


def portions(source: OpenFile) -> list[Portion]:
    if source.size < _LEAST_SLICED:
        return []
    with failing_as("Parquet"):
        footer = _open(source.seekable(), "ns").metadata
    rows = _groups(footer)[0]
    cuts = ((groups.start, groups.stop, size) for groups, _, size in _cuts(footer))
    return in_portions([(start, stop, sum(rows[start:stop]), size) for start, stop, size in cuts])


def batches(source: OpenFile) -> Iterator[pa.RecordBatch | LongRow]:
    """Yield the rows of a file whose columns do not yet have the names that the user knows."""
    with failing_as("Parquet"):
        reader = _reader_of(source)
    return _all_batches(reader, source, [])


def _reader_of(source: OpenFile) -> "_Reader":
    content = source.seekable()
    return _Reader(pa.PythonFile(content, "r"), _int96_unit(content), source.spool)


def _first_row(reader: "_Reader") -> pa.RecordBatch | None:
    with failing_as("Parquet"):
        first = next(copy(reader).batches(range(reader.file.num_row_groups), []), None)
    return None if isinstance(first, LongRow) else first


def _all_batches(
    reader: "_Reader", source: OpenFile, texts: Sequence[FieldPath]
) -> Iterator[pa.RecordBatch | LongRow]:
    footer, done = reader.file.metadata, 0
    with failing_as("Parquet"):
        for batch in reader.batches(range(footer.num_row_groups), texts):
            done += 1 if isinstance(batch, LongRow) else len(batch)
            source.advance(done / max(footer.num_rows, done, 1))
            yield batch
        _require_rows(done, footer.num_rows)


def _groups(footer: pq.FileMetaData) -> tuple[list[int], list[int]]:
    """The rows of each row group, and its bytes."""
    groups = list(map(footer.row_group, range(footer.num_row_groups)))
    return [group.num_rows for group in groups], [group.total_byte_size for group in groups]


def _cuts(footer: pq.FileMetaData) -> Iterator[tuple[range, int, int]]:
    """The row groups of each slice, the rows before it, and its bytes."""
    rows, sizes = _groups(footer)
    done = 0
    for part in cut(np.maximum(np.array(sizes, np.int64), 0), limits.SLICE_BYTES):
        yield range(part.start, part.stop), done, sum(sizes[part])
        done += sum(rows[part])


class _Reader:
    """Reads row groups in batches that grow to the size of a chunk."""

    def __init__(
        self,
        content: pa.NativeFile,
        int96_unit: str,
        spool: Path,
        footer: pq.FileMetaData | None = None,
    ) -> None:
        self._content, self.int96_unit, self._spool = content, int96_unit, spool
        self.file = _open(content, int96_unit, footer)
        self._rows = 1

    def batches(
        self, groups: range, texts: Sequence[FieldPath]
    ) -> Iterator[pa.RecordBatch | LongRow]:
        for number in groups:
            if not (huge := HugePages(self._content, self.file.metadata, number)):
                yield from self._of_group(self.file, number)
                continue
            self._spool.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryFile(dir=self._spool) as copy:
                huge.write_group(copy, texts)
                for batch in self._of_group(_open(copy, self.int96_unit), 0):
                    yield from around(batch, rows_with_stand_ins(batch, texts))

    def _of_group(self, file: pq.ParquetFile, number: int) -> Iterator[pa.RecordBatch]:
        group, done = file.metadata.row_group(number), 0
        most = min(_fitting(group.num_rows, group.total_byte_size), _MOST_ROWS)
        for batch in file.iter_batches(min(self._rows, most), [number], use_threads=False):
            # The footer does not say how far a dictionary expands; the last batch does.
            self._rows = min(self._rows * _GROWTH, _fitting(len(batch), batch.nbytes), most)
            file.reader.set_batch_size(self._rows)
            done += len(batch)
            yield batch
        _require_rows(done, group.num_rows)


def _require_rows(found: int, declared: int) -> None:
    if found != declared:
        raise pa.ArrowInvalid(f"{found:,} rows of {declared:,}")


def _int96_unit(content: IO[bytes]) -> str:
    return "us" if _beyond_nanoseconds(content) else "ns"


def _fitting(rows: int, size: int) -> int:
    return max(1, limits.CHUNK_BYTES * rows // max(size, 1))


def _open(
    content: IO[bytes], int96_unit: str, footer: pq.FileMetaData | None = None
) -> pq.ParquetFile:
    return pq.ParquetFile(
        content,
        metadata=footer,
        buffer_size=limits.BLOCK,
        pre_buffer=False,
        page_checksum_verification=True,
        coerce_int96_timestamp_unit=int96_unit,
    )


def _beyond_nanoseconds(content: IO[bytes]) -> bool:
    """Whether Spark's INT96 times leave the years 1677 to 2262, where Arrow wraps them around."""
    file = _open(content, "us")
    leaves = [n for n in range(len(file.schema)) if file.schema.column(n).physical_type == "INT96"]
    groups = range(file.num_row_groups)
    if not (leaves and groups):
        return False
    return any(
        abs(bound.value) >= 2**63 // 1000
        for batch in file.reader.iter_batches(limits.CHUNK_ROWS, groups, leaves, use_threads=False)
        for column in batch.columns
        for times in leaf_arrays(column)
        if pa.types.is_timestamp(times.type)
        for bound in pc.min_max(times).values()
        if bound.is_valid
    )
