"""Finds the rows of a record batch that hold too long a value, and copies no value to do so."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from pyarrow import types

from fold_assets.columns.list_items import lengths_and_items
from fold_assets.columns.names import FieldPath
from fold_assets.columns.types import is_binary, is_string
from fold_assets.readers import limits

STAND_IN = bytes.fromhex("ff6c6f6e67ff3b9c51e07a8d42f6b1c4d90e27a5683f")
"""It begins what takes the place of a value that was too long. No UTF-8 begins like it."""

Flags = NDArray[np.bool_]


class LongRow(NamedTuple):
    """It takes the place of one row among record batches."""

    reason: str


def stand_in(number: int) -> bytes:
    """Return what replaces the value at this place in its page.

    No two are equal, since Arrow would merge them in a dictionary and so shift the other entries.
    """
    return STAND_IN + number.to_bytes(4, "little")


def limit_of(path: FieldPath, texts: Sequence[FieldPath]) -> int:
    """Return how many bytes a value may have at this path, given the fields of the text."""
    in_text = any(path[: len(text)] == text for text in texts)
    return limits.MAX_DOCUMENT if in_text else limits.MAX_RECORD


def long_rows(batch: pa.RecordBatch, texts: Sequence[FieldPath]) -> dict[int, LongRow]:
    """Return, by position, the rows that have a value beyond its limit."""
    if batch.get_total_buffer_size() <= limits.MAX_DOCUMENT:
        return {}
    return _rows_where(batch, texts, lambda values, limit: _lengths(values) > limit)


def rows_with_stand_ins(batch: pa.RecordBatch, texts: Sequence[FieldPath]) -> dict[int, LongRow]:
    """Return, by position, the rows in which a stand-in has replaced a value."""

    def stands_in(values: pa.Array, _: int) -> Flags:
        found = np.asarray(_lengths(values) == len(stand_in(0)))
        if found.any():
            begins = pc.starts_with(values.cast(pa.large_binary()), STAND_IN)
            found = np.asarray(begins.fill_null(False))
        return found

    return _rows_where(batch, texts, stands_in)


def around(batch: pa.RecordBatch, long: dict[int, LongRow]) -> Iterator[pa.RecordBatch | LongRow]:
    """Yield the long rows, and the slices of the batch between them, in order."""
    start = 0
    for position in [*sorted(long), len(batch)]:
        if position > start:
            yield batch.slice(start, position - start)
        if position in long:
            yield long[position]
        start = position + 1


def _rows_where(
    batch: pa.RecordBatch, texts: Sequence[FieldPath], test: Callable[[pa.Array, int], Flags]
) -> dict[int, LongRow]:
    found: dict[int, LongRow] = {}
    for name, values in zip(batch.schema.names, batch.columns, strict=True):
        flags = _flags(values, (name,), lambda leaf, path: test(leaf, limit_of(path, texts)))
        rows = np.flatnonzero(flags).tolist()
        if any(text[0] == name for text in texts):
            found |= dict.fromkeys(rows, LongRow(limits.TOO_LONG))
        else:
            found = dict.fromkeys(rows, LongRow(f"'{name}' {limits.TOO_LONG_A_VALUE}")) | found
    return found


def _flags(
    values: pa.Array, path: FieldPath, test: Callable[[pa.Array, FieldPath], Flags]
) -> Flags:
    """Return for each item whether any string or bytes in it, at any depth, pass the test."""
    kind, flags = values.type, np.zeros(len(values), bool)
    inside = partial(_flags, path=path, test=test)
    if not len(values):
        return flags
    if is_string(kind) or is_binary(kind) or _is_view(kind):
        return test(values, path)
    if isinstance(values, pa.ExtensionArray):
        return inside(values.storage)
    if types.is_dictionary(kind):
        return np.asarray(pa.array(inside(values.dictionary)).take(values.indices).fill_null(False))
    if types.is_struct(kind):
        for name, member in zip(kind.names, values.flatten(), strict=True):
            flags |= _flags(member, (*path, name), test)
    elif types.is_nested(kind) and not (types.is_union(kind) or types.is_run_end_encoded(kind)):
        lengths, items = lengths_and_items(values)
        ends = np.cumsum(lengths.fill_null(0))
        flags[ends.searchsorted(np.flatnonzero(inside(items)), "right")] = True
    return flags


def _is_view(kind: pa.DataType) -> bool:
    return bool(types.is_string_view(kind) or types.is_binary_view(kind))


def _lengths(values: pa.Array) -> NDArray[np.integer]:
    if not _is_view(values.type):
        return np.asarray(pc.binary_length(values).fill_null(0))
    # Arrow has no kernel for views. By its format, each has 16 bytes and begins with the length.
    views = np.frombuffer(values.buffers()[1], np.int32, 4 * len(values), 16 * values.offset)
    return np.where(np.asarray(values.is_valid()), views[::4], 0)
