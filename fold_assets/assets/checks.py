"""The checks of a committed cycle. They share two steps, since every step costs each run time."""

from collections.abc import Callable, Iterator
from typing import Any

import dagster as dg

from fold_assets.assets.partitions import cycle_partitions
from fold_assets.assets.resources import resource
from fold_assets.cycle import checks
from fold_assets.cycle.writer import Writer
from fold_assets.errors import OrderError
from fold_assets.runs.dagster_private import latest_target
from fold_assets.runs.jobs import without_dagster_warnings
from fold_assets.runs.names import Names
from fold_assets.store import cycles, invariants
from fold_assets.store.cycles import Cycle
from fold_assets.store.store import Store

Report = dg.AssetCheckResult | dg.AssetCheckEvaluation

SHOWN = 10
INVARIANTS: dict[str, list[Callable[[Store, Cycle], list[str]]]] = {
    "decided_once": [invariants.decided_once],
    "twins_hold": [invariants.twins_hold, checks.twins_remain],
}
DECISION_CHECKS = {
    "decided_once": "Every document has exactly one decision.",
    "twins_hold": "Every duplicate's twin is admitted, similar, and earlier if the first is kept.",
    "usual_duplicate_rate": "The duplicate rate is near that of the latest cycles.",
}
INDEX_CHECKS = {"agrees_with_ledger": "The index holds what the ledger admitted."}
ONLY_WARNING = {"usual_duplicate_rate"}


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
    target = latest_target(context.instance, spec.asset_key)
    return dg.AssetCheckEvaluation(
        spec.asset_key, name, target_materialization_data=target, blocking=spec.blocking, **verdict
    )


def _invariant(problems: list[str]) -> dict[str, Any]:
    return {"passed": not problems, "description": "; ".join(problems[:SHOWN]) or None}


def decision_verdict(store: Store, name: str, checked: list[Cycle]) -> dict[str, Any]:
    """Evaluate one of the `DECISION_CHECKS` on these cycles, and return its result's fields."""
    if tests := INVARIANTS.get(name):
        return _invariant([found for c in checked for test in tests for found in test(store, c)])
    rate = checks.duplicate_rate(store, checked[-1])
    usual = f"{rate.low:.1%} to {rate.high:.1%} is usual"
    return {
        "passed": rate.low <= rate.value <= rate.high,
        "severity": dg.AssetCheckSeverity.WARN,
        "description": f"{rate.value:.1%} duplicates as first judged; {usual}",
        "metadata": {"duplicate_rate": rate.value, "low": rate.low, "high": rate.high},
    }


def decision_checks(context: dg.AssetCheckExecutionContext, writer: Writer) -> Iterator[Report]:
    checked = _checked(context, writer)
    selected = {key.name for key in context.selected_asset_check_keys}
    for name in filter(selected.__contains__, DECISION_CHECKS):
        yield _report(context, name, **decision_verdict(writer.store, name, checked))


def index_checks(context: dg.AssetCheckExecutionContext, writer: Writer) -> Iterator[Report]:
    checked = _checked(context, writer)
    problems = writer.keeper.use(lambda i: checks.index_agrees(writer.store, i, checked))
    yield _report(context, "agrees_with_ledger", **_invariant(problems))


def cycle_checks(names: Names) -> list[dg.AssetChecksDefinition]:
    return [
        _define(names, decision_checks, "admitted_corpus", DECISION_CHECKS),
        _define(names, index_checks, "hnsw_index", INDEX_CHECKS),
    ]


def _define(
    names: Names,
    check: Callable[[dg.AssetCheckExecutionContext, Writer], Iterator[Report]],
    asset: str,
    descriptions: dict[str, str],
) -> dg.AssetChecksDefinition:
    with without_dagster_warnings():
        specs = [
            dg.AssetCheckSpec(
                name,
                asset=names.asset(asset),
                description=description,
                blocking=name not in ONLY_WARNING,
                partitions_def=cycle_partitions(names),
            )
            for name, description in descriptions.items()
        ]

    @dg.multi_asset_check(
        name=names.of(check.__name__),
        specs=specs,
        required_resource_keys={names.of("writer")},
        # This also makes the step's outputs optional, and an evaluation comes without one.
        can_subset=True,
    )
    def step(context: dg.AssetCheckExecutionContext) -> Iterator[Report]:
        yield from check(context, resource(context, names, "writer"))

    return step
