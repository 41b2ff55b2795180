"""The text that is searched for passages: a document's own, with every turn of a conversation."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from fold_assets.columns.composed import LEFT_OUT, STRING_SIZES, TEXT_FIELDS
from fold_assets.columns.strings import STRING_COLUMNS, every_string
from fold_assets.store import segments
from fold_assets.store.segments import Segment
from fold_assets.store.standing import NO_DOCS, Docs
from fold_assets.store.store import Store

PLACEHOLDER, ITS_SPACES = "<(image|audio|video)>", " " * len("<image>")
"""A tag such as `<image>` is blanked out before a turn is compared with a short question."""


def _rows_with(segment: Segment, *columns: str) -> Docs:
    """Return the documents that have a value in the first column, and none in any other."""
    with segment.open() as file:
        if not (held := [name for name in columns if name in file.schema_arrow.names]):
            return NO_DOCS
        table = file.read(held, use_threads=False)
    found = np.full(len(table), columns[0] in held)
    for name in held:
        found &= np.asarray(table[name].is_valid()) == (name == columns[0])
    return segment.first_doc + np.flatnonzero(found)


def with_unsigned_words(segment: Segment) -> Docs:
    """Return its documents that may have words beyond those that are compared."""
    return np.union1d(_rows_with(segment, LEFT_OUT), _rows_with(segment, TEXT_FIELDS, STRING_SIZES))


def with_words(segment: Segment, docs: Docs) -> Iterator[pa.Table]:
    """Yield those of `docs` (ascending) that the segment holds, with all that has their words."""
    columns = [name for name in segment.schema().names if name in STRING_COLUMNS]
    needs_all = len(_rows_with(segment, TEXT_FIELDS, STRING_SIZES))
    return segment.read(None if needs_all else columns, docs)


def each_document(store: Store, docs: Docs) -> Iterator[list[str]]:
    """Yield the strings of each of `docs` (ascending). A purged one has none."""
    for segment in segments.holding(store, docs):
        for lists in map(every_string, with_words(segment, docs)):
            yield from (list(filter(None, strings)) for strings in lists.to_pylist())
