"""Step 4: find twins among the documents that earlier cycles admitted."""

import time

from fold_assets.curation import corrections
from fold_assets.cycle.outputs import Output, match_rows, stored_matches
from fold_assets.index.keeper import IndexKeeper
from fold_assets.index.protocol import SearchIndex
from fold_assets.store import cycles, ledger, stage_rows
from fold_assets.store.cycles import Cycle
from fold_native.batch import Matches
from fold_native.signatures import Signatures

STAGE = "index_matches"


def take_turn(keeper: IndexKeeper, cycle: Cycle) -> None:
    """Make the index ready for the cycle: refuse it out of turn, and begin its correction."""
    cycles.require_turn(keeper.store, cycle)
    if not cycle.committed:
        corrections.begin(keeper, cycle.number)


def search_corpus(
    keeper: IndexKeeper, cycle: Cycle, signatures: Signatures, batch: Matches
) -> Output[Matches]:
    """Each row's twin, as a document. A stored search counts only while the ledger is as it was."""
    store, workers = keeper.store, keeper.workers
    with store.connect():
        stored = stage_rows.find(store, cycle.number, STAGE)
        basis, ef = ledger.head_hash(store), ledger.search_budget(store)
    if stored and (cycle.committed or stored.basis == basis):
        matches = stored_matches(store, cycle, STAGE, signatures, 0)
        return Output(STAGE, cycle, matches, stored.seconds, stored.basis)
    if cycle.reference:
        return Output(STAGE, cycle, Matches.none(signatures), 0.0, basis, rows=())

    def search(index: SearchIndex) -> Output[Matches]:
        started = time.perf_counter()
        with workers.progress(f"Cycle {cycle.number}: searching", cycle.documents) as advance:
            found = index.search(
                signatures, batch, ef=ef, threads=workers.threads, progress=advance
            )
        seconds = time.perf_counter() - started
        return Output(STAGE, cycle, found, seconds, basis, match_rows(cycle, found, 0))

    return keeper.use(search)
