"""What we need of Dagster that has no public name. pyproject.toml bounds its version.

Beside this module, only `quick_storage` reaches inside Dagster, and we run without that one.
"""

from collections.abc import Collection, Iterable
from typing import cast

import dagster as dg
from dagster._core.definitions.asset_checks.asset_check_evaluation import (
    AssetCheckEvaluationTargetMaterializationData as CheckTarget,
)
from dagster._core.errors import DagsterAssetCheckFailedError
from dagster._core.execution.backfill import BulkActionsFilter, BulkActionStatus
from dagster._core.launcher import CheckRunHealthResult, WorkerStatus
from dagster._core.storage.event_log import SqlEventLogStorage
from dagster._core.storage.event_log.schema import (
    AssetCheckExecutionsTable,
    AssetEventTagsTable,
    AssetKeyTable,
    SqlEventLogStorageTable,
)

__all__ = [
    "CheckRunHealthResult",
    "DagsterAssetCheckFailedError",
    "WorkerStatus",
    "backfilled_partitions",
    "checked_partitions",
    "data_versions",
    "forget_partitions",
    "forget_runs",
    "latest_target",
]

VERSION_TAG = "dagster/data_version"


def backfilled_partitions(
    instance: dg.DagsterInstance, assets: set[dg.AssetKey], job: str
) -> set[str]:
    """The partitions that backfills under way have yet to launch, of that job or those assets."""
    keys: set[str] = set()
    for backfill in instance.get_backfills(
        BulkActionsFilter(statuses=[BulkActionStatus.REQUESTED])
    ):
        if data := backfill.asset_backfill_data:
            left = data.target_subset - data.requested_subset - data.failed_and_downstream_subset
            for asset in assets & left.partitions_subsets_by_asset_key.keys():
                keys.update(left.get_partitions_subset(asset).get_partition_keys())
        elif backfill.job_name == job or assets.intersection(backfill.asset_selection or ()):
            names, last = (
                list(backfill.partition_names or ()),
                backfill.last_submitted_partition_name,
            )
            keys.update(names[names.index(last) + 1 :] if last in names else names)
    return keys


def data_versions(instance: dg.DagsterInstance, asset: dg.AssetKey) -> dict[str, str]:
    """Of each materialised partition, in one query."""
    tags = instance.event_log_storage.get_latest_tags_by_partition(
        asset, dg.DagsterEventType.ASSET_MATERIALIZATION, [VERSION_TAG]
    )
    return {key: found[VERSION_TAG] for key, found in tags.items() if VERSION_TAG in found}


def checked_partitions(instance: dg.DagsterInstance, check: dg.AssetCheckKey) -> set[str]:
    """Return the partitions whose latest materialisation the check has been evaluated on."""
    return {
        info.partition_key
        for info in instance.event_log_storage.get_asset_check_partition_info([check])
        if info.partition_key
        and info.latest_target_materialization_storage_id == info.latest_materialization_storage_id
    }


def latest_target(
    instance: dg.DagsterInstance, asset: dg.AssetKey, partition: str | None = None
) -> CheckTarget | None:
    """Return the latest materialisation, as an evaluation must name it to count."""
    wanted = dg.AssetRecordsFilter(asset, asset_partitions=[partition] if partition else None)
    for made in instance.fetch_materializations(wanted, limit=1).records:
        return CheckTarget(storage_id=made.storage_id, run_id=made.run_id, timestamp=made.timestamp)
    return None


def forget_partitions(
    instance: dg.DagsterInstance, assets: Collection[dg.AssetKey], keys: Collection[str]
) -> None:
    """Wipe those partitions, which Dagster's own storages cannot. Their runs stay."""
    try:
        for asset in assets:
            instance.wipe_asset_partitions(asset, list(keys))
    except NotImplementedError:
        log, tags, checks = SqlEventLogStorageTable, AssetEventTagsTable, AssetCheckExecutionsTable
        named = [asset.to_string() for asset in assets]
        for key in keys:
            wiped = log.c.asset_key.in_(named) & (log.c.partition == key)
            checked = checks.c.asset_key.in_(named) & (checks.c.partition == key)
            events = log.select().with_only_columns(log.c.id).where(wiped)
            with cast(SqlEventLogStorage, instance.event_log_storage).index_connection() as index:
                index.execute(checks.delete().where(checked))
                index.execute(tags.delete().where(tags.c.event_id.in_(events)))
                index.execute(log.delete().where(wiped))
        _summarise_again(instance, assets)


def forget_runs(instance: dg.DagsterInstance, run_ids: Iterable[str]) -> None:
    """Delete runs, and the summaries of assets and checks that `delete_run` leaves behind."""
    events = cast(SqlEventLogStorage, instance.event_log_storage)
    checks = AssetCheckExecutionsTable
    for run_id in run_ids:
        # The run goes last: without it, nothing would lead to the rest again.
        with events.index_connection() as connection:
            connection.execute(checks.delete().where(checks.c.run_id == run_id))
        events.delete_events(run_id)
        instance.delete_run(run_id)
    _summarise_again(instance, instance.get_asset_keys())


def _summarise_again(instance: dg.DagsterInstance, keys: Iterable[dg.AssetKey]) -> None:
    events, assets = cast(SqlEventLogStorage, instance.event_log_storage), AssetKeyTable
    for key in keys:
        latest = next(iter(instance.fetch_materializations(key, limit=1).records), None)
        summary = assets.update().values(
            last_materialization=latest and dg.serialize_value(latest),
            last_run_id=latest and latest.run_id,
            cached_status_data=None,
        )
        with events.index_connection() as connection:
            connection.execute(summary.where(assets.c.asset_key == key.to_string()))
