"""All that documents say, whichever roles are compared. Quotations are searched for in this."""

import json

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fold_assets.columns.composed import (
    LEFT_OUT,
    STRING_SIZES,
    TEXT_FIELDS,
    composed_again,
    restored,
    substrings,
)
from fold_assets.columns.conversations import ALL
from fold_assets.columns.row_fields import companions_in

STRING_COLUMNS = ("text", TEXT_FIELDS, LEFT_OUT, STRING_SIZES)
"""`every_string` needs only these columns, unless some composed row lacks its `string_sizes`."""


def every_string(table: pa.Table) -> pa.LargeListArray:
    """List each row's strings: its turns, parts or fields, or else its one text."""
    texts = table["text"].combine_chunks()
    strings = pa.LargeListArray.from_arrays(np.arange(len(texts) + 1), texts)
    if TEXT_FIELDS not in table.column_names:
        return strings
    parts, places = [strings], np.arange(len(table))

    def put(rows: pa.ChunkedArray, theirs: pa.LargeListArray) -> None:
        places[np.flatnonzero(rows)] = sum(map(len, parts)) + np.arange(len(theirs))
        parts.append(theirs)

    unsized = pc.and_(table[TEXT_FIELDS].is_valid(), table["text"].is_valid())
    if STRING_SIZES in table.column_names:
        sized = table[STRING_SIZES].is_valid()
        put(sized, _by_sizes(table.select(["text", LEFT_OUT, STRING_SIZES]).filter(sized)))
        unsized = pc.and_not(unsized, sized)
    for recipe in table[TEXT_FIELDS].filter(unsized).unique().to_pylist():
        own = pc.and_kleene(unsized, pc.equal(table[TEXT_FIELDS], recipe))
        put(own, _by_sizes(_composed_again(table.filter(own), recipe)))
    return pa.concat_arrays(parts).take(places)


def whole_texts(table: pa.Table) -> pa.Array | pa.ChunkedArray:
    """Join each row's strings by line breaks. A proof's `start` and `end` count in this text."""
    if TEXT_FIELDS not in table.column_names:
        return table["text"]
    line_break = pa.scalar("\n", pa.large_string())
    if not _only_opens_with_left_out(table):
        return pc.binary_join(every_string(table), line_break)
    if table[LEFT_OUT].null_count == len(table):
        return table["text"]
    # Most rows that leave anything out leave out a system prompt, and need no cutting apart.
    return pc.binary_join_element_wise(
        table[LEFT_OUT], table["text"], line_break, null_handling="skip"
    )


def _only_opens_with_left_out(table: pa.Table) -> bool:
    """Say whether every row ends with words that are compared, and has no others among them."""
    if STRING_SIZES not in table.column_names or table[STRING_SIZES].null_count:
        return False
    lists = table[STRING_SIZES].combine_chunks()
    left_out, rows = np.asarray(lists.flatten()) < 0, np.asarray(pc.list_parent_indices(lists))
    is_last = np.diff(rows, append=-1) != 0
    follows_compared = left_out[1:] & ~left_out[:-1] & ~is_last[:-1]
    return not (left_out[is_last].any() or follows_compared.any())


def _by_sizes(table: pa.Table) -> pa.LargeListArray:
    lists = table[STRING_SIZES].combine_chunks()
    counts = np.asarray(pc.list_value_length(lists), np.int64)
    sizes, rows = np.asarray(lists.flatten(), np.int64), np.repeat(np.arange(len(table)), counts)
    parts: list[pa.Array] = []
    places = np.empty(len(sizes), np.int64)
    for name, own in (("text", sizes > 0), (LEFT_OUT, sizes < 0)):
        lengths, in_rows = np.abs(sizes[own]), rows[own]
        starts = np.cumsum(lengths + 1) - lengths - 1
        starts -= starts[in_rows.searchsorted(in_rows)]
        places[own] = sum(map(len, parts)) + np.arange(len(lengths))
        spans = np.column_stack([starts, starts + lengths])
        parts.append(substrings(table[name].combine_chunks(), in_rows, spans))
    offsets = np.append(0, np.cumsum(counts))
    return pa.LargeListArray.from_arrays(offsets, pa.concat_arrays(parts).take(places))


def _composed_again(table: pa.Table, recipe: str) -> pa.Table:
    """A row of format 2 has only some of its words in its text, and the rest in its columns."""
    fields = dict.fromkeys(map(tuple, json.loads(recipe)["fields"])) | companions_in(table.schema)
    texts, columns = composed_again(restored(table), fields, (ALL,))
    return pa.table({"text": texts, **columns})
