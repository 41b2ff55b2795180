"""Step 5: make the final decisions, measure them, and commit them."""

import logging
import time
from contextlib import ExitStack
from dataclasses import asdict, dataclass, field

import numpy as np

from fold_assets.curation import corrections, references
from fold_assets.curation.settling.change import Arrivals, Change, Details, Verdict
from fold_assets.curation.settling.settle import settle
from fold_assets.cycle.keeping.best_first import BestFirst
from fold_assets.cycle.outputs import Output
from fold_assets.cycle.recall.measuring import measure
from fold_assets.cycle.recall.policy import policy_of
from fold_assets.cycle.screen import screened_out
from fold_assets.index.keeper import IndexKeeper
from fold_assets.index.protocol import SearchIndex
from fold_assets.store import cycles, ledger, purged, sources, stage_rows, standing, takedowns
from fold_assets.store.cycles import Cycle
from fold_assets.store.database import Connection
from fold_assets.store.erasing.inbox import clear_inbox
from fold_assets.store.holds import REFERENCE, TAKEN_DOWN
from fold_assets.store.ledger import Entry
from fold_native.batch import Matches
from fold_native.signatures import Signatures

log = logging.getLogger("fold_dedup")

STAGE = "admitted_corpus"


def admit(
    keeper: IndexKeeper,
    cycle: Cycle,
    signatures: Signatures,
    batch: Matches,
    found: Matches,
    run_id: str | None,
) -> Output[Entry]:
    """Settle the cycle, and the correction that it completes. A committed cycle stays as it is."""
    store = keeper.store
    with store.connect():
        if entry := ledger.of_cycle(store, cycle.number):
            return Output(STAGE, cycle, entry, 0.0)
        cycles.require_turn(store, cycle)
        sources.require_unchanged(store, cycle.number)
        taken_down, quotes = screened_out(store, cycle)
    judging, holds = _Judging(keeper, cycle, signatures, batch, found), {TAKEN_DOWN: taken_down}
    if len(taken_down):
        clear_inbox(store, purged.among(store, taken_down))
    if cycle.reference:
        judging.of_references = references.judge(keeper, cycle, signatures)
        holds[REFERENCE] = cycle.first_doc + np.flatnonzero(~signatures.blank)
    change = Change(
        "reference" if cycle.reference else "cycle",
        holds=holds,
        quotes=quotes,
        arrivals=Arrivals(cycle, signatures, judging.judge, judging.measure, run_id),
        record=judging.record,
    )
    entry, _ = settle(keeper, change)
    corrections.finish(keeper, cycle.number)
    if len(namesakes := takedowns.reused_ids(store, cycle.number, cycle.number)):
        log.warning(
            "Cycle %d: documents with an id that was withdrawn (%d, the first being %r) have other "
            "content in another input. So they are other records, and were judged like any",
            cycle.number,
            len(namesakes),
            standing.described(store, namesakes[:1])[0]["id"],
        )
    return Output(STAGE, cycle, entry, judging.seconds[STAGE])


@dataclass
class _Judging:
    """What `settle` leaves to the cycle: judging its rows, measuring that, and recording both."""

    keeper: IndexKeeper
    cycle: Cycle
    signatures: Signatures
    batch: Matches
    found: Matches
    of_references: Verdict | None = None
    started: float = field(default_factory=time.perf_counter)
    seconds: dict[str, float] = field(default_factory=dict)

    def judge(self, index: SearchIndex, stack: ExitStack) -> Verdict:
        keeper, cycle, signatures = self.keeper, self.cycle, self.signatures
        if self.of_references:
            return self.of_references
        ef, workers = ledger.search_budget(keeper.store), keeper.workers
        if keeper.store.keep.displaces:
            best_first = BestFirst(keeper, index, cycle, signatures, ef)
            return best_first.judge(self.batch, self.found, stack)
        docs, hints = signatures.numbers(cycle.first_doc), (self.batch, self.found)
        with workers.progress(f"Cycle {cycle.number}: admitting", cycle.documents) as advance:
            final = index.admit(
                signatures, docs, *hints, ef=ef, threads=workers.threads, progress=advance
            )
        return Verdict(final, inserted=True)

    def measure(self, index: SearchIndex, verdict: Verdict) -> tuple[Details, int | None]:
        store, threads = self.keeper.store, self.keeper.workers.threads
        index.begin_save(threads)
        self.seconds[STAGE] = (judged := time.perf_counter()) - self.started
        if self.cycle.reference:
            return {}, None
        recall, next_ef = measure(
            index,
            self.signatures,
            self.cycle.first_doc,
            verdict.final,
            displaced=len(verdict.displaced),
            ef=ledger.search_budget(store),
            policy=policy_of(store),
            threads=threads,
        )
        self.seconds["measuring"] = time.perf_counter() - judged
        return {"recall": asdict(recall)}, next_ef

    def record(self, connection: Connection, entry: int) -> Details:
        store, cycle = self.keeper.store, self.cycle
        for stage, seconds in self.seconds.items():
            stage_rows.record_seconds(store, cycle.number, stage, seconds)
        return {
            "settings": store.recorded_settings(),
            "graph": asdict(ledger.graph_settings(store)),
            "inputs_sha256": sources.inputs_hash(store, cycle.number),
            "documents": cycle.documents,
            "rejected": cycle.rejected,
        }
