"""Deleting runs from Dagster's record, with the summaries that `delete_run` leaves behind."""

from collections.abc import Iterable
from typing import cast

import dagster as dg
from dagster._core.storage.event_log import SqlEventLogStorage
from dagster._core.storage.event_log.schema import AssetCheckExecutionsTable, AssetKeyTable
from dagster._serdes import serialize_value


def forget_runs(instance: dg.DagsterInstance, run_ids: Iterable[str]) -> None:
    """Afterwards no asset shows them as its latest materialisation, and no check their results."""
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
            last_materialization=latest and serialize_value(latest),
            last_run_id=latest and latest.run_id,
            cached_status_data=None,
        )
        with events.index_connection() as connection:
            connection.execute(summary.where(assets.c.asset_key == key.to_string()))
