"""Parquet, in slices of row groups. Each is streamed by pages, so its size does not matter."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from fold_assets.columns.types import leaf_arrays
from fold_assets.readers import limits
from fold_assets.readers.chunks import Chunk
from fold_assets.readers.fields import Fields
from fold_assets.readers.formats.tables import failing_as, table_chunks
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

    def read(self) -> Iterator[Chunk]:
        return table_chunks(self._batches(), self.label, self.fields, self.rows_before)

    def _batches(self) -> Iterator[pa.RecordBatch]:
        with failing_as("Parquet"), pa.OSFile(os.fsencode(self.path)) as content:
            yield from _batches(_open(content, self.int96_unit, self.footer), self.groups)


def chunks(source: OpenFile) -> Iterator[Chunk]:
    if not source.plain_path or source.size < _LEAST_SLICED:
        yield from table_chunks(batches(source), source.label, source.fields)
        return
    content = source.seekable()
    with failing_as("Parquet"):
        unit = _int96_unit(content)
        file = _open(content, unit)
        footer = file.metadata
        first_row = list(islice(_batches(file, range(file.num_row_groups)), 1))
        _require_rows(sum(_groups(footer)[0]), footer.num_rows)
    next(table_chunks(first_row, source.label, source.fields), None)
    slices = (
        RowGroups(source.plain_path, footer, unit, *where, source.label, source.fields)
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


def batches(source: OpenFile) -> Iterator[pa.RecordBatch]:
    content = source.seekable()
    with failing_as("Parquet"):
        file, done = _open(content, _int96_unit(content)), 0
        for batch in _batches(file, range(file.num_row_groups)):
            done += len(batch)
            source.advance(done / max(file.metadata.num_rows, done, 1))
            yield batch
        _require_rows(done, file.metadata.num_rows)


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


def _batches(file: pq.ParquetFile, groups: range) -> Iterator[pa.RecordBatch]:
    rows = 1
    for number in groups:
        group, done = file.metadata.row_group(number), 0
        most = min(_fitting(group.num_rows, group.total_byte_size), _MOST_ROWS)
        for batch in file.iter_batches(min(rows, most), [number], use_threads=False):
            # The footer does not say how far a dictionary expands; the last batch does.
            rows = min(rows * _GROWTH, _fitting(len(batch), batch.nbytes), most)
            file.reader.set_batch_size(rows)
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
