"""Parquet, streamed by pages so that the size of a row group does not matter."""

from collections.abc import Iterator
from typing import IO

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from fold_assets.columns.types import leaf_arrays
from fold_assets.readers import limits
from fold_assets.readers.chunks import Chunk
from fold_assets.readers.formats.tables import failing_as, table_chunks
from fold_assets.readers.open_file import OpenFile

_MOST_ROWS = 4096
_GROWTH = 4


def chunks(source: OpenFile) -> Iterator[Chunk]:
    return table_chunks(batches(source), source.label, source.fields)


def batches(source: OpenFile) -> Iterator[pa.RecordBatch]:
    content = source.seekable()
    with failing_as("Parquet"):
        file = _open(content, "us" if _beyond_nanoseconds(content) else "ns")
        done, rows = 0, 1
        for number in range(file.num_row_groups):
            group = file.metadata.row_group(number)
            most = min(_fitting(group.num_rows, group.total_byte_size), _MOST_ROWS)
            for batch in file.iter_batches(min(rows, most), [number], use_threads=False):
                # The footer does not say how far a dictionary expands; the last batch does.
                rows = min(rows * _GROWTH, _fitting(len(batch), batch.nbytes), most)
                file.reader.set_batch_size(rows)
                done += len(batch)
                source.advance(done / max(file.metadata.num_rows, done, 1))
                yield batch
        if done != file.metadata.num_rows:
            raise pa.ArrowInvalid(f"{done:,} rows of {file.metadata.num_rows:,}")


def _fitting(rows: int, size: int) -> int:
    return max(1, limits.CHUNK_BYTES * rows // max(size, 1))


def _open(content: IO[bytes], int96_unit: str) -> pq.ParquetFile:
    return pq.ParquetFile(
        content,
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
