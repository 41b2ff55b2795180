"""One file of a Delta table, seen as the table's log says: its columns, less its deleted rows."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from fold_assets.readers.chunks import Chunk

_FIELD_ID = b"PARQUET:field_id"


@dataclass(frozen=True)
class DeltaTable:
    """What a store needs to tell whether a table has lost rows since it took them."""

    id: str
    """What the table calls itself, wherever it lies."""
    location: str
    rows: dict[str, int | None]
    """For each of its files, by its path in the table, the rows that are not deleted, if known."""


@dataclass(frozen=True)
class DeltaFile:
    table: str
    """The table's id."""
    name: str
    """Its path in the table."""
    schema: pa.Schema
    """The table's columns today. The file may be older, and have more, fewer or other names."""
    mapping: str
    """How the table finds a column in a file: by `id`, by a `name` of its own, or `none`."""
    partition: dict[str, Any]
    deleted: pa.Array
    """Row numbers, from 1."""

    def as_in_table(self, batch: pa.RecordBatch) -> pa.RecordBatch:
        """Return the file's rows with the table's current columns and partition values."""
        stored = self._by_key(batch.schema, batch.columns, self.schema)
        columns = [
            pa.repeat(pa.scalar(self.partition[field.name], field.type), len(batch))
            if field.name in self.partition
            else self._column(field, stored, len(batch))
            for field in self.schema
        ]
        return pa.RecordBatch.from_arrays(columns, names=self.schema.names)

    def without_deleted(self, chunks: Iterable[Chunk]) -> Iterator[Chunk]:
        deleted = set(self.deleted.to_pylist())
        for chunk in chunks:
            if deleted:
                table = chunk.table.filter(pc.invert(pc.is_in(chunk.table["row"], self.deleted)))
                chunk = Chunk(table, [bad for bad in chunk.rejected if bad.row not in deleted])
            yield chunk

    def _by_key(
        self, fields: Iterable[pa.Field], arrays: list[pa.Array], of_table: Iterable[pa.Field]
    ) -> dict[bytes, pa.Array]:
        stored = list(zip(fields, arrays, strict=True))
        if self.mapping == "id" and any(_has_id(field) for field, _ in stored):
            # Writers add columns of their own without an id, such as the change feed's
            # `_change_type`. One of the table's columns that lacks its id must still fail the file.
            names = set(map(_physical_name, of_table))
            stored = [(f, array) for f, array in stored if _has_id(f) or f.name.encode() in names]
        return {self._key(field, _FIELD_ID): array for field, array in stored}

    def _key(self, field: pa.Field, id_label: bytes) -> bytes:
        labels: dict[bytes, bytes] = field.metadata or {}
        if self.mapping == "id":
            if id_label not in labels:
                raise pa.ArrowInvalid(f"the column {field.name} lacks the id that its table needs")
            return labels[id_label]
        name: bytes = _physical_name(field) if self.mapping == "name" else field.name.encode()
        return name.lower()

    def _column(self, field: pa.Field, stored: dict[bytes, pa.Array], length: int) -> pa.Array:
        values = stored.get(self._key(field, b"delta.columnMapping.id"))
        return pa.nulls(length, field.type) if values is None else self._as(values, field.type)

    def _as(self, values: pa.Array, kind: pa.DataType) -> pa.Array:
        if pa.types.is_null(values.type) or not pa.types.is_nested(kind):
            # Spark's INT96 times arrive as nanoseconds, and Delta keeps microseconds.
            return values.cast(kind, safe=not pa.types.is_timestamp(kind))
        nulls = values.is_null()
        if pa.types.is_struct(kind):
            stored = self._by_key(values.type, values.flatten(), kind)
            members = [self._column(field, stored, len(values)) for field in kind]
            return pa.StructArray.from_arrays(members, names=kind.names, mask=nulls)
        if pa.types.is_map(kind):
            entries = values.view(pa.list_(values.type.field(0)))
            keys, items = entries.flatten().flatten()
            keys, items = self._as(keys, kind.key_type), self._as(items, kind.item_type)
            return pa.MapArray.from_arrays(_offsets(entries), keys, items, mask=nulls)
        items = self._as(values.flatten(), kind.value_type)
        return pa.ListArray.from_arrays(_offsets(values), items, mask=nulls)


def _has_id(field: pa.Field) -> bool:
    return _FIELD_ID in (field.metadata or {})


def _physical_name(field: pa.Field) -> bytes:
    labels: dict[bytes, bytes] = field.metadata or {}
    return labels.get(b"delta.columnMapping.physicalName", field.name.encode())


def _offsets(lists: pa.Array) -> pa.Array:
    ends = pc.cumulative_sum(pc.list_value_length(lists).fill_null(0).cast(pa.int32()))
    return pa.concat_arrays([pa.array([0], pa.int32()), ends])
