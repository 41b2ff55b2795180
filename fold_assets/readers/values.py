"""Parsed JSON values as Arrow columns. A type is used only where it changes no value."""

from itertools import accumulate, chain, compress, repeat
from operator import is_
from typing import Any

import numpy as np
import pyarrow as pa

from fold_assets.columns.convert import json_array, lists
from fold_assets.columns.types import EMPTY_OBJECT, EXACT_IN_FLOAT, JSON, MAX_KEYS
from fold_assets.readers import limits

# Arrow and Parquet readers refuse very deep schemas, so deeper levels stay JSON.
_TYPED_LEVELS = 12
# Objects within objects can multiply their keys; one column gets this many in all.
_KEYS_A_COLUMN = 4 * MAX_KEYS


class TooDeepError(Exception):
    """Some value is nested deeper than the limit."""


def column(values: list[Any]) -> pa.Array:
    """One field of many records; None is null."""
    return _Builder().build(values, 1)


def too_deep(values: list[Any], level: int) -> bool:
    """Whether any of these values, which lie inside `level` containers, passes the limit."""
    while containers := [value for value in values if isinstance(value, dict | list)]:
        level += 1
        if level > limits.MAX_DEPTH:
            return True
        members = (each.values() if isinstance(each, dict) else each for each in containers)
        values = list(chain.from_iterable(members))
    return False


class _Builder:
    def __init__(self) -> None:
        self._keys_left = _KEYS_A_COLUMN

    def build(self, values: list[Any], level: int) -> pa.Array:
        typed = self._typed(values, level)
        if typed is not None:
            return typed
        if too_deep(values, level):
            raise TooDeepError
        return json_array(values, JSON)

    def _typed(self, values: list[Any], level: int) -> pa.Array | None:
        kinds = set(map(type, values)) - {type(None)}
        if not kinds:
            return pa.nulls(len(values))
        if kinds == {str}:
            return pa.array(values, pa.string())
        if kinds == {bool}:
            return pa.array(values, pa.bool_())
        if kinds == {int}:
            return integers(values, (pa.int64(), pa.uint64(), pa.decimal128(20, 0)))
        if kinds <= {int, float}:
            whole = compress(values, map(is_, map(type, values), repeat(int)))
            exact = int not in kinds or max(map(abs, whole)) <= EXACT_IN_FLOAT
            return pa.array(values, pa.float64()) if exact else None
        if kinds == {list} and level <= _TYPED_LEVELS:
            rows = _filled(values, [])
            offsets = pa.array(accumulate(map(len, rows), initial=0), pa.int64())
            items = self.build(list(chain.from_iterable(rows)), level + 1)
            return lists(offsets, items, _nulls(values))
        if kinds == {dict} and level <= _TYPED_LEVELS:
            return self._objects(values, level)
        return None

    def _objects(self, values: list[Any], level: int) -> pa.Array | None:
        objects = _filled(values, {})
        keys = list(dict.fromkeys(chain.from_iterable(objects)))
        if not keys:
            return json_array(values, EMPTY_OBJECT)
        if len(keys) > min(MAX_KEYS, self._keys_left) or not all(map(_portable, keys)):
            return None
        self._keys_left -= len(keys)
        children = [
            self.build(list(map(dict.get, objects, repeat(key))), level + 1) for key in keys
        ]
        return pa.StructArray.from_arrays(children, names=keys, mask=_nulls(values))


def integers(values: list[Any], kinds: tuple[pa.DataType, ...]) -> pa.Array | None:
    """The integers in the first of these types that holds them all."""
    for kind in kinds:
        try:
            return pa.array(values, kind)
        except (OverflowError, pa.ArrowInvalid):
            continue
    return None


def _portable(key: str) -> bool:
    """Whether other tools can read a struct with a field of this name."""
    return bool(key) and "\0" not in key


def _nulls(values: list[Any]) -> pa.Array:
    return pa.array(np.frombuffer(bytes(map(is_, values, repeat(None))), np.bool_))


def _filled(values: list[Any], empty: Any) -> list[Any]:
    return [value or empty for value in values] if None in values else values
