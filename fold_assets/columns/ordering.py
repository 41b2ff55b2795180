"""Putting an input column's values in order, whatever types its files gave them."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from fold_assets.columns.convert import json_values
from fold_assets.columns.names import EXTRA

_WHOLE = re.compile(r"[+-]?[0-9]{1,300}")
_NUMBER = re.compile(r"[+-]?(([0-9]+\.?[0-9]*|\.[0-9]+)(e[+-]?[0-9]+)?|inf|infinity|nan)", re.I)
_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")

Comparable = int | float | datetime | str | None


def stored_column(schema: pa.Schema, name: str) -> tuple[str, str | None] | None:
    """The column of a chunk or segment in which an input's field lies, and the rest of its name."""
    names = (stored.removeprefix(EXTRA) for stored in schema.names if stored.startswith(EXTRA))
    found = _step(names, name)
    return found and (EXTRA + found[0], found[1])


def field_values(table: pa.Table, name: str) -> list[Any] | None:
    """The values of an input's field, or None if no row has it. Dots reach inside."""
    if (found := stored_column(table.schema, name)) is None:
        return None
    column, rest = table[found[0]], found[1]
    while rest is not None and pa.types.is_struct(column.type):
        if (found := _step(column.type.names, rest)) is None:
            return None
        column, rest = pc.struct_field(column, [column.type.names.index(found[0])]), found[1]
    values = column.to_pylist() if pa.types.is_floating(column.type) else json_values(column)
    if rest is None:
        return list(values)
    inner = [_inside(value, rest) for value in values]
    return [each[0] if each else None for each in inner] if any(inner) else None


def _step(keys: Iterable[str], name: str) -> tuple[str, str | None] | None:
    """The key that a name leads to: as spelled, else in another letter case, else before a dot."""
    keys, wanted = list(keys), name.casefold()
    whole = [name] if name in keys else [key for key in keys if key.strip().casefold() == wanted]
    if whole:
        return whole[0], None
    outer = (key for key in keys if wanted.startswith(key.casefold() + "."))
    return next(((key, name[len(key) + 1 :]) for key in outer), None)


def _inside(value: Any, name: str) -> list[Any]:
    """The one value that the name leads to, or none."""
    if not isinstance(value, dict) or (found := _step(value, name)) is None:
        return []
    key, rest = found
    return [value[key]] if rest is None else _inside(value[key], rest)


def comparable(value: Any) -> Comparable:
    """A text that spells a number or a time counts as that. What has no order is None."""
    if isinstance(value, str):
        value = _spelled(value.strip())
    return value if isinstance(value, int | float | str | datetime) and value == value else None


def _spelled(text: str) -> Comparable:
    if _NUMBER.fullmatch(text):
        return int(text) if _WHOLE.fullmatch(text) else float(text)
    if _DATE.match(text):
        with suppress(ValueError):
            time = datetime.fromisoformat(text)
            return time if time.tzinfo else time.replace(tzinfo=UTC)
    return text or None


def ranked(values: Sequence[Any], *, highest_wins: bool) -> NDArray[np.int64]:
    """A rank for each value, higher for the better: numbers, then times, other text, and nulls."""
    keys = list(map(comparable, values))
    distinct: set[Any] = set(keys)
    worst_first: list[Comparable] = [None]
    for kind in (str, datetime, (int, float)):
        alike: list[Any] = [key for key in distinct if isinstance(key, kind)]
        worst_first += sorted(alike, reverse=not highest_wins)
    ranks = {key: rank for rank, key in enumerate(worst_first)}
    return np.fromiter(map(ranks.__getitem__, keys), np.int64, len(keys))
