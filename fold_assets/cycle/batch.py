"""Step 3: find twins inside the cycle. They are provisional, since a twin may itself be dropped."""

import time

from fold_assets.cluster.workers import Workers
from fold_assets.cycle.outputs import Output, match_rows, stored_matches
from fold_assets.index.shards.groups import provisional_twins
from fold_assets.store import holds, stage_rows
from fold_assets.store.cycles import Cycle
from fold_assets.store.store import Store
from fold_native.batch import Matches
from fold_native.signatures import Signatures

STAGE = "batch_duplicates"


def find_batch_twins(
    store: Store, cycle: Cycle, signatures: Signatures, workers: Workers
) -> Output[Matches]:
    """Each row's twin, as an earlier row. A reference set keeps its own twins, so it has none."""
    with store.connect():
        stored, basis = stage_rows.find(store, cycle.number, STAGE), holds.rules_version(store)
    # The benchmarks and the takedowns decide which rows take part.
    if stored and (cycle.committed or stored.basis == basis):
        matches = stored_matches(store, cycle, STAGE, signatures, cycle.first_doc)
        return Output(STAGE, cycle, matches, stored.seconds, stored.basis)
    started = time.perf_counter()
    if cycle.reference:
        matches = Matches.none(signatures)
    else:
        matches = provisional_twins(store, signatures, workers)
    rows = match_rows(cycle, matches, cycle.first_doc)
    return Output(STAGE, cycle, matches, time.perf_counter() - started, basis, rows)
