"""Brings values into the types that unify() chose."""

import base64
import json
import math
import uuid
from collections.abc import Iterable
from itertools import islice
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import types

from fold_assets.columns.list_items import lengths_and_items
from fold_assets.columns.names import distinct
from fold_assets.columns.types import EMPTY_OBJECT, element, is_binary, is_json, is_list

_encode = json.JSONEncoder(
    ensure_ascii=False, allow_nan=False, separators=(",", ":"), default=str
).encode


def conform(table: pa.Table, schema: pa.Schema) -> pa.Table:
    """The table with exactly the schema's columns; those that it lacks are null."""
    present = set(table.column_names)
    columns = [
        pa.chunked_array(
            [convert(part, field.type) for part in table[field.name].chunks], field.type
        )
        if field.name in present
        else pa.nulls(len(table), field.type)
        for field in schema
    ]
    return pa.Table.from_arrays(columns, schema=schema)


def empty_table(schema: pa.Schema) -> pa.Table:
    """`Schema.empty_table` fails where JSON lies inside a list or a struct."""
    return pa.Table.from_arrays([pa.nulls(0, field.type) for field in schema], schema=schema)


def convert(values: pa.Array, kind: pa.DataType) -> pa.Array:
    """The values as `kind`. Raises rather than change one."""
    if values.type == kind:
        return values
    if types.is_null(values.type):
        return pa.nulls(len(values), kind)
    if types.is_dictionary(values.type):
        return convert(values.dictionary, kind).take(values.indices)
    if types.is_run_end_encoded(values.type):
        return convert(pc.run_end_decode(values), kind)
    if is_json(kind):
        if is_json(values.type):
            return pa.ExtensionArray.from_storage(kind, values.storage.cast(kind.storage_type))
        return json_array(json_values(values), kind)
    if isinstance(values, pa.ExtensionArray) and values.type != EMPTY_OBJECT:
        return convert(values.storage, kind)
    if types.is_struct(kind):
        children = _children(values)
        absent = pa.nulls(len(values))
        arrays = [convert(children.get(field.name, absent), field.type) for field in kind]
        return pa.StructArray.from_arrays(arrays, fields=list(kind), mask=values.is_null())
    if types.is_map(kind) or (is_list(kind) and not types.is_fixed_size_list(kind)):
        return _convert_lists(values, kind)
    return values.cast(kind)


def _convert_lists(values: pa.Array, kind: pa.DataType) -> pa.Array:
    lengths, items = lengths_and_items(values)
    offsets = pa.concat_arrays([pa.array([0]), pc.cumulative_sum(lengths.fill_null(0))])
    if types.is_map(kind):
        keys, entries = items.flatten()
        keys, entries = convert(keys, kind.key_type), convert(entries, kind.item_type)
        offsets = offsets.cast(pa.int32())
        return pa.MapArray.from_arrays(offsets, keys, entries, type=kind, mask=values.is_null())
    return lists(offsets, convert(items, kind.value_type), values.is_null(), kind)


def lists(
    offsets: pa.Array, items: pa.Array, nulls: pa.Array, kind: pa.DataType | None = None
) -> pa.Array:
    """Lists cut from `items`."""
    kind = kind or pa.list_(element(items.type))
    if types.is_large_list(kind):
        return pa.LargeListArray.from_arrays(offsets, items, type=kind, mask=nulls)
    return pa.ListArray.from_arrays(offsets.cast(pa.int32()), items, type=kind, mask=nulls)


def _children(values: pa.Array) -> dict[str, pa.Array]:
    if values.type == EMPTY_OBJECT:
        return {}
    return dict(zip(distinct(values.type.names), values.flatten(), strict=True))


def json_values(values: pa.Array | pa.ChunkedArray) -> list[Any]:
    """The values as JSON can say them: times in ISO 8601, decimals as text, bytes in Base64."""
    if isinstance(values, pa.ChunkedArray):
        return [value for part in values.chunks for value in json_values(part)]
    kind = values.type
    if is_json(kind):
        return [None if text is None else json.loads(text) for text in values.storage.to_pylist()]
    if isinstance(kind, pa.UuidType):
        return [raw and str(uuid.UUID(bytes=raw)) for raw in values.storage.to_pylist()]
    if isinstance(values, pa.ExtensionArray):
        return json_values(values.storage)
    if types.is_dictionary(kind):
        return json_values(values.dictionary_decode())
    if types.is_struct(kind):
        children = {name: json_values(child) for name, child in _children(values).items()}
        return [
            {name: child[row] for name, child in children.items()} if valid else None
            for row, valid in enumerate(values.is_valid().to_pylist())
        ]
    if is_list(kind) or types.is_map(kind):
        return _json_lists(values)
    if is_binary(kind):
        return [
            None if raw is None else base64.b64encode(raw).decode() for raw in values.to_pylist()
        ]
    if types.is_duration(kind):
        counts = values.cast(pa.int64()).to_pylist()
        return [None if count is None else f"{count}{kind.unit}" for count in counts]
    if types.is_timestamp(kind):
        in_utc = values.cast(pa.timestamp(kind.unit)).cast(pa.string()).to_pylist()
        return [text and text.replace(" ", "T") + ("Z" if kind.tz else "") for text in in_utc]
    if types.is_decimal(kind) and kind.scale == 0:
        return [None if number is None else int(number) for number in values.to_pylist()]
    if types.is_decimal(kind) or types.is_date(kind) or types.is_time(kind):
        values = values.cast(pa.string())
    elif types.is_float16(kind):
        values = values.cast(pa.float64())
    return list(values.to_pylist())


def _json_lists(values: pa.Array) -> list[Any]:
    lengths, flat = lengths_and_items(values)
    items = iter(json_values(flat))
    rows = [None if count is None else list(islice(items, count)) for count in lengths.to_pylist()]
    if not types.is_map(values.type):
        return rows
    return [None if row is None else _json_map(row) for row in rows]


def _json_map(entries: list[dict[str, Any]]) -> Any:
    """An object where the keys allow it, else the list of entries."""
    pairs = [tuple(entry.values()) for entry in entries]
    named = {key: value for key, value in pairs if isinstance(key, str)}
    return named if len(named) == len(pairs) else entries


def json_array(values: Iterable[Any], kind: pa.DataType) -> pa.Array:
    """Python values as a column of JSON text."""
    texts = [None if value is None else json_text(value) for value in values]
    return pa.ExtensionArray.from_storage(kind, pa.array(texts, kind.storage_type))


def json_text(value: Any) -> str:
    """A value as valid JSON, in which NaN and the infinities can only be strings."""
    try:
        return _encode(value)
    except ValueError:
        return _encode(_finite(value))


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(member) for key, member in value.items()}
    if isinstance(value, list):
        return [_finite(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return json.dumps(value)
    return value
