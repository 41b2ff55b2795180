"""The last stage of reading, which gives each row its twin key."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TypeVar

import pyarrow as pa
import pyarrow.compute as pc

from fold_assets.columns.composed import restored
from fold_assets.columns.media import MEDIA_KEY, media_key
from fold_assets.columns.media_columns import Media, media_in
from fold_assets.columns.names import EXTRA, FieldPath
from fold_assets.columns.ordering import field_values, stored_column
from fold_assets.columns.origin import MADE_UP_ID, Origin
from fold_assets.columns.twin_keys import WITHIN_KEY, made_from, with_keys_added
from fold_assets.columns.within import within_key
from fold_assets.readers.chunks import AnyChunk, Chunk
from fold_assets.readers.errors import BadFileError
from fold_assets.readers.options import ReadOptions

Some = TypeVar("Some", bound=AnyChunk)

SHOWN = 30


def with_keys(chunk: Chunk, text_fields: Sequence[FieldPath], options: ReadOptions) -> Chunk:
    """Return the chunk with the key columns that its media and `--within` call for."""
    table = chunk.table
    if not options.ignore_media:
        table = with_media_keys(table, text_fields)
    elif MEDIA_KEY in table.column_names:
        table = table.drop_columns(MEDIA_KEY)
    if options.within:
        table = _with_within_keys(table, text_fields, options.within)
    return Chunk(table, chunk.rejected)


def with_media_keys(table: pa.Table, text_fields: Sequence[FieldPath] = ()) -> pa.Table:
    """Add the hash of each row's media columns to any key that its conversation gave it."""
    own = _input_columns(table)
    media: Media = defaultdict(list)
    names = []
    # In the order of their names, since files may have their columns in any.
    for stored in sorted(own.column_names, key=str.lower):
        name = stored.removeprefix(EXTRA)
        if name == stored or (name,) in text_fields:
            continue
        found = media_in(name, own[stored])
        if found and _holds_text(stored, text_fields):
            found = media_in(name, restored(own)[stored])
        for row, items in found.items():
            media[row] += items
        names += [name] if found else []
    if not names:
        return table
    keys = [media_key(media.get(row, ())) for row in range(len(table))]
    return with_keys_added(table, MEDIA_KEY, keys, names)


def _with_within_keys(
    table: pa.Table, text_fields: Sequence[FieldPath], names: Sequence[str]
) -> pa.Table:
    own = _input_columns(table)
    places = filter(None, (stored_column(own.schema, name) for name in names))
    if any(_holds_text(stored, text_fields) for stored, _ in places):
        own = restored(own)
    columns = {name: field_values(own, name) for name in names}
    absent: list[Any] = [None] * len(table)
    rows = zip(*(values or absent for values in columns.values()), strict=True)
    found = (name for name, values in columns.items() if values is not None)
    return with_keys_added(table, WITHIN_KEY, list(map(within_key, rows)), found)


def _holds_text(stored: str, text_fields: Sequence[FieldPath]) -> bool:
    """Say whether a column may have pointers into the text, which differ from run to run."""
    return any(EXTRA + path[0] == stored for path in text_fields)


def _input_columns(table: pa.Table) -> pa.Table:
    """Return the table with its id under the input's name too, like any other column."""
    origin = Origin.of(table.schema)
    # A nested id never left its column.
    if not origin or len(origin.id) != 1 or EXTRA + origin.id[0] in table.column_names:
        return table
    ids = table["id"]
    if MADE_UP_ID in table.column_names:
        ids = pc.if_else(table[MADE_UP_ID].fill_null(False), None, ids)
    return table.append_column(EXTRA + origin.id[0], ids)


def requiring_within(chunks: Iterable[Some], names: Sequence[str]) -> Iterator[Some]:
    """Yield a file's chunks, and raise after the last if none had one of these columns.

    In JSON, any chunk may be the first to bring a column.
    """
    missing, columns = set(names), dict[str, None]()
    for chunk in chunks:
        if missing and chunk.documents:
            missing -= set(made_from(chunk.schema, WITHIN_KEY))
            columns |= dict.fromkeys(chunk.schema.names)
        yield chunk
    if missing and columns:
        purpose = "within which this store looks for twins"
        raise BadFileError(no_column(min(missing), purpose, columns))


def no_column(name: str, purpose: str, columns: Iterable[str]) -> str:
    """Say that a file, whose chunks have `columns`, lacks one that the store needs."""
    others = [repr(each.removeprefix(EXTRA)) for each in columns if each.startswith(EXTRA)]
    found = ", ".join(others[:SHOWN]) or "none"
    return f"no column {name!r}, {purpose}; beside the id and the text it has {found}"
