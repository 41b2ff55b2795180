"""What we need of Dagster that has no public name. pyproject.toml bounds its version.

Beside this module, only `quick_storage` reaches inside Dagster, and we run without that one.
"""

from collections.abc import Iterable
from typing import cast

import dagster as dg
from dagster._core.definitions.asset_checks.asset_check_evaluation import (
    AssetCheckEvaluationTargetMaterializationData as CheckTarget,
)
from dagster._core.errors import DagsterAssetCheckFailedError
from dagster._core.execution.backfill import BulkActionsFilter, BulkActionStatus
from dagster._core.launcher import CheckRunHealthResult, WorkerStatus
from dagster._core.storage.event_log import SqlEventLogStorage
from dagster._core.storage.event_log.schema import AssetCheckExecutionsTable, AssetKeyTable

__all__ = [
    "BulkActionStatus",
    "BulkActionsFilter",
    "CheckRunHealthResult",
    "CheckTarget",
    "DagsterAssetCheckFailedError",
    "WorkerStatus",
    "forget_runs",
]


def forget_runs(instance: dg.DagsterInstance, run_ids: Iterable[str]) -> None:
    """Delete runs, and the summaries of assets and checks that `delete_run` leaves behind."""
    events = cast(SqlEventLogStorage, instance.event_log_storage)
    checks, assets = AssetCheckExecutionsTable, AssetKeyTable
    for run_id in run_ids:
        # The run goes last: without it, nothing would lead to the rest again.
        with events.index_connection() as connection:
            connection.execute(checks.delete().where(checks.c.run_id == run_id))
        events.delete_events(run_id)
        instance.delete_run(run_id)
    for key in instance.get_asset_keys():
        latest = next(iter(instance.fetch_materializations(key, limit=1).records), None)
        summary = assets.update().values(
            last_materialization=latest and dg.serialize_value(latest),
            last_run_id=latest and latest.run_id,
            cached_status_data=None,
        )
        with events.index_connection() as connection:
            connection.execute(summary.where(assets.c.asset_key == key.to_string()))
