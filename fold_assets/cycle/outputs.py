"""What a step gives, and its rows in the database."""

import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
import pyarrow as pa

from fold_assets.store import ledger, sources, stage_rows
from fold_assets.store.cycles import Cycle
from fold_assets.store.database import QUERIED_DOCS
from fold_assets.store.store import Store
from fold_native.batch import Matches
from fold_native.signatures import Signatures
from fold_native.windows import windows

T = TypeVar("T")


@dataclass(frozen=True)
class Output(Generic[T]):
    """The `value` that one step made of one cycle. The stage is named as its asset is."""

    stage: str
    cycle: Cycle
    value: T
    seconds: float
    basis: str = ""
    """The hash of the ledger's entry that the value depends on, if it does."""
    rows: Iterable[pa.RecordBatch] | None = None
    """For the stage's table, or None if they are there already."""

    def store_rows(self, store: Store) -> None:
        if self.rows is not None:
            stage_rows.save(
                store, self.cycle.number, self.stage, self.rows, self.seconds, self.basis
            )

    def version(self, store: Store) -> str:
        """A hash of all that the value depends on."""
        with store.connect():
            inputs, settings = (
                sources.inputs_hash(store, self.cycle.number),
                store.recorded_settings(),
            )
        content = ledger.canonical([self.stage, inputs, settings, self.basis])
        return hashlib.sha256(content.encode()).hexdigest()


def match_rows(cycle: Cycle, matches: Matches, first_twin: int) -> Iterator[pa.RecordBatch]:
    """The rows that have a twin. `first_twin` is the document that twin 0 stands for."""
    for part in windows(cycle.documents):
        rows = part.start + np.flatnonzero(matches.twin[part] >= 0)
        yield pa.record_batch(
            {
                "doc": rows + cycle.first_doc,
                "twin": matches.twin[rows] + first_twin,
                "similarity": matches.similarity[rows],
            }
        )


def stored_matches(
    store: Store, cycle: Cycle, stage: str, signatures: Signatures, first_twin: int
) -> Matches:
    """What `match_rows` was given."""
    matches = Matches.none(signatures)
    with store.connect():
        for docs in windows(cycle.stop_doc, cycle.first_doc, QUERIED_DOCS):
            table = stage_rows.read(store, stage, docs)
            rows = table["doc"].to_numpy() - cycle.first_doc
            matches.twin[rows] = table["twin"].to_numpy() - first_twin
            matches.similarity[rows] = table["similarity"].to_numpy()
    return matches
