"""Stored documents with the columns of a release's `data/`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.typing import NDArray

from fold_assets.cluster.workers import Map
from fold_assets.columns import EXTRA, SHAPE, TEXT_FIELDS, conform, release_names, unify
from fold_assets.columns.composed import LEFT_OUT, restored
from fold_assets.columns.types import is_string
from fold_assets.errors import StoreError
from fold_assets.releases.arrow_types import row_sizes
from fold_assets.store import cycles, segments
from fold_assets.store.segments import Segment
from fold_assets.store.store import Store

# Row groups are read several at once, so that little of the time is spent in Python.
READ_BYTES = 8 << 20
_OWN_TEXT = f"{EXTRA}text"
_WITHOUT_DOCUMENTS = pa.schema({"id": pa.string(), "text": pa.large_string()})

Docs = NDArray[np.int64]


@dataclass(frozen=True)
class DataColumns:
    """The one schema of the documents of many cycles. It needs no database to read them."""

    stored: pa.Schema
    """With the names that segments use, and the notes of `fold_assets.columns`."""
    schema: pa.Schema
    """As released."""
    segments: frozenset[Segment]

    @classmethod
    def through(cls, store: Store, cycle: int, checked_on: Map | None = None) -> Self:
        """Return the columns of the cycles up to this one, references aside.

        With `checked_on`, those workers first check every segment against its SHA-256.
        """
        with store.connect():
            references = {each.number for each in cycles.registered(store) if each.reference}
            held = [s for s in segments.of_cycles(store, 1, cycle) if s.cycle not in references]
        if checked_on:
            list(checked_on(Segment.require_intact, held))
        stored = unify([_own_columns(segment) for segment in held] or [_WITHOUT_DOCUMENTS])
        if "text" in stored.names:
            stored = stored.remove(at := stored.names.index("text")).insert(1, stored.field(at))
        # A shard's row group is far below the 2 GB that `string` can hold, and more tools know it.
        released = pa.schema(
            (name, pa.string() if field.name == "text" else field.type)
            for name, field in zip(release_names(stored), stored, strict=True)
        )
        return cls(stored, released, frozenset(held))

    @property
    def noted(self) -> pa.Schema:
        """`schema` with the notes, such as the names of labels. Shards are written without them."""
        fields = zip(self.schema, self.stored, strict=True)
        return pa.schema(field.with_metadata(stored.metadata or {}) for field, stored in fields)

    @property
    def positions(self) -> dict[str, int]:
        """Where each other column of the inputs is, by the name that it had there."""
        names = enumerate(self.stored.names)
        return {name.removeprefix(EXTRA): at for at, name in names if name.startswith(EXTRA)}

    def read(
        self,
        segment: Segment,
        docs: Docs,
        columns: Sequence[str] | None = None,
        *,
        shapes: bool = False,
    ) -> Iterator[pa.Table]:
        """The documents `docs` (ascending) of a segment, some megabytes at a time.

        `columns` are names of `schema`. With `shapes`, a last column has their JSON shapes.
        """
        chosen = list(
            map(self.schema.names.index, self.schema.names if columns is None else columns)
        )
        extra = [pa.field(SHAPE, pa.string())] if shapes else []
        stored = pa.schema([*map(self.stored.field, chosen), *extra])
        released = pa.schema([*map(self.schema.field, chosen), *extra])
        for table in read_rows(segment, docs, stored.names):
            yield as_released(_without_composed_text(table), stored, released)

    def sizes(self, segment: Segment, docs: Docs) -> NDArray[np.int64]:
        """The bytes of each of these documents as released. Their texts are not read."""
        others = [at for at, name in enumerate(self.stored.names) if name != "text"]
        stored, released = (pa.schema(map(s.field, others)) for s in (self.stored, self.schema))
        return np.concatenate(
            [
                row_sizes(as_released(table, stored, released)) + _bytes_of_words(table) + 4
                for table in _read(segment, docs, [*stored.names, LEFT_OUT])
            ]
        )


def _bytes_of_words(table: pa.Table) -> NDArray[np.int64]:
    sizes: NDArray[np.int64] = table["bytes"].to_numpy()
    if LEFT_OUT in table.column_names:
        sizes = sizes + pc.binary_length(table[LEFT_OUT]).fill_null(0).to_numpy()
    return sizes


def _own_columns(segment: Segment) -> pa.Schema:
    with segment.open() as file:
        schema = file.schema_arrow
        composed = TEXT_FIELDS in schema.names and not file.read([TEXT_FIELDS])[0].null_count
    if _has_own_text(schema):
        schema = schema.remove(schema.names.index(_OWN_TEXT))
    elif composed:
        schema = schema.remove(schema.names.index("text"))
    return pa.schema(f for f in schema if f.name in ("id", "text") or f.name.startswith(EXTRA))


def _has_own_text(schema: pa.Schema) -> bool:
    """Whether rows with a composed text have a field `text`, which then keeps its name."""
    names = schema.names
    return TEXT_FIELDS in names and _OWN_TEXT in names and is_string(schema.field(_OWN_TEXT).type)


def _without_composed_text(table: pa.Table) -> pa.Table:
    if TEXT_FIELDS not in table.column_names:
        return table
    own = None
    if _has_own_text(table.schema):
        own, table = table[_OWN_TEXT].cast(pa.large_string()), table.drop_columns(_OWN_TEXT)
    text = pc.if_else(table[TEXT_FIELDS].is_null(), table["text"], own)
    return table.set_column(table.column_names.index("text"), "text", text)


def as_released(table: pa.Table, stored: pa.Schema, released: pa.Schema) -> pa.Table:
    columns = zip(conform(table, stored).columns, released.types, strict=True)
    arrays = [column if column.type == kind else column.cast(kind) for column, kind in columns]
    return pa.Table.from_arrays(arrays, schema=released)


def read_rows(segment: Segment, docs: Docs, columns: Sequence[str]) -> Iterator[pa.Table]:
    """At least those of the columns that the segment has, with words in place of pointers."""
    if TEXT_FIELDS in segment.schema().names:
        columns = [*columns, "text", TEXT_FIELDS, LEFT_OUT, _OWN_TEXT]
    return map(restored, _read(segment, docs, columns))


def _read(segment: Segment, docs: Docs, columns: Sequence[str]) -> Iterator[pa.Table]:
    """Those of the columns that the segment has."""
    with segment.open() as file:
        names = [name for name in file.schema_arrow.names if name in ("doc", "bytes", *columns)]
        for groups, start, stop in _portions(file, segment.first_doc, docs, "text" in columns):
            wanted = docs[slice(*docs.searchsorted([start, stop]))]
            table = file.read_row_groups(groups, names, use_threads=False)
            table = table if len(wanted) == len(table) else table.take(wanted - start)
            # A blank may have no text, but one that had bytes was purged.
            textless = "text" in columns and table["text"].null_count
            textless = (
                textless
                and pc.any(pc.and_(table["text"].is_null(), table["bytes"].cast("bool"))).as_py()
            )
            if textless or not np.array_equal(table["doc"].to_numpy(), wanted):
                raise StoreError(
                    f"{segment.path} lacks admitted documents: run `fold-dedup verify`"
                )
            yield table


def _portions(
    file: pq.ParquetFile, first_doc: int, docs: Docs, with_text: bool
) -> Iterator[tuple[list[int], int, int]]:
    """Runs of row groups that hold some of `docs`, each with the range of its documents."""
    layout = file.metadata
    groups = list(map(layout.row_group, range(layout.num_row_groups)))
    edges = np.cumsum([first_doc, *(group.num_rows for group in groups)])
    needed = np.flatnonzero(np.diff(docs.searchsorted(edges))).tolist()
    text = next(n for n in range(layout.num_columns) if layout.schema.column(n).path == "text")
    run: list[int] = []
    size = 0
    for number, following in zip(needed, [*needed[1:], None], strict=False):
        group = groups[number]
        # A group counts for something even so, since dictionaries expand when they are read.
        unread = 0 if with_text else group.column(text).total_uncompressed_size * 7 // 8
        run.append(number)
        size += group.total_byte_size - unread
        if size >= READ_BYTES or following != number + 1:
            yield run, int(edges[run[0]]), int(edges[number + 1])
            run, size = [], 0
