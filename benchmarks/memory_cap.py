"""A real limit on a command's memory, the page cache included."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from benchmarks.processes import BenchError

CGROUPS = Path("/sys/fs/cgroup")


def evict(folder: Path) -> None:
    """Pages that are cached already would be charged to whoever read them first."""
    for path in filter(Path.is_file, folder.rglob("*")):
        with path.open("rb") as file:
            os.fsync(file.fileno())
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


@contextmanager
def capped(limit: int) -> Iterator[list[object]]:
    """Yield the words to put before a command.

    Under cgroup v1 the group is made inside our own, so every limit on us still holds. Under v2 a
    group with processes cannot have such children, and systemd makes the group.
    """
    lines = Path("/proc/self/cgroup").read_text("utf-8").splitlines()
    own = {kind: path for _, kind, path in (line.split(":", 2) for line in lines)}
    if "memory" not in own:
        limits = ["-p", f"MemoryMax={limit}", "-p", "MemorySwapMax=0"]
        yield ["systemd-run", "--scope", "--quiet", *["--user"] * bool(os.getuid()), *limits]
        return
    group = CGROUPS / "memory" / own["memory"].lstrip("/") / f"fold-bench-{os.getpid()}"
    try:
        group.mkdir()
    except OSError as error:
        raise BenchError(f"a cap on memory needs the right to make a cgroup: {error}") from None
    try:
        (group / "memory.limit_in_bytes").write_text(str(limit), "utf-8")
        (group / "memory.swappiness").write_text("0", "utf-8")
        yield ["sh", "-c", 'echo $$ > "$0" && exec "$@"', group / "cgroup.procs"]
    finally:
        group.rmdir()
