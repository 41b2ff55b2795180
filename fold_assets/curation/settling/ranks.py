"""How stored documents rank under the store's rule."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fold_assets.columns import json_values, ordering
from fold_assets.store import cycles, segments
from fold_assets.store.standing import NO_DOCS, Docs
from fold_assets.store.store import Store

Ranks = NDArray[np.int64]
"""The higher, the better. Only those of one call of `ranks_of` can be compared."""


def ranks_of(store: Store, docs: Docs) -> Ranks:
    """Of documents in ascending order."""
    rule = store.keep
    if rule.column:
        values = list(_values(store, docs, rule.column))
        return ordering.ranked(values, highest_wins=rule.kind == "max")
    if rule.kind == "longest":
        tables = segments.stream(store, docs, ["bytes"])
        return np.concatenate([NO_DOCS, *(table["bytes"].to_numpy() for table in tables)])
    if rule.kind == "newest":
        starts = [cycle.first_doc for cycle in cycles.registered(store)]
        return np.searchsorted(starts, docs, side="right")
    return -docs


def best_first(ranks: Ranks) -> NDArray[np.int64]:
    """The order in which to judge. Ties go to the earlier."""
    return np.argsort(-ranks, kind="stable")


def _values(store: Store, docs: Docs, name: str) -> Iterator[Any]:
    # A field that gave a file's ids is stored as `id`, and not among its other columns.
    by_id = _sources_with_ids_from(store, name)
    for segment in segments.holding(store, docs):
        stored = ordering.stored_column(segment.schema(), name)
        columns = ["source", *(stored[:1] if stored else ()), *(["id"] if by_id else ())]
        for table in segment.read(columns, docs):
            values = ordering.field_values(table, name) or [None] * len(table)
            if by_id:
                rows = zip(
                    table["source"].to_pylist(), json_values(table["id"]), values, strict=True
                )
                values = [id_ if source in by_id else value for source, id_, value in rows]
            yield from values


def _sources_with_ids_from(store: Store, name: str) -> set[int]:
    query = "SELECT source FROM sources WHERE lower(trim(id_field)) = lower(?)"
    with store.connect() as connection:
        return {source for (source,) in connection.execute(query, [name]).fetchall()}
