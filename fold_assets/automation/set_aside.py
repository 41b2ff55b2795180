"""The asset check that fails while the inbox has files that it set aside."""

from typing import Any

import dagster as dg

from fold_assets.assets.resources import resource
from fold_assets.automation import filing
from fold_assets.common.terminal import printable
from fold_assets.readers.inputs import storable_name
from fold_assets.runs.dagster_private import latest_target
from fold_assets.runs.names import Names
from fold_assets.store.store import Store

CHECK, ASSET = "nothing_set_aside", "whole_corpus"
SHOWN = 10


def set_aside_check(names: Names) -> dg.AssetChecksDefinition:
    @dg.asset_check(
        asset=names.asset(ASSET), name=CHECK, required_resource_keys={names.of("store")}
    )
    def check(context: dg.AssetCheckExecutionContext) -> dg.AssetCheckResult:
        """Fails while files lie in inbox/set-aside, and names them."""
        return dg.AssetCheckResult(**_verdict(resource(context, names, "store").open()))

    return check


def report(instance: dg.DagsterInstance, store: Store, names: Names) -> None:
    """Evaluate the check, unless the instance shows this result for the asset as it is now."""
    asset, verdict = names.asset(ASSET), _verdict(store)
    new = dg.AssetCheckEvaluation(
        asset, CHECK, target_materialization_data=latest_target(instance, asset), **verdict
    )
    last = instance.get_latest_asset_check_evaluation_record(new.asset_check_key)
    shown = ("description", "target_materialization_data")
    old = last.evaluation if last else None
    if any(getattr(old, name, None) != getattr(new, name) for name in shown):
        instance.report_runless_asset_event(new)


def _verdict(store: Store) -> dict[str, Any]:
    files = filing.reasons_set_aside(store.inbox_dir)
    lines = [printable(storable_name(f"{path}: {reason}")) for path, reason in files.items()]
    more = [f"and {len(lines) - SHOWN:,} more"] if len(lines) > SHOWN else []
    return {
        "passed": not files,
        "description": "\n\n".join([*lines[-SHOWN:], *more]) or "No file is set aside",
        "metadata": {"set_aside": len(files)},
    }
