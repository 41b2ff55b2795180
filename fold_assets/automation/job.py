"""The inbox's jobs. The sensor and the schedule launch `ingest_inbox`."""

from collections.abc import Callable

import dagster as dg

from fold_assets.automation import settings
from fold_assets.automation.inbox import InboxProcessor
from fold_assets.cycle.writer import Writer
from fold_assets.runs.instance import sync_partitions
from fold_assets.runs.jobs import Runner
from fold_assets.store.cycles import Cycle

INGEST_INBOX = "ingest_inbox"
INHERITED_TAGS = ("dagster/sensor_name", "dagster/schedule_name")


def build_ingest_inbox(cycle_job: Callable[[], dg.JobDefinition]) -> dg.JobDefinition:
    """`cycle_job` gives the job that runs one cycle, once the definitions are complete."""

    @dg.op(out=dg.Out(dg.Nothing))
    def empty_inbox(
        context: dg.OpExecutionContext, writer: dg.ResourceParam[Writer]
    ) -> dg.Output[None]:
        """Runs the pending cycles, then registers and runs each settled file."""
        tags = {name: value for name, value in context.run.tags.items() if name in INHERITED_TAGS}
        runner = Runner(writer.store, cycle_job(), context.instance, {"writer": writer}, tags)

        # The work is chosen under the writer's lock and not when the run is requested, so no cycle
        # is launched twice or out of turn, and a failure launches none of the cycles behind it.
        def run_cycle(cycle: Cycle) -> None:
            run_id = runner.run(cycle.key).run_id
            context.log.info(f"Cycle {cycle.number} is committed, by run {run_id}")

        return _process(context, writer, run_cycle)

    @dg.job(name=INGEST_INBOX)
    def ingest_inbox() -> None:
        """Takes every pending cycle and every settled file in the inbox through ingest_cycle."""
        empty_inbox()

    return ingest_inbox


def _process(
    context: dg.OpExecutionContext, writer: Writer, run_cycle: Callable[[Cycle], None] | None
) -> dg.Output[None]:
    store, cluster = writer.store, writer.workers.cluster
    processor = InboxProcessor(store, settings.load(store), run_cycle, context.log, cluster)
    processor.run()
    return dg.Output(None, metadata=dict(processor.counts))


@dg.op(out=dg.Out(dg.Nothing))
def register_files(
    context: dg.OpExecutionContext, writer: dg.ResourceParam[Writer]
) -> dg.Output[None]:
    """Reads each settled file into the store, and gives its cycles their partitions."""
    try:
        return _process(context, writer, None)
    finally:
        sync_partitions(context.instance, writer.store)


@dg.job
def register_inbox() -> None:
    """Turns the inbox's settled files into pending cycles, for you to materialise or backfill."""
    register_files()
