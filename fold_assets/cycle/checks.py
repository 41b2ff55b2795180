"""What the asset checks ask of a committed cycle, beyond its invariants."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median

import numpy as np
from numpy.typing import NDArray

from fold_assets.index.protocol import SearchIndex
from fold_assets.store import ledger
from fold_assets.store.cycles import Cycle
from fold_assets.store.database import QUERIED_DOCS, scalar
from fold_assets.store.standing import SHOWN
from fold_assets.store.store import Store
from fold_native.windows import windows

# The usual rate is that of the latest cycles that are large enough to have one.
HISTORY, LEAST_HISTORY, LEAST_DOCUMENTS = 20, 3, 100
LEAST_MARGIN, DEVIATIONS = 0.1, 4
HIGHEST_WITHOUT_HISTORY = 0.9
MAD_TO_DEVIATION = 1.4826


def index_agrees(store: Store, index: SearchIndex, cycles: Sequence[Cycle]) -> list[str]:
    """The index holds as many documents as the ledger put there, with these adjacent cycles'."""
    with store.connect() as connection:
        reindex = ledger.last_reindex(store)
        # A reindex leaves out what had been excluded before it.
        horizon = reindex.entry if reindex else 0
        expected = scalar(
            connection,
            """SELECT (SELECT coalesce(sum(admitted + reference), 0) FROM ledger)
                   + count(*) FILTER (index_change = 'insert')
                   - count(*) FILTER (index_change = 'exclude' AND entry <= ?) FROM revisions""",
            horizon,
        )
    problems = []
    if len(index) != expected:
        problems.append(f"the index holds {len(index):,} documents, and the ledger {expected:,}")
    spans = windows(cycles[-1].stop_doc, cycles[0].first_doc, QUERIED_DOCS)
    if missing := [doc for docs in spans for doc in _lacking(store, index, docs)]:
        problems.append(
            "admitted documents that the index lacks: "
            f"{len(missing):,}, the first being document number {missing[0]}"
        )
    return problems


def _lacking(store: Store, index: SearchIndex, span: slice) -> NDArray[np.int64]:
    with store.connect() as connection:
        kept = connection.execute(
            """SELECT doc FROM judgements
               WHERE doc >= ? AND doc < ? AND decision IN ('admitted', 'reference')
               AND doc NOT IN (SELECT doc FROM revisions WHERE index_change = 'exclude')""",
            [span.start, span.stop],
        ).fetchnumpy()["doc"]
    docs = np.asarray(kept, np.int64)
    return np.union1d(index.absent(docs), docs[np.isin(docs, index.excluded)])


def twins_remain(store: Store, cycle: Cycle) -> list[str]:
    """Check that no duplicate of the cycle has, as things stand, a twin that left the index."""
    query = f"""
        SELECT count(*), min(doc) FROM {SHOWN} WHERE decision = 'duplicate'
        AND doc >= {cycle.first_doc:d} AND doc < {cycle.stop_doc:d} AND twin IN (
            SELECT doc FROM revisions WHERE index_change IS NOT NULL AND entry <= closed_entry()
            GROUP BY doc HAVING arg_max(index_change, entry) = 'exclude')"""
    with store.connect() as connection:
        # Without a later entry the first judgements stand, which have their own check.
        later = "SELECT true FROM ledger WHERE entry > ? LIMIT 1"
        if not scalar(connection, later, cycle.entry):
            return []
        [(count, first)] = connection.execute(query).fetchall()
    words = f"duplicates whose twin has left the corpus: {count:,}, the first being document number"
    return [f"{words} {first}"] if count else []


@dataclass(frozen=True)
class Rate:
    """A cycle's share of duplicates, and the range that would surprise nobody."""

    value: float
    low: float
    high: float


def duplicate_rate(store: Store, cycle: Cycle) -> Rate:
    with store.connect() as connection:
        query = "SELECT duplicates FROM ledger WHERE cycle = ?"
        value = scalar(connection, query, cycle.number) / max(cycle.documents, 1)
        rows = connection.execute(
            f"""SELECT duplicates / documents FROM ledger JOIN registered_cycles USING (cycle)
                WHERE kind = 'cycle' AND cycle < ? AND documents >= {LEAST_DOCUMENTS}
                ORDER BY cycle DESC LIMIT {HISTORY}""",
            [cycle.number],
        ).fetchall()
    earlier = [rate for (rate,) in rows]
    if cycle.reference or cycle.documents < LEAST_DOCUMENTS:
        return Rate(value, 0.0, 1.0)
    if len(earlier) < LEAST_HISTORY:
        return Rate(value, 0.0, HIGHEST_WITHOUT_HISTORY)
    usual = median(earlier)
    between_cycles = MAD_TO_DEVIATION * median(abs(rate - usual) for rate in earlier)
    by_chance = math.sqrt(usual * (1 - usual) / cycle.documents)
    margin = max(LEAST_MARGIN, DEVIATIONS * max(between_cycles, by_chance))
    return Rate(value, max(usual - margin, 0.0), min(usual + margin, 1.0))
