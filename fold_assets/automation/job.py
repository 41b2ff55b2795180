"""The inbox's jobs. The sensor and the schedule launch `ingest_inbox`."""

import dagster as dg
from dagster._core.storage.tags import SCHEDULE_NAME_TAG, SENSOR_NAME_TAG

from fold_assets.automation import settings
from fold_assets.automation.inbox import InboxProcessor
from fold_assets.index.writer import Writer
from fold_assets.runs.instance import sync_partitions
from fold_assets.runs.jobs import run_job
from fold_assets.store.cycles import Cycle

INHERITED_TAGS = (SENSOR_NAME_TAG, SCHEDULE_NAME_TAG)


@dg.op(out=dg.Out(dg.Nothing))
def empty_inbox(
    context: dg.OpExecutionContext, writer: dg.ResourceParam[Writer]
) -> dg.Output[None]:
    """Runs the pending cycles, then registers and runs each settled file."""
    store, origin = writer.store, context.run.tags
    tags = {name: origin[name] for name in INHERITED_TAGS if name in origin}

    # The work is chosen under the writer's lock and not when the run is requested, so no cycle is
    # launched twice or out of turn, and a failure launches none of the cycles behind it.
    def run_cycle(cycle: Cycle) -> None:
        result = run_job(
            store, "ingest_cycle", partition_key=cycle.key, tags=tags, instance=context.instance
        )
        context.log.info(f"Cycle {cycle.number} is committed, by run {result.run_id}")

    emptying = InboxProcessor(store, settings.load(store), run_cycle, context.log, writer.cluster)
    emptying.run()
    return dg.Output(None, metadata=dict(emptying.counts))


@dg.job
def ingest_inbox() -> None:
    """Takes every pending cycle and every settled file in the inbox through ingest_cycle."""
    empty_inbox()


@dg.op(out=dg.Out(dg.Nothing))
def register_files(
    context: dg.OpExecutionContext, writer: dg.ResourceParam[Writer]
) -> dg.Output[None]:
    """Reads each settled file into the store, and gives its cycles their partitions."""
    emptying = InboxProcessor(
        writer.store, settings.load(writer.store), None, context.log, writer.cluster
    )
    try:
        emptying.run()
    finally:
        sync_partitions(context.instance, writer.store)
    return dg.Output(None, metadata=dict(emptying.counts))


@dg.job
def register_inbox() -> None:
    """Turns the inbox's settled files into pending cycles, for you to materialise or backfill."""
    register_files()
