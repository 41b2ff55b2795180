"""The sensor and the schedule. Both ask `next_run`, which reads no file and waits for no writer."""

import time
from itertools import islice, takewhile

import dagster as dg

from fold_assets.assets.resources import StoreResource
from fold_assets.automation import arrivals, filing, settings
from fold_assets.automation.filing import Claim
from fold_assets.automation.job import INGEST_INBOX
from fold_assets.automation.settings import InboxSettings
from fold_assets.common.terminal import printable
from fold_assets.errors import StoreBusyError, StoreError
from fold_assets.readers.inputs import storable_name
from fold_assets.runs.dagster_private import BulkActionsFilter, BulkActionStatus
from fold_assets.runs.instance import close_dead_runs, sync_partitions
from fold_assets.runs.jobs import QUIET
from fold_assets.store import cycles
from fold_assets.store.store import Store

Status = dg.DagsterRunStatus
WAITING = [Status.QUEUED, Status.NOT_STARTED, Status.STARTING]
UNFINISHED = [*WAITING, Status.STARTED, Status.CANCELING]
FIRST_RETRY_SECONDS, LAST_RETRY_SECONDS = 10, 900
EXAMPLES = 3


def next_run(
    instance: dg.DagsterInstance, store: Store, *, can_wait: bool, now: float | None = None
) -> dg.RunRequest | dg.SkipReason:
    """A sensor `can_wait` for a quiet moment. A schedule's next tick may be far off: it queues."""
    now = time.time() if now is None else now
    close_dead_runs(instance, store)
    request = dg.RunRequest(run_config=QUIET)
    if queued := instance.get_run_ids(dg.RunsFilter(job_name=INGEST_INBOX, statuses=WAITING)):
        return dg.SkipReason(f"Run {queued[0][:8]} is about to take what is pending")
    if can_wait and (reason := _other_work(instance) or _recent_failure(instance, now)):
        return dg.SkipReason(reason)

    inbox = store.inbox_dir
    try:
        with store.lock(timeout=0), store.connect():
            sync_partitions(instance, store)
            pending = cycles.unfinished(store) or Claim.interrupted(inbox)
    except StoreBusyError as error:
        return dg.SkipReason(printable(str(error))) if can_wait else request
    found = arrivals.look(inbox, settings.load(store), now)
    if pending or found.ready or any(filing.grown(inbox)):
        return request
    notes = [f"{name} {reason}" for name, reason in islice(found.waiting.items(), EXAMPLES)]
    if len(found.waiting) > EXAMPLES:
        notes.append(f"{len(found.waiting) - EXAMPLES:,} more are waiting")
    if refused := len(filing.files_set_aside(inbox)):
        notes.append(f"{refused:,} in inbox/{filing.SET_ASIDE} could not be read")
    return dg.SkipReason(printable(storable_name("; ".join(["No settled file", *notes]))))


def _other_work(instance: dg.DagsterInstance) -> str | None:
    """It may be about to run the very cycles that are pending."""
    if runs := instance.get_run_ids(dg.RunsFilter(statuses=UNFINISHED), limit=1):
        return f"Run {runs[0][:8]} has not ended"
    under_way = BulkActionsFilter(statuses=[BulkActionStatus.REQUESTED])
    if backfills := instance.get_backfills(under_way, limit=1):
        return f"Backfill {backfills[0].backfill_id} has not ended"
    return None


def _recent_failure(instance: dg.DagsterInstance, now: float) -> str | None:
    """Each failure in a row doubles the pause, so that a full disk does not fill the run list."""
    latest = instance.get_run_records(dg.RunsFilter(job_name=INGEST_INBOX), limit=10)
    failed = list(takewhile(lambda record: not record.dagster_run.is_success, latest))
    if not failed or failed[0].end_time is None:
        return None
    pause = min(FIRST_RETRY_SECONDS * 2 ** (len(failed) - 1), LAST_RETRY_SECONDS)
    if (left := failed[0].end_time + pause - now) <= 0:
        return None
    return f"Run {failed[0].dagster_run.run_id[:8]} did not succeed; trying again in {left:.0f} s"


# By name: given the job itself, Dagster copies the sensor and warns of a beta argument of its own.
@dg.sensor(
    job_name=INGEST_INBOX,
    minimum_interval_seconds=5,
    default_status=dg.DefaultSensorStatus.RUNNING,
)
def inbox_sensor(
    context: dg.SensorEvaluationContext, store: StoreResource
) -> dg.RunRequest | dg.SkipReason:
    """Takes in each file in the store's inbox as soon as it has settled."""
    return next_run(context.instance, store.open(), can_wait=True)


def inbox_schedule(store: Store) -> dg.ScheduleDefinition:
    try:
        chosen = settings.load(store)
    except StoreError:
        # `ingest` loads these definitions too. `ui` and each tick report the mistake.
        chosen = InboxSettings()

    @dg.schedule(
        name="inbox_schedule",
        job_name=INGEST_INBOX,
        cron_schedule=chosen.cron,
        execution_timezone=chosen.timezone,
        default_status=dg.DefaultScheduleStatus.RUNNING,
    )
    def schedule(
        context: dg.ScheduleEvaluationContext, store: StoreResource
    ) -> dg.RunRequest | dg.SkipReason:
        """Backfills every pending cycle and settled file, in order. inbox.toml has its times."""
        return next_run(context.instance, store.open(), can_wait=False)

    return schedule
