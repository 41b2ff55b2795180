"""The last steps of a cycle: the final decisions, their commit, and the saving of the index."""

import time
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from fold_assets.curation import references
from fold_assets.cycle import stages
from fold_assets.cycle.recall.measuring import measure
from fold_assets.cycle.recall.policy import policy_of
from fold_assets.index.writer import Writer
from fold_assets.store import cycles, ledger, sources, stage_rows
from fold_assets.store.cycles import Cycle
from fold_assets.store.ledger import DECISIONS, Entry
from fold_assets.store.stage_rows import StageRows
from fold_native.batch import Matches
from fold_native.index import Index


@dataclass
class Verdicts:
    """What the cycle's entry will record."""

    judgements: pa.Table
    seconds: dict[str, float]
    revisions: pa.Table | None = None
    next_ef: int | None = None
    details: dict[str, Any] = field(default_factory=dict)


def admit(
    writer: Writer,
    cycle: Cycle,
    batch: StageRows | None = None,
    matches: StageRows | None = None,
    run_id: str | None = None,
) -> Entry:
    """Decide the cycle and commit it, in one transaction. A committed cycle stays as it is."""
    store = writer.store
    with store.connect() as connection:
        if entry := ledger.of_cycle(store, cycle.number):
            return entry
        stages.require_turn(store, cycle)
        sources.require_unchanged(store, cycle.number)
        done = stage_rows.seconds_by_stage(connection, cycle.number)
        basis, ef = ledger.head_hash(store), ledger.search_budget(store)
    for stage, step in (("documents", stages.list_documents), ("signatures", stages.sign)):
        if stage not in done:
            stages.made(step, writer, cycle)
    batch = batch or stages.made(stages.find_batch_duplicates, writer, cycle)
    if matches is None or matches.basis != basis:
        matches = stages.save(store, stages.search_index(writer, cycle, batch))

    try:
        if cycle.reference:
            outcome = _take_reference(writer, cycle)
        else:
            outcome = _judge(writer, cycle, batch, matches, ef)
        entry = _commit(writer, cycle, outcome, run_id)
        writer.holds(entry)
    except BaseException:
        writer.discard_index()
        raise
    writer.drop_signatures()
    return entry


def _judge(writer: Writer, cycle: Cycle, batch: StageRows, matches: StageRows, ef: int) -> Verdicts:
    signatures = writer.signatures(cycle)
    docs = signatures.numbers(cycle.first_doc)
    provisional, found = (stages.as_matches(writer, cycle, rows) for rows in (batch, matches))
    policy = policy_of(writer.store)

    def judge(index: Index) -> Verdicts:
        started = time.perf_counter()
        with writer.progress(f"Cycle {cycle.number}: admitting", cycle.documents) as advance:
            final = index.admit(
                signatures,
                docs,
                provisional,
                found,
                ef=ef,
                threads=writer.threads,
                progress=advance,
            )
        index.begin_save(writer.threads)
        judgements = _judgements(docs, signatures.blank, final, "admitted")
        judged = time.perf_counter()
        recall, next_ef = measure(
            index, signatures, cycle.first_doc, final, ef=ef, policy=policy, threads=writer.threads
        )
        seconds = {"admitted_corpus": judged - started, "measuring": time.perf_counter() - judged}
        return Verdicts(judgements, seconds, next_ef=next_ef, details={"recall": asdict(recall)})

    return writer.with_index(judge)


def _take_reference(writer: Writer, cycle: Cycle) -> Verdicts:
    signatures = writer.signatures(cycle)
    started = time.perf_counter()
    docs = signatures.numbers(cycle.first_doc)
    judgements = _judgements(docs, signatures.blank, Matches.none(signatures), "reference")
    revisions, counts = references.take_in(writer, cycle)
    seconds = {"admitted_corpus": time.perf_counter() - started}
    return Verdicts(judgements, seconds, revisions, details=counts)


def _judgements(
    docs: NDArray[np.int64], blank: NDArray[np.bool_], final: Matches, kept: str
) -> pa.Table:
    """The table shares the memory of the arrays."""
    alone = final.twin < 0
    codes = np.full(len(docs), DECISIONS.index(kept), np.int8)
    codes[~alone] = DECISIONS.index("duplicate")
    codes[blank] = DECISIONS.index("blank")
    return pa.table(
        {
            "doc": docs,
            "decision": pa.DictionaryArray.from_arrays(codes, DECISIONS),
            "twin": pa.array(final.twin, mask=alone),
            "similarity": pa.array(final.similarity, mask=alone),
        }
    )


def _commit(writer: Writer, cycle: Cycle, outcome: Verdicts, run_id: str | None) -> Entry:
    store = writer.store
    with store.transaction() as connection:
        details = {
            "settings": asdict(store.settings),
            "graph": asdict(ledger.graph_settings(store)),
            "inputs_sha256": sources.inputs_hash(store, cycle.number),
            "documents": cycle.documents,
            "rejected": cycle.rejected,
            **outcome.details,
        }
        for stage, seconds in outcome.seconds.items():
            stage_rows.record_seconds(connection, cycle.number, stage, seconds)
        return ledger.append(
            store,
            "reference" if cycle.reference else "cycle",
            details,
            cycle=cycle.number,
            judgements=outcome.judgements,
            revisions=outcome.revisions,
            next_ef=outcome.next_ef,
            run_id=run_id,
        )


def save_index(writer: Writer, cycle: Cycle) -> float:
    """Returns the seconds that it took."""
    started = time.perf_counter()
    writer.level()
    seconds = time.perf_counter() - started
    finish_stage(writer, cycle, "hnsw_index", seconds)
    return seconds


def finish_stage(writer: Writer, cycle: Cycle, stage: str, seconds: float) -> None:
    """Record a step that follows the commit. Running it again does not change its time."""
    with writer.store.transaction() as connection:
        if stage not in stage_rows.seconds_by_stage(connection, cycle.number):
            stage_rows.record_seconds(connection, cycle.number, stage, seconds)


def run_cycle(writer: Writer, number: int) -> Entry:
    """Everything that decides a cycle, without Dagster."""
    cycle = cycles.get(writer.store, number)
    entry = admit(writer, cycle)
    save_index(writer, cycle)
    return entry
