"""The bytes of one shard, as Parquet or as JSON Lines, a few megabytes at a time."""

import io
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import lru_cache, partial
from typing import Any

import msgspec
import pyarrow as pa
import pyarrow.parquet as pq

from fold_assets.columns import json_values
from fold_assets.columns.shapes import record_builder
from fold_assets.common.parquet import PARQUET_FORMAT
from fold_assets.releases.arrow_types import retyped
from fold_assets.releases.shards import Encode

JSON_ROWS = 1024
# A page ends only after a batch, and is compressed faster while it fits the cache.
BATCH_ROWS = 64
PAGE_BYTES = 1 << 20
BLOCK_BYTES = 2 << 20


class _Blocks(io.RawIOBase):
    """A file that keeps what is written to it until that is taken."""

    def __init__(self) -> None:
        self._held: list[bytes] = []

    def writable(self) -> bool:
        return True

    def write(self, block: Any) -> int:
        self._held.append(bytes(block))
        return len(block)

    def take(self) -> list[bytes]:
        taken, self._held = self._held, []
        return taken


def parquet(schema: pa.Schema) -> Encode:
    # The footer's copy of the schema is made now. On its way to another machine, a schema loses
    # the names of its maps' entries, and the bytes would differ.
    sink = pa.BufferOutputStream()
    pq.write_metadata(schema, sink, store_schema=True, **PARQUET_FORMAT)
    footer = pq.read_metadata(sink.getvalue())
    # Released text never repeats, and nobody filters by its range.
    others = [column.path for column in footer.schema if column.path != "text"]
    return partial(_parquet, schema, footer.metadata, others)


def _parquet(
    schema: pa.Schema, notes: dict[bytes, bytes], others: list[str], groups: Iterable[pa.Table]
) -> Iterator[bytes]:
    """Write one row group a table."""
    blocks = _Blocks()
    # Arrow needs Python's lock for each write that reaches `blocks`, so those must be few.
    sink = pa.BufferedOutputStream(pa.PythonFile(blocks, "w"), BLOCK_BYTES)
    with (
        sink,
        pq.ParquetWriter(
            sink,
            schema,
            **PARQUET_FORMAT,
            data_page_size=PAGE_BYTES,
            write_batch_size=BATCH_ROWS,
            use_dictionary=[path for path in others if path != "id"],
            column_encoding={"id": "PLAIN", "text": "PLAIN"},
            write_statistics=others,
            write_page_index=False,
            write_page_checksum=False,
            store_schema=False,
        ) as writer,
    ):
        writer.add_key_value_metadata(notes)
        for group in groups:
            # Pages end where chunks do, so the bytes would otherwise depend on how rows were read.
            columns = [_own_values(column.combine_chunks()) for column in group.columns]
            table = pa.Table.from_arrays(columns, schema=schema)
            writer.write_table(table, row_group_size=len(group))
            yield from blocks.take()
    yield from blocks.take()


def _own_values(column: pa.Array) -> pa.Array:
    """Rebuild dictionaries, which still hold the values of the rows that were left out."""
    plain = retyped(column.type, lambda leaf: leaf)
    return column if plain == column.type else column.cast(plain).cast(column.type)


def jsonl(schema: pa.Schema, positions: Mapping[str, int] | None = None, added: int = 0) -> Encode:
    """Write one object a line. JSON has no NaN or infinity, so those become null.

    With `positions`, a last column has the shapes of the rows that came as JSON. The last `added`
    columns of the schema are in every object, even where they are null.
    """
    return partial(_jsonl, schema.names, positions, added)


def _jsonl(
    names: list[str], positions: Mapping[str, int] | None, added: int, groups: Iterable[pa.Table]
) -> Iterator[bytes]:
    encoder = msgspec.json.Encoder()
    builder = lru_cache(JSON_ROWS)(
        partial(record_builder, names=names, positions=positions or {}, added=added)
    )
    for group in groups:
        for batch in group.to_batches(JSON_ROWS):
            columns = list(map(json_values, batch.columns))
            shapes = [None] * len(batch) if positions is None else columns.pop()
            rows = zip(map(builder, shapes), zip(*columns, strict=True), strict=True)
            yield encoder.encode_lines([build(row) for build, row in rows])


FORMATS: dict[str, Callable[[pa.Schema], Encode]] = {"parquet": parquet, "jsonl": jsonl}
