"""Walks over nested Arrow types."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from fold_assets.columns.list_items import lengths_and_items


def is_list(kind: pa.DataType) -> bool:
    return isinstance(kind, pa.ListType | pa.LargeListType | pa.FixedSizeListType)


def is_string(kind: pa.DataType) -> bool:
    return kind in (pa.string(), pa.large_string(), pa.string_view())


def is_binary(kind: pa.DataType) -> bool:
    return kind in (pa.binary(), pa.large_binary(), pa.binary_view())


def retyped(kind: pa.DataType, change: Callable[[pa.DataType], pa.DataType]) -> pa.DataType:
    """Return `kind` with its dictionaries decoded and every leaf changed."""

    def child(field: pa.Field) -> pa.Field:
        return field.with_type(retyped(field.type, change))

    if pa.types.is_dictionary(kind):
        return retyped(kind.value_type, change)
    if pa.types.is_struct(kind):
        return pa.struct([child(field) for field in kind])
    if pa.types.is_map(kind):
        return pa.map_(child(kind.key_field), child(kind.item_field), kind.keys_sorted)
    if pa.types.is_large_list(kind):
        return pa.large_list(child(kind.value_field))
    if is_list(kind):
        return pa.list_(child(kind.value_field), getattr(kind, "list_size", -1))
    return change(kind)


def row_sizes(table: pa.Table) -> NDArray[np.int64]:
    sizes = np.zeros(len(table), np.int64)
    for column in table.columns if len(table) else ():
        sizes += np.concatenate([value_sizes(chunk) for chunk in column.chunks])
    return sizes


def value_sizes(array: pa.Array) -> NDArray[np.int64]:
    """Return the bytes of each value, whatever the layout of the array that holds it."""
    kind = array.type
    if isinstance(kind, pa.BaseExtensionType):
        return value_sizes(array.storage)
    if pa.types.is_dictionary(kind):
        return value_sizes(array.dictionary_decode())
    if pa.types.is_struct(kind):
        return sum(map(value_sizes, array.flatten()), np.zeros(len(array), np.int64))
    if pa.types.is_nested(kind):
        lengths, items = lengths_and_items(array)
        running = np.concatenate([[0], np.cumsum(value_sizes(items))])
        return np.diff(running[np.cumsum(_numbers(lengths))], prepend=0) + 4
    if is_string(kind) or is_binary(kind):
        if kind in (pa.string_view(), pa.binary_view()):
            array = array.cast(pa.large_binary())
        return _numbers(pc.binary_length(array)) + 4
    return np.full(len(array), 0 if pa.types.is_null(kind) else -(-kind.bit_width // 8), np.int64)


def _numbers(array: pa.Array) -> NDArray[np.int64]:
    return np.asarray(array.fill_null(0), dtype=np.int64)
