"""How much memory the system can lend to mapped files."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

# By the controllers that a line of /proc/self/cgroup names: version 2, then version 1.
LIMITS = {"": ("memory.max", "memory.high"), "memory": ("memory.limit_in_bytes",)}


def cache_room(root: Path = Path("/")) -> int:
    """Return the bytes that are free or cached, within any cgroup's limit; 0 where unknown."""
    try:
        found = re.search(rb"^MemAvailable: *(\d+) kB", (root / "proc/meminfo").read_bytes(), re.M)
        return min([1024 * int(found[1]), *_limits(root)]) if found else 0
    except OSError:
        return 0


def _limits(root: Path) -> Iterator[int]:
    for line in (root / "proc/self/cgroup").read_text("utf-8", "surrogateescape").splitlines():
        _, controllers, path = line.split(":", 2)
        group = Path(path.lstrip("/"))
        # Every group above ours limits us too, and a container may see only the topmost.
        for folder in (group, *group.parents):
            for name in LIMITS.get(controllers, ()):
                with suppress(OSError, ValueError):
                    yield int((root / "sys/fs/cgroup" / controllers / folder / name).read_bytes())
