"""Texts that are composed of a conversation's turns, or of several fields.

Such a document's `text` is its words, a line break between each two strings. Its own columns keep
a pointer into the text in place of each string, so the words are stored once, and whatever only
compares documents reads `text` as for any other. A pointer is a mark, then `START:STOP` in bytes.
The column `text_fields` gives each such row's mark and fields, as JSON, and is null for other rows.
"""

import json
import re
import secrets
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from pyarrow import types

from fold_assets.columns.conversations import ALL, NotTextError, take_words
from fold_assets.columns.convert import json_array, json_text, json_values
from fold_assets.columns.names import EXTRA, FieldPath
from fold_assets.columns.nested import children, with_children
from fold_assets.columns.types import is_json, is_list, is_string

TEXT_FIELDS = "text_fields"
# Random, so that no input holds it and nothing needs escaping.
_MARK = secrets.token_urlsafe(9)


def recipes(paths: Sequence[FieldPath], rows: int) -> pa.Array:
    """The column `text_fields` for rows that this process composed."""
    return pa.repeat(json_text({"mark": _MARK, "fields": paths}), rows)


def compose(record: dict[str, Any], paths: Sequence[FieldPath], roles: Collection[str]) -> bytes:
    """The record's text. The record is left with pointers in place of those words."""
    pieces: list[bytes] = []
    size = 0

    def take(words: str) -> str:
        nonlocal size
        if not words:
            return words
        pieces.append(encoded := words.encode())
        start, size = size, size + len(encoded) + 1
        return f"{_MARK}{start}:{size - 1}"

    for path in paths:
        parent: Any = record
        for key in path[:-1]:
            parent = parent.get(key) if isinstance(parent, dict) else None
        if isinstance(parent, dict) and path[-1] in parent:
            try:
                parent[path[-1]] = take_words(parent[path[-1]], roles, take)
            except NotTextError as error:
                raise NotTextError(f"'{'.'.join(path)}' {error}") from None
    return b"\n".join(pieces)


def as_records(columns: Mapping[str, Any], paths: Sequence[FieldPath]) -> list[dict[str, Any]]:
    """What `compose` needs of typed columns."""
    names = list(dict.fromkeys(path[0] for path in paths))
    rows = zip(*(json_values(columns[name]) for name in names), strict=True)
    return [dict(zip(names, row, strict=True)) for row in rows]


def with_pointers(column: pa.Array, values: list[Any]) -> pa.Array:
    """A typed column with the strings that `compose` left in its `values`. All else stays exact."""
    kind = column.type
    if is_string(kind):
        return pa.array(values, kind)
    if is_json(kind):
        return json_array(values, kind)
    if types.is_struct(kind):
        inner = [[value and value[name] for value in values] for name in kind.names]
    elif is_list(kind):
        inner = [[item for value in values for item in value or ()]]
    else:
        return column
    return with_children(column, list(map(with_pointers, children(column), inner)))


def restored(table: pa.Table) -> pa.Table:
    """A chunk's or a segment's table with words in place of its pointers. It needs `text`."""
    if TEXT_FIELDS not in table.column_names or not len(table):
        return table
    texts = table["text"].combine_chunks()
    for recipe in map(json.loads, table[TEXT_FIELDS].drop_null().unique().to_pylist()):
        for name in {EXTRA + path[0] for path in recipe["fields"]} & set(table.column_names):
            column = table[name].combine_chunks()
            column = _restored(column, np.arange(len(table)), texts, recipe["mark"])
            table = table.set_column(table.column_names.index(name), table.field(name), column)
    return table


def _restored(values: pa.Array, rows: NDArray[np.int64], texts: pa.Array, mark: str) -> pa.Array:
    """`rows` says in which row each value lies."""
    kind = values.type
    if is_string(kind):
        return _restored_strings(values, rows, texts, mark)
    if is_json(kind):
        return _restored_json(values, rows, texts, mark)
    if is_list(kind):
        rows = np.repeat(rows, pc.list_value_length(values).fill_null(0).to_numpy())
    elif not types.is_struct(kind):
        return values
    return with_children(values, [_restored(each, rows, texts, mark) for each in children(values)])


def _restored_strings(
    values: pa.Array, rows: NDArray[np.int64], texts: pa.Array, mark: str
) -> pa.Array:
    pointing = pc.starts_with(values, mark).fill_null(False)
    if not pointing.true_count:
        return values
    bounds = pc.split_pattern(pc.utf8_slice_codeunits(values.filter(pointing), len(mark)), ":")
    _, offsets, content = texts.buffers()
    starts = np.frombuffer(offsets, np.int64)[texts.offset + rows[np.flatnonzero(pointing)]]
    spans = bounds.flatten().cast(pa.int64()).to_numpy().reshape(-1, 2) + starts[:, None]
    # No two spans overlap, so each is one string of the texts cut at all their edges.
    edges = np.sort(spans, axis=None)
    cut = pa.LargeStringArray.from_buffers(len(edges) - 1, pa.py_buffer(edges), content)
    words = cut.take(edges.searchsorted(spans[:, 0], side="right") - 1)
    return pc.replace_with_mask(values, pointing, words.cast(values.type))


def _restored_json(
    values: pa.Array, rows: NDArray[np.int64], texts: pa.Array, mark: str
) -> pa.Array:
    pointer = re.compile(f'"{re.escape(mark)}(\\d+):(\\d+)"')
    whole = texts.cast(pa.large_binary()).to_pylist()

    def restore(cell: str | None, row: int) -> str | None:
        return cell and pointer.sub(
            lambda found: json_text(whole[row][int(found[1]) : int(found[2])].decode()), cell
        )

    cells = list(map(restore, values.storage.to_pylist(), rows.tolist()))
    return pa.ExtensionArray.from_storage(values.type, pa.array(cells, values.type.storage_type))


def every_turn(table: pa.Table) -> pa.ChunkedArray:
    """The texts of a chunk's or a segment's table, with the turns that `--roles` left out."""
    if TEXT_FIELDS not in table.column_names:
        return table["text"]
    texts = table["text"].cast(pa.large_binary()).to_pylist()
    for recipe in table[TEXT_FIELDS].drop_null().unique().to_pylist():
        paths = list(map(tuple, json.loads(recipe)["fields"]))
        own = pc.and_(pc.equal(table[TEXT_FIELDS], recipe), table["text"].is_valid())
        rows = restored(table.filter(own))
        records = as_records({path[0]: rows[EXTRA + path[0]] for path in paths}, paths)
        for row, record in zip(np.flatnonzero(own.fill_null(False)), records, strict=True):
            texts[row] = compose(record, paths, (ALL,))
    return pa.chunked_array([pa.array(texts, pa.large_string())])
