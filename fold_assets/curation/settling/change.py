"""What is asked of `settle`, and what it answers."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fold_assets.curation.settling.winners import Winners
from fold_assets.index.protocol import SearchIndex
from fold_assets.store.benchmarks import Benchmark
from fold_assets.store.cycles import Cycle
from fold_assets.store.database import Connection
from fold_assets.store.holds import Holds
from fold_assets.store.ledger import REVISIONS
from fold_assets.store.quotes import QUOTES
from fold_assets.store.standing import NO_DOCS, Docs
from fold_native.batch import Matches
from fold_native.signatures import Signatures

Details = Mapping[str, Any]


@dataclass(frozen=True)
class Verdict:
    """How a cycle's documents fare against the index and against each other."""

    final: Matches
    """The twin of each row that is a duplicate."""
    displaced: Docs = field(default_factory=NO_DOCS.copy)
    """The admitted documents that lose their place, in ascending order."""
    by: Matches = field(default_factory=lambda: Matches(NO_DOCS, np.empty(0)))
    """For each of the displaced, the document that takes its place."""
    winners: Winners | None = None
    """An index of the rows that have no twin, if judging them made one."""
    inserted: bool = False
    """True if the store's index took those rows in as it judged them."""


@dataclass(frozen=True)
class Arrivals:
    """A cycle that is to be committed. The rows of documents that are held out are blank."""

    cycle: Cycle
    signatures: Signatures
    judge: Callable[[SearchIndex, ExitStack], Verdict]
    measure: Callable[[SearchIndex, Verdict], tuple[Details, int | None]]
    """Once the index has the cycle, this gives more details and the next search budget."""
    run_id: str | None


@dataclass(frozen=True)
class Change:
    """One entry of the ledger, before anything is decided."""

    kind: str
    details: Details = field(default_factory=dict)
    holds: Holds = field(default_factory=dict)
    lifts: Holds = field(default_factory=dict)
    quotes: pa.Table = field(default_factory=lambda: QUOTES.empty_table())
    """The proofs for the documents that are held for a quotation, which `holds` leaves out."""
    benchmarks: list[Benchmark] | None = None
    """What documents that lose their holds are screened for, if not for the benchmarks in force."""
    arrivals: Arrivals | None = None
    orphans: Literal["own", "none", "all"] = "own"
    """The duplicates to judge again: those whose twin leaves now, none yet, or all that wait."""
    record: Callable[[Connection, int], Details | None] = lambda connection, entry: None
    """This writes the entry's other rows in its transaction, and may return more details."""


@dataclass(frozen=True)
class Outcome:
    """What a change does to the documents of earlier cycles."""

    revisions: pa.Table
    withdrawn: Docs
    """The documents that were not withdrawn before."""
    judged_again: Docs

    @property
    def readmitted(self) -> Docs:
        return self.where(pc.field("decision") == "admitted")

    @property
    def displaced(self) -> Docs:
        lost = pc.field("decision").isin(["duplicate", "contaminated"])
        return self.where(lost & (pc.field("index_change") == "exclude"))

    def where(self, condition: pc.Expression) -> Docs:
        return np.sort(self.revisions.filter(condition)["doc"].to_numpy())


def revisions(
    docs: Docs, decision: str, index_change: str | None = None, matches: Matches | None = None
) -> pa.Table:
    count = len(docs)
    twin, similarity = (matches.twin, matches.similarity) if matches else (pa.nulls(count),) * 2
    columns = [docs, pa.repeat(decision, count), twin, similarity, pa.repeat(index_change, count)]
    return pa.table(columns, names=REVISIONS.names).cast(REVISIONS)
