"""Runs a command, and measures its time and its memory."""

import json
import os
import resource
import signal
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

ROOT = Path(__file__).resolve().parent.parent
SAMPLE_SECONDS = 0.05
ENVIRONMENT = {
    "PYTHONPATH": str(ROOT),
    # No peer needs the network for this work, and none should spend time on looking for it.
    "HF_HUB_OFFLINE": "1",
    "AWS_EC2_METADATA_DISABLED": "true",
    # Fresh huge pages can cost a virtual machine more than the work. Arrow takes none in any tool.
    "MIMALLOC_ALLOW_THP": "0",
}


class BenchError(Exception):
    """A measurement could not be made."""


@dataclass(frozen=True)
class Run:
    seconds: float
    cpu_seconds: float
    """Of the whole machine, since a process is not charged for workers that outlive it."""
    own_cpu_seconds: float
    """Those of the process and the children that it waited for, whatever else is running."""
    memory: int
    """The most bytes beyond mapped files that the process and its children held at a sample."""
    bytes_read: int
    """From the disk itself."""
    output: str

    @property
    def said(self) -> dict[str, Any]:
        return dict(json.loads(self.output))


def timed(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def _busy_seconds() -> float:
    times = psutil.cpu_times()
    return float(times.user + times.nice + times.system)


def _unmapped_bytes(pid: int) -> int:
    try:
        lines = Path(f"/proc/{pid}/status").read_text("utf-8").splitlines()
    except OSError:
        return 0
    return sum(1024 * int(x.split()[1]) for x in lines if x.startswith(("RssAnon", "RssShmem")))


def _sample(pid: int, done: threading.Event, samples: list[int]) -> None:
    family = [pid]
    while not done.wait(SAMPLE_SECONDS):
        # Listing children reads all of /proc, which would slow what is being timed.
        if len(samples) % 20 == 10:
            with suppress(psutil.Error):
                family = [pid, *(child.pid for child in psutil.Process(pid).children(True))]
        samples.append(sum(map(_unmapped_bytes, family)))


def run(command: Sequence[object]) -> Run:
    words, done, samples = list(map(str, command)), threading.Event(), [0]
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
        busy = _busy_seconds()
        before, started = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
        child = subprocess.Popen(
            words, stdout=output, stderr=errors, env=os.environ | ENVIRONMENT, process_group=0
        )
        threading.Thread(target=_sample, args=(child.pid, done, samples), daemon=True).start()
        try:
            status = child.wait()
        except BaseException:
            os.killpg(child.pid, signal.SIGKILL)
            child.wait()
            raise
        finally:
            done.set()
        seconds, after = time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN)
        output.seek(0)
        errors.seek(0)
        if status:
            said = errors.read()[-2000:].decode(errors="replace")
            raise BenchError(f"{' '.join(words)} ended with status {status}:\n{said}")
        return Run(
            seconds,
            _busy_seconds() - busy,
            after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime,
            max(samples),
            512 * (after.ru_inblock - before.ru_inblock),
            output.read().decode(errors="replace"),
        )


def program(python: Path | str, name: str, *arguments: object) -> Run:
    return run([python, "-m", f"benchmarks.programs.{name}", *arguments])
