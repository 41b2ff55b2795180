"""The one place where everything is wired. Dagster's own commands load `defs`."""

import os
from pathlib import Path

import dagster as dg

from fold_assets.assets.checks import CYCLE_CHECKS
from fold_assets.assets.dataset_release import dataset_release, release_job
from fold_assets.assets.evaluate_job import Caller, evaluate
from fold_assets.assets.io.index import index_io_manager
from fold_assets.assets.io.rows import rows_io_manager
from fold_assets.assets.jobs import CYCLE_ASSETS, ingest_cycle
from fold_assets.assets.resources import RayResource, StoreResource, writer_resource
from fold_assets.automation.job import build_ingest_inbox, register_inbox
from fold_assets.automation.triggers import inbox_schedule, inbox_sensor
from fold_assets.runs.jobs import without_dagster_warnings
from fold_assets.store.store import DEFAULT_ROOT, Store


def build_definitions(store_root: str | Path, threads: int | None = None) -> dg.Definitions:
    store = Store(store_root)
    ingest_inbox = build_ingest_inbox(lambda: find_job(store.root, ingest_cycle.name))
    return dg.Definitions(
        assets=[*CYCLE_ASSETS, dataset_release],
        asset_checks=[*CYCLE_CHECKS],
        jobs=[ingest_cycle, ingest_inbox, register_inbox, release_job, evaluate],
        sensors=[inbox_sensor],
        schedules=[inbox_schedule(store)],
        resources={
            "store": StoreResource(root=str(store.root), threads=threads),
            "ray": RayResource(),
            "writer": writer_resource,
            "rows": rows_io_manager,
            "index": index_io_manager,
            "caller": Caller(),
            # No output is stored by it, and Dagster's default would make folders for nothing.
            "io_manager": dg.mem_io_manager,
        },
        # The steps share the writer's lock and mapped files, and the engine has its own threads.
        executor=dg.in_process_executor,
    )


def find_job(store_root: Path, name: str) -> dg.JobDefinition:
    with without_dagster_warnings():
        return build_definitions(store_root).resolve_job_def(name)


defs = build_definitions(os.environ.get("FOLD_STORE") or DEFAULT_ROOT)
