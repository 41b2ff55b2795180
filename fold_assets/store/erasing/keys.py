"""Finding the keys that stored rows have. A key is an input's column, or a field at any depth.

A typed column gives every row the keys of all rows, as nulls. So a row has a key only if it has a
value there, or if its JSON shape says that the key was written.
"""

import json
from collections.abc import Iterator
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import types

from fold_assets.columns import EXTRA, SHAPE, is_json, json_values
from fold_assets.columns.list_items import list_items
from fold_assets.columns.names import FieldPath
from fold_assets.columns.types import is_list

Keys = set[FieldPath]
"""Each key is given by the names that lead to it, as in the input. A list or a map is no step."""


def input_columns(table: pa.Table) -> dict[str, pa.ChunkedArray]:
    """Return the columns that came from the input, by the names that they had there."""
    names = (name for name in table.column_names if name.startswith(EXTRA))
    return {name.removeprefix(EXTRA): table[name] for name in names}


def declared(schema: pa.Schema) -> Keys:
    """Return the keys that a segment's schema names."""
    fields = (field for field in schema if field.name.startswith(EXTRA))
    return {key for f in fields for key in _declared(f.type, (f.name.removeprefix(EXTRA),))}


def mentioned(table: pa.Table) -> Keys:
    """Return the keys that these rows have, and any others that their shapes name."""
    return _with_values(table).union(*_named_by_shapes(table).values())


def lacking(table: pa.Table, keys: Keys) -> Keys:
    """Return those of `keys` that none of these rows has."""
    keys = keys - _with_values(table)
    if not keys or SHAPE not in table.column_names:
        return keys
    named, columns = _named_by_shapes(table), input_columns(table)
    # An object that held only the text has no column, and its shape alone tells of it.
    keys -= {key for its in named.values() for key in its if key[0] not in columns}
    for name in {key[0] for key in keys} & columns.keys():
        own, rows = {key for key in keys if key[0] == name}, table.select([EXTRA + name, SHAPE])
        # Only JSON text can have a key that neither the type nor the shape shows.
        if not _holds_json(rows[0].type):
            naming = [shape for shape, its in named.items() if not own.isdisjoint(its)]
            rows = rows.filter(pc.is_in(rows[SHAPE], pa.array(naming, rows[SHAPE].type)))
        keys -= _written_in(rows, name, own)
    return keys


def _written_in(rows: pa.Table, name: str, wanted: Keys) -> Keys:
    """Return the wanted keys of one column that any of the rows was written with.

    A shape cannot tell that alone, since an empty array has the shape of its neighbours' items.
    """
    found: Keys = set()
    for batch in rows.to_batches(1024):
        texts = batch[SHAPE].to_pylist()
        shapes = {text: json.loads(text) for text in set(texts) if text is not None}
        for value, text in zip(json_values(batch[0]), texts, strict=True):
            if text is not None and name in shapes[text]:
                found |= wanted.intersection(_written(value, shapes[text][name], (name,)))
        if found == wanted:
            break
    return found


def _written(value: Any, shape: Any, path: FieldPath) -> Iterator[FieldPath]:
    yield path
    if isinstance(value, dict):
        members = shape if isinstance(shape, dict) else dict.fromkeys(value, 0)
        for key, inner in members.items():
            yield from _written(value.get(key), inner, (*path, key))
    elif isinstance(value, list):
        shapes = shape if isinstance(shape, list) else [0]
        for at, item in enumerate(value):
            yield from _written(item, shapes[min(at, len(shapes) - 1)], path)


def _inner_types(kind: pa.DataType) -> list[tuple[FieldPath, pa.DataType]]:
    """Return the types directly inside a type, each with the step that leads to it, if any."""
    if types.is_struct(kind):
        return [((field.name,), field.type) for field in kind]
    if types.is_map(kind):
        return [((), kind.item_type)]
    return [((), kind.value_type)] if is_list(kind) else []


def _declared(kind: pa.DataType, path: FieldPath) -> Iterator[FieldPath]:
    yield path
    for step, inner in _inner_types(kind):
        yield from _declared(inner, path + step)


def _holds_json(kind: pa.DataType) -> bool:
    return is_json(kind) or any(_holds_json(inner) for _, inner in _inner_types(kind))


def _with_values(table: pa.Table) -> Keys:
    columns = input_columns(table).items()
    return {key for name, c in columns for part in c.chunks for key in _valued(part, (name,))}


def _valued(values: pa.Array, path: FieldPath) -> Iterator[FieldPath]:
    if values.null_count == len(values):
        return
    yield path
    if types.is_struct(values.type):
        for name, member in zip(values.type.names, values.flatten(), strict=True):
            yield from _valued(member, (*path, name))
    elif types.is_map(values.type):
        yield from _valued(list_items(values).flatten()[1], path)
    elif is_list(values.type):
        yield from _valued(list_items(values), path)


def _named_by_shapes(table: pa.Table) -> dict[str, Keys]:
    if SHAPE not in table.column_names:
        return {}
    shapes = table[SHAPE].drop_null().unique().to_pylist()
    return {shape: set(_named(json.loads(shape), ())) for shape in shapes}


def _named(shape: Any, path: FieldPath) -> Iterator[FieldPath]:
    if isinstance(shape, list):
        for item in shape:
            yield from _named(item, path)
    elif isinstance(shape, dict):
        # A string marks the key of the text or of the id, which is no column.
        for key in (key for key, inner in shape.items() if not isinstance(inner, str)):
            yield (*path, key)
            yield from _named(shape[key], (*path, key))
