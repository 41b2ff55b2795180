"""The bytes of one shard, as Parquet or as JSON Lines."""

from collections.abc import Callable, Iterable

import msgspec
import pyarrow as pa
import pyarrow.parquet as pq

from fold_assets.columns import json_values
from fold_assets.releases.arrow_types import retyped

Encoder = Callable[[pa.Schema, Iterable[pa.Table]], memoryview]

JSON_ROWS = 1024
# A page ends only after a batch, and is compressed faster while it fits the cache.
BATCH_ROWS = 64


def parquet(schema: pa.Schema, groups: Iterable[pa.Table]) -> memoryview:
    """Write one row group a table."""
    sink = pa.BufferOutputStream()
    # Released text never repeats, and nobody filters by its range.
    others = [column.path for column in _leaves(schema) if column.path != "text"]
    with pq.ParquetWriter(
        sink,
        schema,
        compression="zstd",
        compression_level=1,
        write_batch_size=BATCH_ROWS,
        use_dictionary=[path for path in others if path != "id"],
        write_statistics=others,
    ) as writer:
        for group in groups:
            # Pages end where chunks do, so the bytes would otherwise depend on how rows were read.
            columns = [_own_values(column.combine_chunks()) for column in group.columns]
            table = pa.Table.from_arrays(columns, schema=schema)
            writer.write_table(table, row_group_size=len(group))
    return memoryview(sink.getvalue())


def _leaves(schema: pa.Schema) -> pq.ParquetSchema:
    sink = pa.BufferOutputStream()
    pq.write_metadata(schema, sink)
    return pq.read_metadata(sink.getvalue()).schema


def _own_values(column: pa.Array) -> pa.Array:
    """Rebuild dictionaries, which still hold the values of the rows that were left out."""
    plain = retyped(column.type, lambda leaf: leaf)
    return column if plain == column.type else column.cast(plain).cast(column.type)


def jsonl(schema: pa.Schema, groups: Iterable[pa.Table]) -> memoryview:
    """Write one object a line. JSON has no NaN or infinity, so those become null."""
    out, names, encoder = bytearray(), schema.names, msgspec.json.Encoder()
    for group in groups:
        for batch in group.to_batches(JSON_ROWS):
            rows = zip(*map(json_values, batch.columns), strict=True)
            out += encoder.encode_lines([dict(zip(names, row, strict=True)) for row in rows])
    return memoryview(out)


FORMATS: dict[str, Encoder] = {"parquet": parquet, "jsonl": jsonl}
