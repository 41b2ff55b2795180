"""The inbox's jobs, and what every job that takes in data shares."""

from collections.abc import Callable

import dagster as dg

from fold_assets.assets.resources import resource
from fold_assets.automation import set_aside, settings
from fold_assets.automation.inbox import InboxProcessor
from fold_assets.automation.plan import Plan
from fold_assets.cycle.recall.policy import Policy, change_policy
from fold_assets.cycle.writer import Writer
from fold_assets.options import fields_of
from fold_assets.runs.instance import sync_partitions
from fold_assets.runs.jobs import Runner
from fold_assets.store.cycles import Cycle

INGEST_INBOX, REGISTER_INBOX = "ingest_inbox", "register_inbox"
INHERITED_TAGS = ("dagster/sensor_name", "dagster/schedule_name")

RunCycle = Callable[[Cycle], None]
Take = Callable[[dg.OpExecutionContext, Writer, RunCycle | None], dict[str, int]]
"""Registers what has arrived, runs its cycles if it is given the means, and returns counts."""


def intake_job(
    plan: Plan, job: str, op: str, description: str, take: Take, *, run_cycles: bool
) -> dg.JobDefinition:
    """The work is chosen under the writer's lock, and not when the run is requested.

    So no cycle is launched twice or out of turn, and a failure launches none of those behind it.
    """
    names = plan.names

    @dg.op(name=names.of(op), out=dg.Out(dg.Nothing), required_resource_keys={names.of("writer")})
    def step(context: dg.OpExecutionContext) -> dg.Output[None]:
        writer: Writer = resource(context, names, "writer")
        change_policy(writer.store, **fields_of(Policy, plan.options))
        try:
            run_cycle = _cycle_runner(plan, context, writer) if run_cycles else None
            return dg.Output(None, metadata=take(context, writer, run_cycle))
        finally:
            sync_partitions(context.instance, writer.store, names)

    @dg.job(name=names.of(job), description=description, executor_def=dg.in_process_executor)
    def defined() -> None:
        step()

    return defined


def _cycle_runner(plan: Plan, context: dg.OpExecutionContext, writer: Writer) -> RunCycle:
    tags = {name: value for name, value in context.run.tags.items() if name in INHERITED_TAGS}
    job, resources = plan.cycle_job(str(writer.store.root)), {plan.names.of("writer"): writer}
    runner = Runner(writer.store, job, context.instance, resources, tags, plan.names)

    def run_cycle(cycle: Cycle) -> None:
        run_id = runner.run(cycle.key).run_id
        context.log.info(f"Cycle {cycle.number} is committed, by run {run_id}")

    return run_cycle


def inbox_jobs(plan: Plan) -> list[dg.JobDefinition]:
    def take(
        context: dg.OpExecutionContext, writer: Writer, run: RunCycle | None
    ) -> dict[str, int]:
        chosen = settings.load(writer.store, plan.options)
        processor = InboxProcessor(writer.store, chosen, run, context.log, writer.workers)
        try:
            processor.run()
        finally:
            set_aside.report(context.instance, writer.store, plan.names)
        return dict(processor.counts)

    ingests = "Takes every pending cycle and every settled file in the inbox through ingest_cycle."
    registers = "Turns the inbox's settled files into pending cycles, for a backfill to run."
    return [
        intake_job(plan, INGEST_INBOX, "empty_inbox", ingests, take, run_cycles=True),
        intake_job(plan, REGISTER_INBOX, "register_files", registers, take, run_cycles=False),
    ]
