"""`on_more_cores CORES COMMAND...`: estimates a command's seconds on a larger machine.

The command must have that many threads, and this machine to itself. An instant shrinks by as much
as its runnable threads would gain from the cores. But no stretch gets shorter than the processor
time of its busiest thread. Memory bandwidth is not modelled.
"""

import json
import os
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil

INSTANT, STRETCH = 0.002, 0.2


def _runnable() -> int:
    """On the whole machine, but for this thread."""
    return int(Path("/proc/loadavg").read_text("ascii").split()[3].partition("/")[0]) - 1


def _by_thread(pid: int) -> dict[str, float]:
    seconds = {}
    for path in Path(f"/proc/{pid}/task").glob("*/schedstat"):
        with suppress(OSError, IndexError):
            seconds[path.parent.name] = int(path.read_text("ascii").split()[0]) / 1e9
    return seconds


def estimate(cores: int, command: list[str]) -> dict[str, float]:
    here, child = len(os.sched_getaffinity(0)), subprocess.Popen(command, stdout=sys.stderr)
    with suppress(PermissionError):
        # A sampler that waits for a core would miss the busiest instants.
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(1))
    total, used, clock = 0.0, dict[str, float](), time.monotonic()
    while child.poll() is None:
        shrunk, end = 0.0, clock + STRETCH
        while clock < end:
            time.sleep(INSTANT)
            threads, before, clock = max(_runnable(), 1), clock, time.monotonic()
            shrunk += (clock - before) * min(threads, here) / min(threads, cores)
        earlier, used = used, _by_thread(child.pid)
        total += max([shrunk, *(used[thread] - earlier.get(thread, 0) for thread in used)])
    if child.returncode:
        sys.exit(child.returncode)
    times = psutil.Process().cpu_times()
    return {"cpu_seconds": times.children_user + times.children_system, "projected_seconds": total}


if __name__ == "__main__":
    print(json.dumps(estimate(int(sys.argv[1]), sys.argv[2:])))
