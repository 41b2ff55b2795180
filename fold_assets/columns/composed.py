"""Texts that are composed of a conversation's turns, or of several fields.

Such a document's `text` is its words, a line break between each two strings. Its own columns keep
a pointer into the text in place of each string, so the words are stored once, and whatever only
compares documents reads `text` as for any other. A pointer is a mark, then `START:STOP` in bytes.
The words of the roles that are not compared lie in `left_out` in the same way, under another mark.
The column `text_fields` gives such a row's marks and fields, as JSON, and is null for other rows.
"""

import json
import re
import secrets
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from pyarrow import types

from fold_assets.columns.conversations import NotTextError, Role, is_compared, walk
from fold_assets.columns.convert import json_array, json_text, json_values
from fold_assets.columns.dialects import CONTEXT
from fold_assets.columns.media import MEDIA_KEY, media_key
from fold_assets.columns.names import EXTRA, FieldPath
from fold_assets.columns.nested import children, with_children
from fold_assets.columns.types import is_json, is_list, is_string

TEXT_FIELDS, LEFT_OUT = "text_fields", "left_out"
STRING_SIZES = "string_sizes"
"""The bytes of each string of a row, in order. Those of `left_out` are negative."""
ONLY_MEDIA = "(media)"
"""The text of a row that has media and no words. A blank one would never be released."""
# Random, so that no input holds them and nothing needs escaping.
_MARK, _LEFT_OUT_MARK = secrets.token_urlsafe(9), secrets.token_urlsafe(9)


class Composed(NamedTuple):
    """The texts of consecutive rows, and the columns that go with them."""

    texts: pa.Array
    columns: dict[str, pa.Array]

    def filter(self, keep: pa.Array) -> "Composed":
        kept = {name: values.filter(keep) for name, values in self.columns.items()}
        return Composed(self.texts.filter(keep), kept)


class Composer:
    """Takes the words out of records, one row after another, and leaves pointers in them.

    `fields` gives the role of each field's bare strings.
    """

    def __init__(self, fields: Mapping[FieldPath, Role], roles: Collection[str]) -> None:
        self._fields, self._roles = fields, roles
        self._compares: dict[Role, bool] = {}
        self._texts: list[bytes] = []
        self._left_out: list[bytes | None] = []
        self._media_keys: list[int | None] = []
        self._sizes: list[int] = []
        self._ends = [0]
        self._said, self._unsaid = bytearray(), bytearray()
        self._media: list[str] = []
        self._context: list[str] = []

    def add(self, record: dict[str, Any]) -> None:
        """Add a row. It is added also if this raises, so that the caller can filter it out."""
        try:
            for path, role in self._fields.items():
                self._add_field(record, path, role)
        finally:
            if self._media and not self._said:
                self.words(ONLY_MEDIA, None)
            self._texts.append(bytes(self._said[:-1]))
            self._left_out.append(bytes(self._unsaid[:-1]) if self._unsaid else None)
            alike = self._media + self._context
            self._media_keys.append(media_key(alike) if alike else None)
            self._ends.append(len(self._sizes))
            self._said, self._unsaid = bytearray(), bytearray()
            self._media, self._context = [], []

    def _add_field(self, parent: Any, path: FieldPath, role: Role) -> None:
        for key in path[:-1]:
            parent = parent.get(key) if isinstance(parent, dict) else None
        if isinstance(parent, dict) and path[-1] in parent:
            try:
                parent[path[-1]] = walk(parent[path[-1]], self, role)
            except NotTextError as error:
                raise NotTextError(f"'{'.'.join(path)}' {error}") from None

    def words(self, words: str, role: Role) -> str:
        if not words:
            return words
        if (compared := self._compares.get(role)) is None:
            compared = self._compares[role] = is_compared(role, self._roles)
        if role == CONTEXT:
            self._context.append(words)
        text = self._said if compared else self._unsaid
        start = len(text)
        text += words.encode()
        stop = len(text)
        text.append(0x0A)
        self._sizes.append(stop - start if compared else start - stop)
        return f"{_MARK if compared else _LEFT_OUT_MARK}{start}:{stop}"

    def medium(self, identity: str, role: Role) -> None:
        if role == CONTEXT:
            self._context.append(identity)
        elif identity and is_compared(role, self._roles):
            self._media.append(identity)

    def finish(self) -> Composed:
        recipe = {"mark": _MARK, "left_out_mark": _LEFT_OUT_MARK, "fields": list(self._fields)}
        sizes = pa.ListArray.from_arrays(self._ends, pa.array(self._sizes, pa.int32()))
        columns = {
            TEXT_FIELDS: pa.repeat(json_text(recipe), len(self._texts)),
            LEFT_OUT: pa.array(self._left_out, pa.large_binary()).view(pa.large_string()),
            STRING_SIZES: sizes.cast(pa.list_(pa.field("element", pa.int32()))),
        }
        if any(self._media_keys):
            columns[MEDIA_KEY] = pa.array(self._media_keys, pa.uint64())
        return Composed(pa.array(self._texts, pa.large_binary()).view(pa.large_string()), columns)


