"""From the ids and the inputs that a user names to the store's documents."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fold_assets.errors import OrderError, StoreError
from fold_assets.readers.inputs import storable_name
from fold_assets.store import cycles, segments, takedowns
from fold_assets.store.places import sources_at
from fold_assets.store.standing import Docs
from fold_assets.store.store import Store

LISTED = 5


@dataclass(frozen=True)
class Selection:
    docs: Docs
    unknown: list[str]
    """The ids that no document has."""
    repeated: dict[str, int]
    """The ids that several documents have, and how many."""


def select(
    store: Store, ids: Sequence[str] | None, paths: Sequence[str], *, all_matches: bool
) -> Selection:
    """Find the documents with any of `ids` (None for any id) in any of `paths` (or anywhere)."""
    groups = [sources_at(store, path) for path in paths]
    within = sorted({source for group in groups for source in group})
    wanted = pa.array(dict.fromkeys(map(storable_name, ids or ())).keys(), pa.string())
    _refuse_pending(store, None if ids is None else wanted, within)
    query = f"""SELECT doc, source, id FROM documents WHERE cycle IN (SELECT cycle FROM ledger)
                AND ({ids is None} OR id IN (FROM wanted))
                AND ({not paths} OR source IN (SELECT unnest(?::INTEGER[])))"""
    with store.connect() as connection:
        connection.register("wanted", pa.table({"id": wanted}))
        columns = "doc, source" if ids is None else "*"
        query = f"SELECT {columns} FROM ({query}) ORDER BY doc"
        found = connection.sql(query, params=[within]).to_arrow_table()
    docs = found["doc"].to_numpy()
    if ids is None:
        return Selection(docs, [], {})
    counts = Counter[str](found["id"].to_pylist())
    repeated = {id_: count for id_, count in counts.items() if count > 1}
    if repeated and not all_matches:
        for own in [docs[np.isin(found["source"], group)] for group in groups] or [docs]:
            _refuse_ambiguous(takedowns.ambiguous_ids(store, own))
    return Selection(docs, [id_ for id_ in wanted.to_pylist() if id_ not in counts], repeated)


def _refuse_ambiguous(inputs_by_id: dict[str, list[str]]) -> None:
    if inputs_by_id:
        listed = [f"{id_!r} in {_some(inputs, ' and ')}" for id_, inputs in inputs_by_id.items()]
        raise StoreError(
            f"an id names different texts in several inputs: {_some(listed, '; ')}. Nothing was "
            "withdrawn: --source PATH says which input is meant, and --all-matches takes them all"
        )


def _some(items: list[str], separator: str) -> str:
    more = [f"{len(items) - LISTED:,} more"] if len(items) > LISTED else []
    return separator.join([*items[:LISTED], *more])


def _refuse_pending(store: Store, ids: pa.Array | None, within: list[int]) -> None:
    """A document that is not judged yet would be admitted after its withdrawal."""
    pending = cycles.pending(store)
    for segment in segments.of_cycles(store, pending[0].number) if pending else ():
        for rows in segment.read(["source", "id"]):
            if within:
                rows = rows.filter(pc.is_in(rows["source"], pa.array(within, pa.int32())))
            if ids is not None:
                rows = rows.filter(pc.is_in(rows["id"].cast(pa.string()), ids))
            if len(rows):
                raise OrderError(
                    f"document {str(rows['id'][0].as_py())!r} is in cycle {segment.cycle}, which "
                    "is pending; `fold-dedup ingest` commits it, and `fold-dedup rewind --pending` "
                    "drops it"
                )
