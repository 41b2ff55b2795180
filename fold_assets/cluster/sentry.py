"""What watches a node's workers from outside, where a stopped or blocked one cannot hide.

It knows them by the titles that Ray gives its processes: `ray::` and the name of the task, or of
the actor's class between calls.
"""

import os
import time
from contextlib import suppress
from socket import gethostname
from typing import NamedTuple

import psutil

TASK, ACTOR, IDLE = "fold-dedup", "_Keeper", "IDLE"
# The shares of a core that count as work. In a blocked worker the main thread uses nothing, and
# Ray's own threads some tenths of a percent.
MAIN_THREAD_SHARE, PROCESS_SHARE = 0.001, 0.02
# CPU time is counted in ticks.
SLACK_SECONDS = 0.05


class Sighting(NamedTuple):
    killed: list[str]
    at_work: int
    """How many workers are in one of the driver's tasks or calls."""
    quiet_seconds: float
    """For how long none of them has used a CPU or a disk."""


class _Usage(NamedTuple):
    main_thread: float
    process: float
    disk: int

    @classmethod
    def of(cls, process: psutil.Process) -> "_Usage":
        main, total = min(process.threads()), process.cpu_times()
        io = process.io_counters() if hasattr(process, "io_counters") else None
        disk = io.read_bytes + io.write_bytes if io else 0
        return cls(main.user_time + main.system_time, total.user + total.system, disk)

    def shows_work(self, before: "_Usage", seconds: float) -> bool:
        return (
            self.main_thread - before.main_thread > MAIN_THREAD_SHARE * seconds + SLACK_SECONDS
            or self.process - before.process > PROCESS_SHARE * seconds + SLACK_SECONDS
            # Ray appends to its logs now and then.
            or self.disk - before.disk > 1 << 20
        )


class Sentry:
    """An actor. `mark` ends the name of each task and call of the driver whose job is `job`."""

    def __init__(self, mark: str, job: str, patience: float) -> None:
        self._mark, self._job, self._patience = mark, job, patience
        self._stopped: dict[tuple[psutil.Process, _Usage], float] = {}
        self._usage: dict[psutil.Process, _Usage] = {}
        self._last_work = time.monotonic()

    def look(self, kill_those_at_work: bool) -> Sighting:
        """Kill the workers that have been stopped for too long, and report on the rest."""
        now, stopped, usage, killed, at_work = time.monotonic(), {}, {}, [], 0
        for process in psutil.Process().parent().children(recursive=True):
            with suppress(psutil.Error, ValueError):
                if not (title := self._title_if_ours(process)):
                    continue
                used, working, fault = _Usage.of(process), title.endswith(self._mark), ""
                if process.status() in (psutil.STATUS_STOPPED, psutil.STATUS_TRACING_STOP):
                    # One that has run between two looks has another usage, and starts afresh.
                    since = stopped[process, used] = self._stopped.get((process, used), now)
                    if now - since >= self._patience:
                        fault = f"was stopped for {now - since:.0f} s"
                elif working and kill_those_at_work:
                    fault = f"did nothing for {now - self._last_work:.0f} s"
                if fault:
                    process.kill()
                    killed.append(f"process {process.pid} on {gethostname()} {fault}")
                elif title != IDLE:
                    usage[process] = used
                    at_work += working
        quiet = now - self._last_work
        if usage.keys() != self._usage.keys() or any(
            used.shows_work(self._usage[process], quiet) for process, used in usage.items()
        ):
            self._usage, self._last_work = usage, now
        self._stopped = stopped
        return Sighting(killed, at_work, now - self._last_work)

    def _title_if_ours(self, process: psutil.Process) -> str | None:
        title = " ".join(process.cmdline()).strip().removeprefix("ray::")
        if process.pid == os.getpid():
            return None
        # Ray hands work to an idle worker even if it is stopped. One that was started ahead of
        # need names no job.
        if title in (IDLE, ACTOR):
            return title if process.environ().get("RAY_JOB_ID", "") in ("", self._job) else None
        return title if title.endswith(self._mark) else None
