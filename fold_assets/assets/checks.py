"""The checks of a committed cycle. They share two steps, since every step costs each run time."""

import warnings
from collections.abc import Iterator
from typing import Any

import dagster as dg

from fold_assets.assets.partitions import cycle_partitions
from fold_assets.cycle import checks
from fold_assets.cycle.writer import Writer
from fold_assets.errors import OrderError
from fold_assets.runs.dagster_private import CheckTarget
from fold_assets.store import cycles, invariants
from fold_assets.store.cycles import Cycle

Report = dg.AssetCheckResult | dg.AssetCheckEvaluation

SHOWN = 10
INVARIANTS = {"decided_once": invariants.decided_once, "twins_hold": invariants.twins_hold}


def _spec(asset: str, name: str, description: str, *, blocking: bool = True) -> dg.AssetCheckSpec:
    with warnings.catch_warnings(action="ignore", category=dg.PreviewWarning):
        return dg.AssetCheckSpec(
            name,
            asset=asset,
            description=description,
            blocking=blocking,
            partitions_def=cycle_partitions,
        )


def _checked(context: dg.AssetCheckExecutionContext, writer: Writer) -> list[Cycle]:
    """The run's cycle. The UI's "Execute all" names none, and gets every committed one."""
    if context.has_partition_key:
        chosen = [cycles.get(writer.store, cycles.number_of(context.partition_key))]
    else:
        chosen = cycles.registered(writer.store)
    if not (committed := [cycle for cycle in chosen if cycle.committed]):
        raise OrderError("there is nothing to check until the cycle is committed")
    return committed


def _report(context: dg.AssetCheckExecutionContext, name: str, **verdict: Any) -> Report:
    if context.has_partition_key:
        return dg.AssetCheckResult(check_name=name, **verdict)
    # Dagster fails to turn a result into an evaluation when the run has no partition.
    (spec,) = (spec for spec in context.check_specs if spec.name == name)
    made = context.instance.fetch_materializations(spec.asset_key, limit=1).records
    targets = (
        CheckTarget(storage_id=m.storage_id, run_id=m.run_id, timestamp=m.timestamp) for m in made
    )
    return dg.AssetCheckEvaluation(
        spec.asset_key,
        name,
        target_materialization_data=next(targets, None),
        blocking=spec.blocking,
        **verdict,
    )


def _invariant(context: dg.AssetCheckExecutionContext, name: str, problems: list[str]) -> Report:
    description = "; ".join(problems[:SHOWN]) or None
    return _report(context, name, passed=not problems, description=description)


@dg.multi_asset_check(
    specs=[
        _spec("admitted_corpus", "decided_once", "Every document has exactly one decision."),
        _spec(
            "admitted_corpus",
            "twins_hold",
            "Every duplicate's twin is admitted, earlier, and at or above the threshold.",
        ),
        _spec(
            "admitted_corpus",
            "usual_duplicate_rate",
            "The duplicate rate is near that of the latest cycles.",
            blocking=False,
        ),
    ],
    can_subset=True,
)
def decision_checks(
    context: dg.AssetCheckExecutionContext, writer: dg.ResourceParam[Writer]
) -> Iterator[Report]:
    store, checked = writer.store, _checked(context, writer)
    selected = {key.name for key in context.selected_asset_check_keys}
    for name, invariant in INVARIANTS.items():
        if name in selected:
            problems = [problem for cycle in checked for problem in invariant(store, cycle)]
            yield _invariant(context, name, problems)
    if "usual_duplicate_rate" in selected:
        rate = checks.duplicate_rate(store, checked[-1])
        yield _report(
            context,
            "usual_duplicate_rate",
            passed=rate.low <= rate.value <= rate.high,
            severity=dg.AssetCheckSeverity.WARN,
            description=f"{rate.value:.1%} duplicates; {rate.low:.1%} to {rate.high:.1%} is usual",
            metadata={"duplicate_rate": rate.value, "low": rate.low, "high": rate.high},
        )


@dg.multi_asset_check(
    specs=[_spec("hnsw_index", "agrees_with_ledger", "The index holds what the ledger admitted.")],
    # This makes the step's output optional, and an evaluation comes without one.
    can_subset=True,
)
def index_checks(
    context: dg.AssetCheckExecutionContext, writer: dg.ResourceParam[Writer]
) -> Iterator[Report]:
    checked = _checked(context, writer)
    problems = writer.keeper.use(lambda i: checks.index_agrees(writer.store, i, checked))
    yield _invariant(context, "agrees_with_ledger", problems)


CYCLE_CHECKS = (decision_checks, index_checks)
