"""The documents' own columns, and those that the options add."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pyarrow as pa

from fold_assets.common.threads import in_order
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
    store: Store, scope: Scope, columns: DataColumns, twin_id_type: pa.DataType, threads: int
) -> Contents:
    as_json = scope.format == "jsonl"
    own = InputColumns.of(store, columns) if scope.form.as_input else columns
    added = _added_columns(scope.form, twin_id_type)
    names = [*_out_of_the_way(own.schema.names, added.names), *added.names]
    noted = pa.schema(f.with_name(n) for f, n in zip([*own.noted, *added], names, strict=True))
    schema = pa.schema(field.remove_metadata() for field in noted)

    def measure(part: tuple[Segment, pa.Table]) -> Rows:
        segment, held = part
        docs, notes = held["doc"].to_numpy(), held.select(added.names).cast(added)

        def read(wanted: Docs) -> Iterator[pa.Table]:
            done = int(docs.searchsorted(wanted[0]))
            for table in own.read(segment, wanted, shapes=as_json):
                stop, more = len(own.schema), notes.slice(done, len(table)).columns
                arrays = [*table.columns[:stop], *more, *table.columns[stop:]]
                shaped = pa.schema([*schema, *list(table.schema)[stop:]])
                yield pa.Table.from_arrays(arrays, schema=shaped)
                done += len(table)

        sizes = columns.sizes(segment, docs) + (row_sizes(notes) if added.names else 0)
        return Rows(docs, np.broadcast_to(segment.cycle, len(docs)), sizes, read)

    rows = in_order(measure, _by_segment(store, scope, threads), threads)
    if as_json:
        encode = partial(formats.jsonl, schema, positions=own.positions, added=len(added))
        return Contents(noted, rows, encode)
    return Contents(noted, rows, partial(formats.parquet, schema))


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
