"""The narrowest type that holds the values of several columns without loss.

Where no ordinary type does, the conflicting part becomes JSON text, one value a cell.
"""

from collections.abc import Iterable, Iterator

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import types

from fold_assets.columns import labels
from fold_assets.columns.list_items import list_items

JSON = pa.json_(pa.large_string())
# Parquet cannot hold a struct without fields. Objects that are all empty are JSON of another
# storage type, so that they still join the structs of later chunks.
EMPTY_OBJECT = pa.json_(pa.string())
# An object with more keys than this is a mapping, not a record, and is kept as JSON.
MAX_KEYS = 256
EXACT_IN_FLOAT = 2**53

# Whether int64 fits float64 or uint64 depends on the values, and unify() sees only schemas.
# So a column's metadata notes the integers that would not fit.
_WIDE = b"fold.wide_integers"
_NEGATIVE = b"fold.negative_integers"
_UNITS = ["s", "ms", "us", "ns"]


def is_json(kind: pa.DataType) -> bool:
    """Whether values of this type are JSON text."""
    return isinstance(kind, pa.JsonType)


def is_list(kind: pa.DataType) -> bool:
    return isinstance(kind, pa.ListType | pa.LargeListType | pa.FixedSizeListType) and (
        not types.is_map(kind)
    )


def is_string(kind: pa.DataType) -> bool:
    return bool(types.is_string(kind) or types.is_large_string(kind))


def is_binary(kind: pa.DataType) -> bool:
    return bool(
        types.is_binary(kind) or types.is_large_binary(kind) or types.is_fixed_size_binary(kind)
    )


def element(kind: pa.DataType) -> pa.Field:
    """A list's item, named as Parquet names it."""
    return pa.field("element", kind)


def describe(name: str, values: pa.Array) -> pa.Field:
    """The field for a column, with the notes on its integers that unify() needs."""
    notes = {}
    for integers in (leaf for leaf in leaf_arrays(values) if types.is_integer(leaf.type)):
        low, high = (bound.as_py() or 0 for bound in pc.min_max(integers).values())
        if low < 0:
            notes[_NEGATIVE] = b"true"
        if max(-low, high) > EXACT_IN_FLOAT:
            notes[_WIDE] = b"true"
    return pa.field(name, values.type, metadata=dict(sorted(notes.items())) or None)


def leaf_arrays(values: pa.Array) -> Iterator[pa.Array]:
    """The innermost arrays of a nested one."""
    if types.is_struct(values.type):
        for child in values.flatten():
            yield from leaf_arrays(child)
    elif is_list(values.type):
        yield from leaf_arrays(list_items(values))
    elif types.is_map(values.type):
        yield from leaf_arrays(values.values)
    else:
        yield values


def unify(schemas: Iterable[pa.Schema]) -> pa.Schema:
    """A schema to which each of these conforms without loss; columns in order of appearance."""
    namesakes: dict[str, list[pa.Field]] = {}
    for schema in schemas:
        for field in schema:
            namesakes.setdefault(field.name, []).append(field)
    fields = []
    for name, seen in namesakes.items():
        notes = {key: note for field in seen for key, note in (field.metadata or {}).items()}
        if notes.pop(labels.NOTE, None):
            notes |= labels.agreed_note(seen)
        kinds: list[pa.DataType] = []
        for field in seen:
            if field.type not in kinds:
                kinds.append(field.type)
        kind = _common(kinds, notes)
        if name == "id" and not (types.is_integer(kind) or is_string(kind)):
            kind = pa.string()
        fields.append(pa.field(name, kind, metadata=dict(sorted(notes.items())) or None))
    return pa.schema(fields)


def _common(kinds: list[pa.DataType], notes: dict[bytes, bytes]) -> pa.DataType:
    kinds = [kind for kind in kinds if not types.is_null(kind)]
    if not kinds:
        return pa.null()
    if all(kind == kinds[0] for kind in kinds):
        return kinds[0]
    if all(types.is_struct(kind) or kind == EMPTY_OBJECT for kind in kinds):
        return _common_struct([kind for kind in kinds if types.is_struct(kind)], notes)
    if all(map(is_list, kinds)):
        make = pa.large_list if any(map(types.is_large_list, kinds)) else pa.list_
        return make(element(_common([kind.value_type for kind in kinds], notes)))
    if all(types.is_map(kind) and kind.key_type == kinds[0].key_type for kind in kinds):
        return pa.map_(kinds[0].key_type, _common([kind.item_type for kind in kinds], notes))
    if all(map(is_string, kinds)):
        return pa.large_string()
    if all(map(is_binary, kinds)):
        return pa.large_binary()
    if all(types.is_integer(kind) or types.is_floating(kind) for kind in kinds):
        return _common_number(kinds, notes)
    if all(map(types.is_decimal, kinds)):
        scale = max(kind.scale for kind in kinds)
        digits = scale + max(kind.precision - kind.scale for kind in kinds)
        return pa.decimal128(digits, scale) if digits <= 38 else JSON
    if all(map(types.is_timestamp, kinds)):
        return _common_timestamp(kinds)
    return JSON


def _common_struct(kinds: list[pa.DataType], notes: dict[bytes, bytes]) -> pa.DataType:
    members: dict[str, list[pa.DataType]] = {}
    for kind in kinds:
        for field in kind:
            members.setdefault(field.name, []).append(field.type)
    if len(members) > MAX_KEYS + max(kind.num_fields for kind in kinds):
        return JSON
    return pa.struct([(name, _common(seen, notes)) for name, seen in members.items()])


def _common_number(kinds: list[pa.DataType], notes: dict[bytes, bytes]) -> pa.DataType:
    if any(map(types.is_floating, kinds)):
        inexact = _WIDE in notes and any(map(types.is_integer, kinds))
        return JSON if inexact else pa.float64()
    if pa.uint64() not in kinds:
        return pa.int64()
    return pa.decimal128(20, 0) if _NEGATIVE in notes else pa.uint64()


def _common_timestamp(kinds: list[pa.DataType]) -> pa.DataType:
    zones = {kind.tz for kind in kinds}
    units = {kind.unit for kind in kinds}
    # A time without a zone is no instant, and nanoseconds reach only from 1677 to 2262.
    if (None in zones and len(zones) > 1) or ("ns" in units and len(units) > 1):
        return JSON
    return pa.timestamp(max(units, key=_UNITS.index), zones.pop() if len(zones) == 1 else "UTC")
