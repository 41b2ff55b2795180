"""Stored documents with the columns of a release's `data/`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from fold_assets.columns import EXTRA, SHAPE, conform, release_names, unify
from fold_assets.errors import StoreError
from fold_assets.releases.arrow_types import row_sizes
from fold_assets.store import cycles, segments
from fold_assets.store.segments import Segment
from fold_assets.store.store import Store

# Row groups are read several at once, so that little of the time is spent in Python.
READ_BYTES = 8 << 20
_BOOKKEEPING = ("doc", "source", "bytes", "row", SHAPE)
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
    def through(cls, store: Store, cycle: int) -> Self:
        """The columns of the cycles up to this one, references aside."""
        with store.connect():
            references = {each.number for each in cycles.registered(store) if each.reference}
            held = [s for s in segments.of_cycles(store, 1, cycle) if s.cycle not in references]
        schemas = [pa.schema(f for f in s.schema() if f.name not in _BOOKKEEPING) for s in held]
        stored = unify(schemas or [_WITHOUT_DOCUMENTS])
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
        """The admitted documents `docs` (ascending) of a segment, some megabytes at a time.

        `columns` are names of `schema`. With `shapes`, a last column has their JSON shapes.
        """
        chosen = list(
            map(self.schema.names.index, self.schema.names if columns is None else columns)
        )
        extra = [pa.field(SHAPE, pa.string())] if shapes else []
        stored = pa.schema([*map(self.stored.field, chosen), *extra])
        released = pa.schema([*map(self.schema.field, chosen), *extra])
        for table in _read(segment, docs, stored.names):
            yield _as_released(table, stored, released)

    def sizes(self, segment: Segment, docs: Docs) -> NDArray[np.int64]:
        """The bytes of each of these documents as released. Their texts are not read."""
        text = self.stored.names.index("text")
        stored, released = self.stored.remove(text), self.schema.remove(text)
        return np.concatenate(
            [
                row_sizes(_as_released(table, stored, released)) + table["bytes"].to_numpy() + 4
                for table in _read(segment, docs, ["bytes", *stored.names])
            ]
        )


def _as_released(table: pa.Table, stored: pa.Schema, released: pa.Schema) -> pa.Table:
    columns = zip(conform(table, stored).columns, released.types, strict=True)
    arrays = [column if column.type == kind else column.cast(kind) for column, kind in columns]
    return pa.Table.from_arrays(arrays, schema=released)


def _read(segment: Segment, docs: Docs, columns: Sequence[str]) -> Iterator[pa.Table]:
    """Those of the columns that the segment has."""
    with segment.open() as file:
        names = [name for name in file.schema_arrow.names if name == "doc" or name in columns]
        for groups, start, stop in _portions(file, segment.first_doc, docs, "text" in columns):
            wanted = docs[slice(*docs.searchsorted([start, stop]))]
            table = file.read_row_groups(groups, names, use_threads=False)
            table = table if len(wanted) == len(table) else table.take(wanted - start)
            textless = "text" in columns and table["text"].null_count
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
