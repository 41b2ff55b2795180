"""Evaluating the checks that have not seen their cycle's latest materialisation.

The index's check is not among them, since it needs the writer's turn.
"""

import time
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import dagster as dg

from fold_assets.assets.checks import DECISION_CHECKS, decision_verdict
from fold_assets.assets.eval_metrics import RECALL_CHECK, recall_verdict
from fold_assets.errors import StoreBusyError
from fold_assets.runs.activity import asked_for
from fold_assets.runs.dagster_private import checked_partitions, data_versions, latest_target
from fold_assets.runs.jobs import Runner
from fold_assets.runs.names import Names
from fold_assets.store import cycles, ledger
from fold_assets.store.cycles import Cycle
from fold_assets.store.store import Store

# Recording takes its time too, and Dagster ends a tick after a minute.
MOST_AT_ONCE = 400


def check_again(
    instance: dg.DagsterInstance,
    store: Store,
    names: Names,
    committed: Sequence[Cycle],
    deadline: float,
) -> bool:
    """Evaluate what is due of these cycles until the deadline, and return whether that was all."""
    due = _due(instance, names, committed)
    under_way = asked_for(instance, names, [cycle for cycle, _ in due])
    # A run may have ended, with its checks, since the first look.
    idle = list(dict.fromkeys(cycle for cycle, _ in due if cycle.number not in under_way))
    due = _due(instance, names, idle) if idle else []
    evaluations = []
    for cycle, key in due[:MOST_AT_ONCE]:
        if time.monotonic() > deadline:
            break
        evaluations.append(
            dg.AssetCheckEvaluation(
                key.asset_key,
                key.name,
                target_materialization_data=latest_target(instance, key.asset_key, cycle.key),
                partition=cycle.key,
                **_verdict(store, key.name, cycle),
            )
        )
    if evaluations:
        Runner(store, _recording(names, evaluations), instance, names=names).run()
    return len(evaluations) == len(due) and not under_way


def _due(
    instance: dg.DagsterInstance, names: Names, committed: Sequence[Cycle]
) -> list[tuple[Cycle, dg.AssetCheckKey]]:
    keys = [dg.AssetCheckKey(names.asset("admitted_corpus"), name) for name in DECISION_CHECKS]
    keys.append(dg.AssetCheckKey(names.asset("eval_metrics"), RECALL_CHECK))
    unchecked = {
        key: data_versions(instance, key.asset_key).keys() - checked_partitions(instance, key)
        for key in keys
    }
    return [(cycle, key) for cycle, key in product(committed, keys) if cycle.key in unchecked[key]]


def _verdict(store: Store, check: str, cycle: Cycle) -> dict[str, Any]:
    with store.connect():
        entry = ledger.of_cycle(store, cycle.number)
        if entry is None or cycles.get(store, cycle.number) != cycle:
            raise StoreBusyError("the store is being rewound")
        if check == RECALL_CHECK:
            return recall_verdict(store, entry)
        return decision_verdict(store, check, [cycle])


def _recording(names: Names, evaluations: list[dg.AssetCheckEvaluation]) -> dg.JobDefinition:
    """Return a job that records them. Without a run, Dagster takes only one for a partition."""

    @dg.op(out={})
    def record_checks() -> Iterator[dg.AssetCheckEvaluation]:
        yield from evaluations

    @dg.job(name=names.of("check_again"))
    def job() -> None:
        """Records the checks of cycles that were revised, or that were committed elsewhere."""
        record_checks()

    return job
