"""How each JSON record was written, which its typed columns cannot say.

A column has one type for all rows. It turns an absent key into null and 3 among floats into 3.0,
and puts every object's keys in one order. A record's shape undoes that. It is JSON text:

    0               a value that its column holds as it came
    1               an integer
    {"key": shape}  an object with just these keys, in this order
    [shape, ...]    an array, item by item; a single shape stands for every item
    "text", "id"    the key whose value became the document's text, or its id

A shape holds no value, so most records of a file share one, and it compresses to almost nothing.
"""

import json
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from itertools import chain, islice, repeat
from typing import Any

import pyarrow as pa
from pyarrow import types

SHAPE = "json_shape"
"""The name of their column. It is missing or null for documents that did not come as JSON."""
TEXT, ID = '"text"', '"id"'
_AS_STORED, _INTEGER = "0", "1"

# One for each value, or one for them all.
Shapes = list[str] | str


def shapes_of(values: list[Any], kind: pa.DataType) -> Shapes:
    """The shapes of parsed JSON values that became a column of this type."""
    if types.is_integer(kind) or types.is_decimal(kind):
        return _INTEGER
    if types.is_floating(kind) and int in set(map(type, values)):
        return [_INTEGER if type(value) is int else _AS_STORED for value in values]
    if types.is_struct(kind):
        objects = [value or {} for value in values]
        members = {
            field.name: shapes_of(list(map(dict.get, objects, repeat(field.name))), field.type)
            for field in kind
        }
        return object_shapes(objects, members)
    if types.is_list(kind):
        return _array_shapes([value or [] for value in values], kind.value_type)
    # Objects that are all empty may yet join the structs of other records.
    return "{}" if isinstance(kind, pa.JsonType) and _all_empty(values) else _AS_STORED


def _all_empty(values: list[Any]) -> bool:
    return all(value is None or value == {} for value in values)


def object_shapes(objects: list[dict[str, Any]], members: Mapping[str, Shapes]) -> Shapes:
    """The shapes of objects, from those of the values under each of their keys."""
    varying = [key for key, shapes in members.items() if isinstance(shapes, list)]
    quoted = {key: json.dumps(key, ensure_ascii=False) for key in members}

    def write(keys: tuple[str, ...], *own: str) -> str:
        mine = dict(zip(varying, own, strict=True))
        return (
            "{" + ",".join(f"{quoted[key]}:{mine.get(key) or members[key]}" for key in keys) + "}"
        )

    forms = list(zip(map(tuple, objects), *(members[key] for key in varying), strict=True))
    written = {form: write(*form) for form in set(forms)}
    return written[forms[0]] if len(written) == 1 else list(map(written.__getitem__, forms))


def _array_shapes(arrays: list[list[Any]], item_type: pa.DataType) -> Shapes:
    shapes = shapes_of(list(chain.from_iterable(arrays)), item_type)
    if isinstance(shapes, str):
        return f"[{shapes}]"
    remaining = iter(shapes)
    own = (list(islice(remaining, len(array))) for array in arrays)
    return [f"[{','.join(items[:1] if len(set(items)) == 1 else items)}]" for items in own]


def with_key_renamed(table: pa.Table, key: str, new: str) -> pa.Table:
    """For whoever renames a column: its shapes must follow."""
    if SHAPE not in table.column_names:
        return table
    encoded = table[SHAPE].combine_chunks().dictionary_encode()
    renamed = [
        json.dumps({new if name == key else name: inner for name, inner in shape.items()})
        for shape in map(json.loads, encoded.dictionary.to_pylist())
    ]
    shapes = pa.array(renamed, pa.string()).take(encoded.indices)
    return table.set_column(table.column_names.index(SHAPE), SHAPE, shapes)


def restore(value: Any, shape: Any) -> Any:
    """A stored value, as `json_values` gives it, in its parsed shape."""
    if value is None or shape == 0:
        return value
    if shape == 1:
        return value if type(value) is int else int(Decimal(value))
    if isinstance(shape, dict):
        return {key: restore(value[key], inner) for key, inner in shape.items()}
    if shape == [0]:
        return value
    return list(map(restore, value, repeat(shape[0]) if len(shape) == 1 else shape))


def record_builder(
    shape: str | None, names: Sequence[str], positions: Mapping[str, int], added: int = 0
) -> Callable[[Sequence[Any]], dict[str, Any]]:
    """A function from a row's values to its object: the id, the text, then the rest as it came.

    `names` are those of the row's columns, and `positions` says which holds each input key.
    The last `added` are no input's, and every object gets them.
    """
    if shape is None:
        return lambda row: dict(zip(names, row, strict=True))
    stop = len(names) - added
    leading = min(positions.values(), default=stop)
    own = {positions[key]: inner for key, inner in json.loads(shape).items() if key in positions}
    steps = [
        (names[at], at, inner) for at, inner in (dict.fromkeys(range(leading), 0) | own).items()
    ]
    steps = [step for step in steps if not isinstance(step[2], str)]
    # A folder may have given the record more columns, such as those of its partition.
    others = [at for at in range(leading, len(names)) if own.get(at, "id") == "id"]

    def build(row: Sequence[Any]) -> dict[str, Any]:
        record = {
            name: restore(row[at], inner) if inner != 0 else row[at] for name, at, inner in steps
        }
        for at in others:
            if row[at] is not None or at >= stop:
                record[names[at]] = row[at]
        return record

    return build
