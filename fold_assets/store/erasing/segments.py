"""Choosing the segments that a purge must write again, and what may stay in each."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from fold_assets.columns import EXTRA, SHAPE, TEXT_FIELDS
from fold_assets.store import segments
from fold_assets.store.erasing import keys
from fold_assets.store.erasing.dropping import Dropping
from fold_assets.store.erasing.keys import Keys
from fold_assets.store.segment_writer import rewritten
from fold_assets.store.segments import Segment
from fold_assets.store.standing import NO_DOCS, Docs
from fold_assets.store.store import Store

# The columns that say which document a row is. Any other may repeat its text.
KEPT_COLUMNS = ("doc", "source", "bytes", "row", "id")
# A release gets a column `text` for any row without a recipe, so a purged row keeps an empty one.
_NO_RECIPE = '{"fields":[]}'


def erased_everywhere(store: Store, docs: Docs) -> Iterator[tuple[Segment, Segment]]:
    """Yield each segment that has anything of `docs` (ascending), with the copy to swap in.

    Their rows keep only `KEPT_COLUMNS`, and the keys that no other row has are gone.
    A file's schema only grows while it is read. So besides the segments that hold the documents,
    other segments of the same inputs may have keys that only these documents had.
    """
    holding = segments.holding(store, docs)
    lost: Keys = set().union(*(_keys_of_only(segment, docs) for segment in holding))
    held = set(holding)
    for segment in _of_the_same_inputs(store, holding) if lost else holding:
        columns = {key[0] for key in keys.declared(segment.schema())}
        unused = _unused(segment, docs, {key for key in lost if key[0] in columns})
        if unused or segment in held:
            yield segment, _written(segment, docs, unused)


def erased_from_the_rest(store: Store, cycle: int) -> Iterator[tuple[Segment, Segment]]:
    """Yield the same for a cycle that goes on with a file from which documents were purged.

    After a rewind, the file is read from its start again, and so has their keys in its schema.
    """
    query = """SELECT DISTINCT cycle FROM cycle_sources WHERE cycle < $1 AND source IN (
                   SELECT source FROM purged JOIN documents USING (doc) WHERE cycle < $1
                   AND source IN (SELECT source FROM cycle_sources WHERE cycle = $1))"""
    with store.connect() as connection:
        cycles = [number for (number,) in connection.execute(query, [cycle]).fetchall()]
        earlier = [each for number in cycles for each in segments.of_cycles(store, number, number)]
        own = segments.of_cycles(store, cycle, cycle) if earlier else []
    kept: Keys = set().union(*(keys.declared(segment.schema()) for segment in earlier))
    for segment in own:
        if unused := _unused(segment, NO_DOCS, keys.declared(segment.schema()) - kept):
            yield segment, _written(segment, NO_DOCS, unused)


def _of_the_same_inputs(store: Store, holding: list[Segment]) -> list[Segment]:
    query = """SELECT DISTINCT cycle FROM cycle_sources WHERE source IN (
                   SELECT source FROM cycle_sources WHERE list_contains(?, cycle))"""
    own = {segment.cycle for segment in holding}
    with store.connect() as connection:
        cycles = own | {cycle for (cycle,) in connection.execute(query, [list(own)]).fetchall()}
        return [segment for segment in segments.of_cycles(store) if segment.cycle in cycles]


def _keys_of_only(segment: Segment, docs: Docs) -> Keys:
    """Return the keys that `docs` have, and no other row of the segment."""
    segment.require_intact()
    schema = segment.schema()
    all_go = len(_among(docs, segment.first_doc, segment.documents)) == segment.documents
    theirs = keys.declared(schema) if all_go else set()
    columns = [name for name in schema.names if name.startswith(EXTRA) or name == SHAPE]
    for table in segment.read(columns, docs) if columns else ():
        theirs |= keys.mentioned(table)
    return _unused(segment, docs, theirs)


def _unused(segment: Segment, docs: Docs, candidates: Keys) -> Keys:
    """Return the candidates that no row of the segment has, `docs` aside."""
    if not candidates:
        return candidates
    wanted = {"doc", SHAPE, *(EXTRA + key[0] for key in candidates)}
    for table in segment.read([name for name in segment.schema().names if name in wanted]):
        if not (candidates := keys.lacking(table.filter(~_is_of(docs, table)), candidates)):
            break
    return candidates


def _written(segment: Segment, docs: Docs, unused: Keys) -> Segment:
    dropping = Dropping(unused)
    return rewritten(segment, lambda table: dropping(_emptied(table, docs)))


def _emptied(table: pa.Table, docs: Docs) -> pa.Table:
    """Return the same rows, in which those of `docs` are null."""
    gone = _is_of(docs, table)
    if not gone.any():
        return table
    rows, columns = pa.array(np.arange(len(table)), mask=gone), []
    for name, column in zip(table.column_names, table.columns, strict=True):
        if name == TEXT_FIELDS:
            had_one = pc.and_(pa.array(gone), column.is_valid())
            columns.append(pc.if_else(had_one, pa.scalar(_NO_RECIPE, column.type), column))
        else:
            columns.append(column if name in KEPT_COLUMNS else column.take(rows))
    return pa.Table.from_arrays(columns, schema=table.schema)


def _is_of(docs: Docs, table: pa.Table) -> NDArray[np.bool_]:
    own = table["doc"].to_numpy()
    return np.isin(own, _among(docs, own[0], len(own)))


def _among(docs: Docs, first: int, count: int) -> Docs:
    start, stop = np.searchsorted(docs, [first, first + count])
    return docs[start:stop]