def as_records(columns: Mapping[str, Any], paths: Sequence[FieldPath]) -> list[dict[str, Any]]:
    """Return what a `Composer` needs of typed columns."""
    names = list(dict.fromkeys(path[0] for path in paths))
    rows = zip(*(json_values(columns[name]) for name in names), strict=True)
    return [dict(zip(names, row, strict=True)) for row in rows]


def composed_again(
    table: pa.Table, fields: Mapping[FieldPath, Role], roles: Collection[str]
) -> Composed:
    """Compose stored rows, which have no pointers in them, from these fields."""
    composer, columns = Composer(fields, roles), {p[0]: table[EXTRA + p[0]] for p in fields}
    for record in as_records(columns, list(fields)):
        with suppress(NotTextError, RecursionError):
            composer.add(record)
    return composer.finish()


def with_pointers(column: pa.Array, values: list[Any]) -> pa.Array:
    """Give a typed column the strings that a `Composer` left in `values`. All else stays exact."""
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
    """A chunk's or a segment's table with words in place of its pointers.

    It needs `text`, and `left_out` if the segment has that.
    """
    if TEXT_FIELDS not in table.column_names or not len(table):
        return table
    rows = np.arange(len(table))
    held = {
        mark: table[name].combine_chunks()
        for mark, name in (("mark", "text"), ("left_out_mark", LEFT_OUT))
        if name in table.column_names and table[name].null_count < len(table)
    }
    for recipe in map(json.loads, table[TEXT_FIELDS].drop_null().unique().to_pylist()):
        for name in {EXTRA + path[0] for path in recipe["fields"]} & set(table.column_names):
            column = table[name].combine_chunks()
            for mark in held.keys() & recipe.keys():
                column = _restored(column, rows, held[mark], recipe[mark])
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
    spans = bounds.flatten().cast(pa.int64()).to_numpy().reshape(-1, 2)
    words = substrings(texts, rows[np.flatnonzero(pointing)], spans)
    return pc.replace_with_mask(values, pointing, words.cast(values.type))


def substrings(texts: pa.Array, rows: NDArray[np.int64], spans: NDArray[np.int64]) -> pa.Array:
    """Cut the bytes from each span's start to its stop out of its row. No two spans overlap."""
    if not len(rows):
        return texts[:0]
    _, offsets, content = texts.buffers()
    spans = spans + np.frombuffer(offsets, np.int64)[texts.offset + rows, None]
    # Each span is then one string of the texts cut at all their edges.
    edges = np.sort(spans, axis=None)
    cut = pa.LargeStringArray.from_buffers(len(edges) - 1, pa.py_buffer(edges), content)
    return cut.take(edges.searchsorted(spans[:, 0], side="right") - 1)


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
