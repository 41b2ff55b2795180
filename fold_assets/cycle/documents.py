"""Step 1: list the documents of a registered cycle."""

from collections.abc import Iterator

import pyarrow as pa

from fold_assets.common.threads import in_order
from fold_assets.cycle.outputs import Output
from fold_assets.store import segments, sources, stage_rows
from fold_assets.store.cycles import Cycle
from fold_assets.store.segments import Segment
from fold_assets.store.store import Store
from fold_native.runtime import thread_count


def list_documents(store: Store, cycle: Cycle, threads: int | None) -> Output[None]:
    """Each document's id and origin, as rows. The time is that of reading the input."""
    with store.connect():
        if not cycle.committed:
            sources.require_unchanged(store, cycle.number)
        stored = stage_rows.find(store, cycle.number, "documents")
        files = segments.of_cycles(store, cycle.number, cycle.number)
    rows = None if stored else _rows(files, threads)
    return Output("documents", cycle, None, cycle.read_seconds, rows=rows)


def _rows(files: list[Segment], threads: int | None) -> Iterator[pa.RecordBatch]:
    for table in in_order(_listed, files, thread_count(threads)):
        yield from table.to_batches()


def _listed(segment: Segment) -> pa.Table:
    with segment.open() as file:
        table = file.read(["doc", "source", "row", "id", "bytes"], use_threads=False)
    integer = pa.types.is_integer(table["id"].type)
    return table.append_column("id_is_integer", pa.repeat(integer, len(table)))
