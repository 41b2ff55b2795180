"""JSON lines that differ only in their values, read as columns and outside the interpreter."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from fold_assets.readers.formats.json_record import STRICT_ERRORS, parse_strictly
from fold_assets.readers.values import TooDeepError, column
from fold_native.json_text import split

_EXAMPLES = {pa.string(): "", pa.int64(): 0, pa.float64(): 0.5, pa.bool_(): True, pa.null(): None}


@dataclass(frozen=True)
class Alike:
    """Records with the same keys in the same order, and a column for each key."""

    specimen: dict[str, Any]
    """A record that has their keys, and values of their types."""
    columns: dict[str, pa.Array]
    count: int


def alike(lines: bytes) -> Alike | None:
    """None unless the columns are just what `values.column` would make of the parsed lines."""
    if not (found := split(lines)):
        return None
    numbered, leaves = found
    try:
        form = parse_strictly(numbered)
        # A key that comes twice hides a value.
        if not isinstance(form, dict) or list(_leaves(form)) != list(range(len(leaves))):
            return None
        specimen, columns = _specimen(form, leaves), _columns(form, leaves)
        if any(column([specimen[key]]).type != values.type for key, values in columns.items()):
            return None
    except (*STRICT_ERRORS, TooDeepError):
        return None
    return Alike(specimen, columns, len(leaves[0]))


def _leaves(form: dict[str, Any]) -> Iterator[Any]:
    for inner in form.values():
        yield from _leaves(inner) if isinstance(inner, dict) and inner else [inner]


def _specimen(form: dict[str, Any], leaves: list[pa.Array]) -> dict[str, Any]:
    return {
        key: _specimen(inner, leaves) if isinstance(inner, dict) else _EXAMPLES[leaves[inner].type]
        for key, inner in form.items()
    }


def _columns(form: dict[str, Any], leaves: list[pa.Array]) -> dict[str, pa.Array]:
    return {
        key: pa.StructArray.from_arrays(list(_columns(inner, leaves).values()), names=list(inner))
        if isinstance(inner, dict)
        else leaves[inner]
        for key, inner in form.items()
    }
