"""Twin keys: rows can be twins only if they have the same one.

A chunk or a segment holds each row's key in two parts, in columns that may be null or absent. The
notes on those columns name the input's columns that went into them.
"""

from collections.abc import Iterable, Sequence

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from fold_assets.columns.media import MEDIA_KEY

WITHIN_KEY = "within_key"
"""The column with a hash of each row's values in the columns of `--within`."""
KEY_COLUMNS = (MEDIA_KEY, WITHIN_KEY)
_MADE_FROM = b"fold.made_from."


def twin_keys(table: pa.Table, parts: Sequence[str] = KEY_COLUMNS) -> NDArray[np.uint64] | None:
    """Return the wrapping sum of each row's `parts`, or None if the table has none of them."""
    names = [name for name in parts if name in table.column_names]
    if not names:
        return None
    keys = np.zeros(len(table), np.uint64)
    for name in names:
        keys += table[name].cast(pa.uint64()).fill_null(0).to_numpy()
    return keys


def texts_and_keys(tables: Sequence[pa.Table]) -> tuple[pa.ChunkedArray, NDArray[np.uint64] | None]:
    """Return what the engine signs of these tables, of which only some may have keys."""
    texts = pa.chunked_array([chunk for table in tables for chunk in table["text"].chunks])
    keys = list(map(twin_keys, tables))
    if all(own is None for own in keys):
        return texts, None
    pairs = zip(tables, keys, strict=True)
    return texts, np.concatenate(
        [np.zeros(len(t), np.uint64) if k is None else k for t, k in pairs]
    )


def with_keys_added(
    table: pa.Table, part: str, keys: Sequence[int | None], columns: Iterable[str]
) -> pa.Table:
    """Add `keys`, which were made from the input's `columns`, to one part of each row's key."""
    values = pa.array(keys, pa.uint64())
    if (before := twin_keys(table, [part])) is not None:
        sums = before + values.fill_null(0).to_numpy()
        table, values = table.drop_columns(part), pa.array(sums, mask=sums == 0)
    notes = {_MADE_FROM + name.encode(): b"true" for name in sorted(columns)}
    return table.append_column(pa.field(part, pa.uint64(), metadata=notes or None), values)


def not_made_from(field: pa.Field, columns: Iterable[str]) -> pa.Field:
    """Return the field without the notes that name these columns of the input."""
    if not field.metadata:
        return field
    gone = {_MADE_FROM + name.encode() for name in columns}
    return field.with_metadata({key: n for key, n in field.metadata.items() if key not in gone})


def made_from(schema: pa.Schema, part: str) -> list[str]:
    """Return the names of the input's columns that went into one part of the keys."""
    notes = schema.field(part).metadata if part in schema.names else None
    return [n.removeprefix(_MADE_FROM).decode() for n in notes or () if n.startswith(_MADE_FROM)]
