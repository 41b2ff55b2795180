"""The run launcher. Every store's dagster.yaml names it, so it must keep its module and name."""

import dagster as dg
import psutil

from fold_assets.runs.dagster_private import CheckRunHealthResult, WorkerStatus

# A process's time of birth is worked out from the time of booting, which is inexact.
SLACK_SECONDS = 10


class WatchfulRunLauncher(dg.DefaultRunLauncher):
    """Lets run monitoring fail a run whose process is gone, which would block the queue."""

    @property
    def supports_check_run_worker_health(self) -> bool:
        return True

    def check_run_worker_health(self, run: dg.DagsterRun) -> CheckRunHealthResult:
        starts = self._instance.all_logs(run.run_id, of_type=dg.DagsterEventType.RUN_START)
        pid = starts[-1].get_dagster_event().pid if starts else None
        if pid is None or _has_lived_since(pid, starts[-1].timestamp):
            return CheckRunHealthResult(WorkerStatus.RUNNING)
        return CheckRunHealthResult(WorkerStatus.NOT_FOUND, f"process {pid} has ended")


def _has_lived_since(pid: int, moment: float) -> bool:
    """A younger process has merely been given the same number."""
    try:
        process = psutil.Process(pid)
        zombie = process.status() == psutil.STATUS_ZOMBIE
        return not zombie and bool(process.create_time() <= moment + SLACK_SECONDS)
    except psutil.NoSuchProcess:
        return False
    except psutil.AccessDenied:
        return True
