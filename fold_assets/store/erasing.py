"""Writing a segment again without the content of some of its documents."""

from functools import partial

import numpy as np
import pyarrow as pa

from fold_assets.columns import TEXT_FIELDS
from fold_assets.store.segment_writer import rewritten
from fold_assets.store.segments import Segment
from fold_assets.store.standing import Docs

# The columns that say which document a row is. Any other may repeat its text.
KEPT_COLUMNS = ("doc", "source", "bytes", "row", "id", TEXT_FIELDS)


def erased(segment: Segment, docs: Docs) -> Segment:
    """Return a copy on disk in which `docs` (ascending) have no content. It must be swapped in."""
    return rewritten(segment, partial(_without, docs))


def _without(docs: Docs, table: pa.Table) -> pa.Table:
    """The same rows, in which those documents are null."""
    gone = np.isin(table["doc"].to_numpy(), _span(docs, table))
    if not gone.any():
        return table
    rows = pa.array(np.arange(len(table)), mask=gone)
    columns = [
        column if name in KEPT_COLUMNS else column.take(rows)
        for name, column in zip(table.column_names, table.columns, strict=True)
    ]
    return pa.Table.from_arrays(columns, schema=table.schema)


def _span(docs: Docs, table: pa.Table) -> Docs:
    first = table["doc"][0].as_py()
    start, stop = np.searchsorted(docs, [first, first + len(table)])
    return docs[start:stop]
