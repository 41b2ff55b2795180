"""The documents' own columns, and those that the options add."""

from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import tee

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from fold_assets.cluster.workers import Map
from fold_assets.releases import formats, release_rows
from fold_assets.releases.arrow_types import row_sizes
from fold_assets.releases.data.input_columns import InputColumns
from fold_assets.releases.documents import DataColumns, Docs
from fold_assets.releases.shards import Contents, Rows
from fold_assets.store import segments
from fold_assets.store.releases import Form, Scope
from fold_assets.store.segments import Segment
from fold_assets.store.store import Store


def contents(
    store: Store,
    scope: Scope,
    columns: DataColumns,
    twin_id_type: pa.DataType,
    threads: int,
    spread: Map,
) -> Contents:
    as_json = scope.format == "jsonl"
    # Each task gets a copy, and needs only its own segments.
    bare = replace(columns, segments=frozenset())
    own = InputColumns.of(store, columns) if scope.form.as_input else bare
    added = _added_columns(scope.form, twin_id_type)
    names = [*_out_of_the_way(own.schema.names, added.names), *added.names]
    noted = pa.schema(f.with_name(n) for f, n in zip([*own.noted, *added], names, strict=True))
    schema = pa.schema(field.remove_metadata() for field in noted)

    def measured() -> Generator[Rows]:
        parts, ahead = tee(_by_segment(store, scope, threads))
        asked = ((segment, held["doc"].to_numpy()) for segment, held in ahead)
        with closing(spread(partial(_sizes, bare), asked)) as answers:
            for sizes, (segment, held) in zip(answers, parts, strict=True):
                docs, notes = held["doc"].to_numpy(), held.select(added.names).cast(added)
                yield Rows(
                    docs,
                    np.broadcast_to(segment.cycle, len(docs)),
                    sizes + row_sizes(notes) if added.names else sizes,
                    notes,
                    partial(_read, own, schema, as_json, segment),
                )

    rows = measured()
    if as_json:
        return Contents(noted, rows, formats.jsonl(schema, own.positions, len(added)))
    return Contents(noted, rows, formats.parquet(schema))


def _sizes(columns: DataColumns, part: tuple[Segment, Docs]) -> NDArray[np.int64]:
    return columns.sizes(*part)


def _read(
    own: DataColumns | InputColumns,
    schema: pa.Schema,
    shapes: bool,
    segment: Segment,
    docs: Docs,
    notes: pa.Table,
) -> Iterator[pa.Table]:
    done, stop = 0, len(own.schema)
    for table in own.read(segment, docs, shapes=shapes):
        more = notes.slice(done, len(table)).columns
        arrays = [*table.columns[:stop], *more, *table.columns[stop:]]
        shaped = pa.schema([*schema, *list(table.schema)[stop:]])
        yield pa.Table.from_arrays(arrays, schema=shaped)
        done += len(table)


def _added_columns(form: Form, twin_id_type: pa.DataType) -> pa.Schema:
    annotations = [
        ("fold_decision", pa.string()),
        ("fold_twin_id", twin_id_type),
        ("fold_similarity", pa.float64()),
    ]
    sizes = [("fold_cluster_size", pa.int64())]
    return pa.schema(
        [*(annotations if form.annotate else []), *(sizes if form.cluster_size else [])]
    )


def _out_of_the_way(names: list[str], ours: list[str]) -> Iterator[str]:
    """An input may be an annotated release itself."""
    taken = {name.lower() for name in [*names, *ours]}
    for name in names:
        if name.lower() in ours:
            while name.lower() in taken:
                name = f"input_{name}"
            taken.add(name.lower())
        yield name


def _by_segment(store: Store, scope: Scope, threads: int) -> Iterator[tuple[Segment, pa.Table]]:
    for held in release_rows.held(store, scope, threads):
        docs = held["doc"].to_numpy()
        for segment in segments.holding(store, docs):
            span = [segment.first_doc, segment.first_doc + segment.documents]
            yield segment, held[slice(*docs.searchsorted(span).tolist())]
