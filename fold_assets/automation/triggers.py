"""The inbox's sensor and schedule, and the scheduled backfill. No tick waits for a writer."""

import time
from itertools import islice, takewhile
from typing import Any

import dagster as dg

from fold_assets.assets.resources import resource
from fold_assets.automation import arrivals, filing, set_aside, settings
from fold_assets.automation.filing import Claim
from fold_assets.automation.job import INGEST_INBOX, REGISTER_INBOX
from fold_assets.automation.plan import Plan
from fold_assets.common.terminal import printable
from fold_assets.errors import StoreBusyError
from fold_assets.readers.inputs import storable_name
from fold_assets.runs.activity import UNFINISHED, WAITING, asked_for
from fold_assets.runs.instance import close_dead_runs, sync_partitions
from fold_assets.runs.jobs import QUIET
from fold_assets.runs.names import PLAIN, STAGES, Names
from fold_assets.store import cycles
from fold_assets.store.store import Store

FIRST_RETRY_SECONDS, LAST_RETRY_SECONDS = 10, 900
EXAMPLES = 3

Answer = dg.RunRequest | dg.SkipReason


def next_run(
    instance: dg.DagsterInstance,
    store: Store,
    names: Names = PLAIN,
    job: str = INGEST_INBOX,
    *,
    can_wait: bool,
    now: float | None = None,
) -> Answer:
    """A sensor `can_wait` for a quiet moment. A schedule's next tick may be far off: it queues."""
    now = time.time() if now is None else now
    close_dead_runs(instance, store, names)
    set_aside.report(instance, store, names)
    request, own = dg.RunRequest(run_config=QUIET), names.of(job)
    if queued := instance.get_run_ids(dg.RunsFilter(job_name=own, statuses=WAITING)):
        return dg.SkipReason(f"Run {queued[0][:8]} is about to take what is pending")
    if can_wait and (reason := unfinished_run(instance, own) or recent_failure(instance, own, now)):
        return dg.SkipReason(reason)

    inbox = store.inbox_dir
    try:
        with store.lock(timeout=0), store.connect():
            sync_partitions(instance, store, names)
            pending = cycles.unfinished(store) if job == INGEST_INBOX else []
            interrupted = Claim.interrupted(inbox)
    except StoreBusyError as error:
        return dg.SkipReason(printable(str(error))) if can_wait else request
    if can_wait and (asked := asked_for(instance, names, pending)):
        return dg.SkipReason(f"The run or backfill of cycle {min(asked)} has not ended")
    found = arrivals.look(inbox, settings.load(store), now)
    if pending or interrupted or found.ready or any(filing.grown(inbox)):
        return request
    notes = [f"{name} {reason}" for name, reason in islice(found.waiting.items(), EXAMPLES)]
    if len(found.waiting) > EXAMPLES:
        notes.append(f"{len(found.waiting) - EXAMPLES:,} more are waiting")
    if refused := len(filing.files_set_aside(inbox)):
        notes.append(f"{refused:,} in inbox/{filing.SET_ASIDE} could not be taken")
    return dg.SkipReason(printable(storable_name("; ".join(["No settled file", *notes]))))


def unfinished_run(instance: dg.DagsterInstance, job: str) -> str | None:
    runs = instance.get_run_ids(dg.RunsFilter(job_name=job, statuses=UNFINISHED), limit=1)
    return f"Run {runs[0][:8]} has not ended" if runs else None


def recent_failure(
    instance: dg.DagsterInstance, job: str, now: float, since: float = 0
) -> str | None:
    """Each failure in a row doubles the pause, so that a full disk does not fill the run list.

    There is none if the last failure began before `since`, when there was other work to do.
    """
    latest = instance.get_run_records(dg.RunsFilter(job_name=job), limit=10)
    failed = list(takewhile(lambda record: not record.dagster_run.is_success, latest))
    if not failed or failed[0].end_time is None or (failed[0].start_time or now) < since:
        return None
    pause = min(FIRST_RETRY_SECONDS * 2 ** (len(failed) - 1), LAST_RETRY_SECONDS)
    if (left := failed[0].end_time + pause - now) <= 0:
        return None
    return f"Run {failed[0].dagster_run.run_id[:8]} did not succeed; trying again in {left:.0f} s"


def _inbox_job(plan: Plan) -> str:
    return REGISTER_INBOX if plan.backfill_cron else INGEST_INBOX


def inbox_sensor(plan: Plan) -> dg.SensorDefinition:
    names, job = plan.names, _inbox_job(plan)

    # By name: given the job itself, Dagster copies the sensor and warns of its own beta argument.
    @dg.sensor(
        name=names.of("inbox_sensor"),
        job_name=names.of(job),
        minimum_interval_seconds=5,
        default_status=dg.DefaultSensorStatus.RUNNING,
        required_resource_keys={names.of("store")},
    )
    def sensor(context: dg.SensorEvaluationContext) -> Answer:
        """Takes in each file in the store's inbox as soon as it has settled."""
        store = resource(context, names, "store").open()
        return next_run(context.instance, store, names, job, can_wait=True)

    return sensor


def inbox_schedule(plan: Plan, chosen: settings.InboxSettings) -> dg.ScheduleDefinition:
    names, job = plan.names, _inbox_job(plan)

    @dg.schedule(
        name=names.of("inbox_schedule"),
        job_name=names.of(job),
        cron_schedule=chosen.cron,
        execution_timezone=chosen.timezone,
        default_status=dg.DefaultScheduleStatus.RUNNING,
        required_resource_keys={names.of("store")},
    )
    def schedule(context: dg.ScheduleEvaluationContext) -> Answer:
        """Does the sensor's work at the times that inbox.toml gives."""
        store = resource(context, names, "store").open()
        return next_run(context.instance, store, names, job, can_wait=False)

    return schedule


def pending_at_each_tick(cron: str, timezone: str) -> dg.AutomationCondition[Any]:
    condition = dg.AutomationCondition
    pending = condition.missing() & ~condition.in_progress()
    return (condition.cron_tick_passed(cron, timezone) & pending).with_label(f"pending at {cron}")


def backfill_sensor(names: Names) -> dg.SensorDefinition:
    """A schedule cannot launch a backfill. This kind of sensor does, for two partitions or more."""
    return dg.AutomationConditionSensorDefinition(
        names.of("backfill_sensor"),
        target=dg.AssetSelection.assets(*map(names.asset, STAGES)),
        default_status=dg.DefaultSensorStatus.RUNNING,
        minimum_interval_seconds=15,
        description="At each tick of the corpus's cron line, backfills its pending cycles.",
    )
