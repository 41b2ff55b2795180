"""Parquet, streamed by pages so that the size of a row group does not matter."""

from collections.abc import Iterator

import pyarrow as pa
import pyarrow.parquet as pq

from fold_assets.readers import limits
from fold_assets.readers.chunks import Chunk
from fold_assets.readers.source import Source
from fold_assets.readers.tables import failing_as, table_chunks

# The footer's sizes say nothing of how far dictionary-encoded values expand, so batches stay short.
_MOST_ROWS = 1024


def chunks(source: Source) -> Iterator[Chunk]:
    return table_chunks(_batches(source), source.name, source.fields)


def _batches(source: Source) -> Iterator[pa.RecordBatch]:
    content = source.seekable()
    with failing_as("Parquet"):
        file = pq.ParquetFile(
            content, buffer_size=limits.BLOCK, pre_buffer=False, page_checksum_verification=True
        )
        done = 0
        for number in range(file.num_row_groups):
            group = file.metadata.row_group(number)
            fitting = limits.CHUNK_BYTES * group.num_rows // max(group.total_byte_size, 1)
            rows = max(1, min(fitting, _MOST_ROWS))
            for batch in file.iter_batches(rows, row_groups=[number], use_threads=False):
                done += len(batch)
                source.advance(done / max(file.metadata.num_rows, done, 1))
                yield batch
        if done != file.metadata.num_rows:
            raise pa.ArrowInvalid(f"{done:,} rows of {file.metadata.num_rows:,}")
