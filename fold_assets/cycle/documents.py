"""Step 1: list the documents of a registered cycle."""

from collections.abc import Iterator

import pyarrow as pa

from fold_assets.cycle.outputs import Output
from fold_assets.store import segments, sources, stage_rows
from fold_assets.store.cycles import Cycle
from fold_assets.store.segments import Segment
from fold_assets.store.store import Store
from fold_native.windows import ROWS


def list_documents(store: Store, cycle: Cycle) -> Output[None]:
    """Each document's id and origin, as rows. The time is that of reading the input."""
    with store.connect():
        if not cycle.committed:
            sources.require_unchanged(store, cycle.number)
        stored = stage_rows.find(store, cycle.number, "documents")
        rows = None if stored else _rows(segments.of_cycles(store, cycle.number, cycle.number))
    return Output("documents", cycle, None, cycle.read_seconds, rows=rows)


def _rows(files: list[Segment]) -> Iterator[pa.RecordBatch]:
    for segment in files:
        with segment.open() as file:
            integer = pa.types.is_integer(file.schema_arrow.field("id").type)
            for batch in file.iter_batches(
                ROWS, columns=["doc", "source", "row", "id", "bytes"], use_threads=False
            ):
                yield batch.append_column("id_is_integer", pa.repeat(integer, len(batch)))
