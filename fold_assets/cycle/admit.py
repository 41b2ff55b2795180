"""Step 5: make the final decisions, measure them, and commit them."""

import time
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from fold_assets.curation import references
from fold_assets.cycle.keeping.best_first import BestFirst, Judged
from fold_assets.cycle.outputs import Output
from fold_assets.cycle.recall.measuring import measure
from fold_assets.cycle.recall.policy import policy_of
from fold_assets.index.keeper import IndexKeeper
from fold_assets.index.protocol import SearchIndex
from fold_assets.store import cycles, ledger, quotes, sources, stage_rows, successions
from fold_assets.store.cycles import Cycle
from fold_assets.store.ledger import DECISIONS, Entry
from fold_assets.store.standing import NO_DOCS, Docs
from fold_assets.store.store import Store
from fold_native.batch import Matches
from fold_native.signatures import Signatures

STAGE = "admitted_corpus"


@dataclass
class Verdicts:
    """What the cycle's entry will record."""

    judgements: pa.Table
    seconds: dict[str, float]
    revisions: pa.Table | None = None
    successions: pa.Table | None = None
    next_ef: int | None = None
    details: dict[str, Any] = field(default_factory=dict)
    quotes: pa.Table | None = None


def admit(
    keeper: IndexKeeper,
    cycle: Cycle,
    signatures: Signatures,
    batch: Matches,
    found: Matches,
    run_id: str | None,
) -> Output[Entry]:
    """Decide the cycle and commit it, in one transaction. A committed cycle stays as it is."""
    store = keeper.store
    with store.connect():
        if entry := ledger.of_cycle(store, cycle.number):
            return Output(STAGE, cycle, entry, 0.0)
        cycles.require_turn(store, cycle)
        sources.require_unchanged(store, cycle.number)
    try:
        if cycle.reference:
            verdicts = _take_reference(keeper, cycle, signatures)
        else:
            verdicts = _judge(keeper, cycle, signatures, batch, found)
        entry = _commit(store, cycle, verdicts, run_id)
        keeper.mark_applied(entry)
    except BaseException:
        keeper.close()
        raise
    return Output(STAGE, cycle, entry, verdicts.seconds[STAGE])


def _judge(
    keeper: IndexKeeper, cycle: Cycle, signatures: Signatures, batch: Matches, found: Matches
) -> Verdicts:
    threads, progress = keeper.workers.threads, keeper.workers.progress
    policy, ef = policy_of(keeper.store), ledger.search_budget(keeper.store)
    docs = signatures.numbers(cycle.first_doc)
    proofs = quotes.screened(keeper.store, cycle.number)
    quoting = proofs["doc"].to_numpy() - cycle.first_doc

    def judge(index: SearchIndex) -> Verdicts:
        started = time.perf_counter()
        if keeper.store.keep.displaces:
            done = BestFirst(keeper, index, cycle, signatures, ef).judge(batch, found)
        else:
            with progress(f"Cycle {cycle.number}: admitting", cycle.documents) as advance:
                done = Judged(
                    index.admit(
                        signatures, docs, batch, found, ef=ef, threads=threads, progress=advance
                    )
                )
        index.begin_save(threads)
        judgements = _judgements(docs, signatures.blank, done.final, "admitted", quoting)
        judged = time.perf_counter()
        recall, next_ef = measure(
            index,
            signatures,
            cycle.first_doc,
            done.final,
            displaced=done.counts.get("displaced", 0),
            ef=ef,
            policy=policy,
            threads=threads,
        )
        seconds = {STAGE: judged - started, "measuring": time.perf_counter() - judged}
        details = {"recall": asdict(recall), **done.counts}
        return Verdicts(
            judgements, seconds, done.revisions, done.successions, next_ef, details, proofs
        )

    return keeper.use(judge)


def _take_reference(keeper: IndexKeeper, cycle: Cycle, signatures: Signatures) -> Verdicts:
    started = time.perf_counter()
    docs = signatures.numbers(cycle.first_doc)
    judgements = _judgements(docs, signatures.blank, Matches.none(signatures), "reference")
    revisions, counts = references.take_in(keeper, cycle, signatures)
    seconds = {STAGE: time.perf_counter() - started}
    return Verdicts(judgements, seconds, revisions, details=counts)


def _judgements(
    docs: NDArray[np.int64],
    blank: NDArray[np.bool_],
    final: Matches,
    kept: str,
    quoting: Docs = NO_DOCS,
) -> pa.Table:
    """The table shares the memory of the arrays. Screening has made the rows `quoting` blank."""
    alone = final.twin < 0
    codes = np.full(len(docs), DECISIONS.index(kept), np.int8)
    codes[~alone] = DECISIONS.index("duplicate")
    codes[blank] = DECISIONS.index("blank")
    codes[quoting] = DECISIONS.index("contaminated")
    return pa.table(
        {
            "doc": docs,
            "decision": pa.DictionaryArray.from_arrays(codes, DECISIONS),
            "twin": pa.array(final.twin, mask=alone),
            "similarity": pa.array(final.similarity, mask=alone),
        }
    )


def _commit(store: Store, cycle: Cycle, verdicts: Verdicts, run_id: str | None) -> Entry:
    with store.transaction():
        details = {
            "settings": store.recorded_settings(),
            "graph": asdict(ledger.graph_settings(store)),
            "inputs_sha256": sources.inputs_hash(store, cycle.number),
            "documents": cycle.documents,
            "rejected": cycle.rejected,
            **verdicts.details,
            **(quotes.details(verdicts.quotes) if verdicts.quotes else {}),
        }
        for stage, seconds in verdicts.seconds.items():
            stage_rows.record_seconds(store, cycle.number, stage, seconds)
        entry = ledger.append(
            store,
            "reference" if cycle.reference else "cycle",
            details,
            cycle=cycle.number,
            judgements=verdicts.judgements,
            revisions=verdicts.revisions,
            next_ef=verdicts.next_ef,
            run_id=run_id,
        )
        if verdicts.successions:
            successions.record(store, entry.entry, verdicts.successions)
        if verdicts.quotes:
            quotes.record(store, entry.entry, verdicts.quotes)
        return entry
