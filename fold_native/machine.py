"""How many cores and how much memory this process may use, within the limits of its cgroups."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from math import ceil
from pathlib import Path

MEMORY_LIMITS = ("memory.max", "memory.high", "memory.limit_in_bytes")


def cache_room(root: Path = Path("/")) -> int:
    """Return the bytes that are free or cached, within any cgroup's limit; 0 where unknown."""
    try:
        found = re.search(rb"^MemAvailable: *(\d+) kB", (root / "proc/meminfo").read_bytes(), re.M)
    except OSError:
        return 0
    return min([1024 * int(found[1]), *_memory_limits(root)]) if found else 0


def cores(root: Path = Path("/")) -> int:
    """Return the cores that the process may run on, or fewer if its CPU quota pays for fewer."""
    if hasattr(os, "sched_getaffinity"):
        return min([len(os.sched_getaffinity(0)), *_quotas(root)])
    return os.cpu_count() or 1


def _memory_limits(root: Path) -> Iterator[int]:
    for group in _groups(root, "memory"):
        for name in MEMORY_LIMITS:
            with suppress(OSError, ValueError):
                yield int((group / name).read_bytes())


def _quotas(root: Path) -> Iterator[int]:
    """No quota is "max" in version 2, and -1 in version 1."""
    for group in _groups(root, "cpu"):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError):
                words = b" ".join((group / name).read_bytes() for name in names).split()
                quota, period = map(int, words)
                if quota > 0 and period > 0:
                    yield ceil(quota / period)


def _groups(root: Path, controller: str) -> Iterator[Path]:
    """Every group above ours limits us too, and a container may see only the topmost."""
    try:
        lines = (root / "proc/self/cgroup").read_text("utf-8", "surrogateescape").splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, path = line.split(":", 2)
        # Version 2 names no controller. Version 1 has a link for each of those mounted together.
        if not controllers or controller in controllers.split(","):
            group = Path(path.lstrip("/"))
            for mount in {controllers, controller} if controllers else {""}:
                for folder in (group, *group.parents):
                    yield root / "sys/fs/cgroup" / mount / folder
