"""A release from end to end: a request becomes a partition of `dataset_release`, and a run."""

from dataclasses import asdict, replace

from fold_assets.common.progress import Progress, silent
from fold_assets.index.writer import Writer
from fold_assets.releases.cut import Released, head_start
from fold_assets.releases.destination import Destination
from fold_assets.releases.request import Request, plan
from fold_assets.store import releases
from fold_assets.store.store import Store
from fold_assets.warm_dagster import WarmDagster
from fold_native.runtime import thread_count


def release(
    store: Store, request: Request, *, threads: int | None = None, progress: Progress = silent
) -> Released:
    with Writer(store, threads, progress):
        with store.connect():
            destination = Destination(store, plan(store, request))
        location = destination.folder.location

        asked = asdict(replace(request, out=location))
        config = {key: value for key, value in asked.items() if key != "name" and value is not None}

        # Started this late so that a mistake is answered at once, and leaves no partition.
        with WarmDagster(store, "cut_release") as dagster:
            # One core is left to Dagster's start, for which everything else has to wait.
            head_start(store, request, lambda: dagster.ready, max(thread_count(threads) - 1, 1))
            instance = dagster.instance()
            from fold_assets.assets.dataset_release import RELEASE_PARTITIONS

            instance.add_dynamic_partitions(RELEASE_PARTITIONS, [request.name])
            dagster.run(
                partition_key=request.name,
                run_config={"ops": {"dataset_release": {"config": config}}},
            )
        return Released(
            releases.manifest_of(store, request.name), location, not destination.holds_it
        )
