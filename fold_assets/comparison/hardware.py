"""What a timing was taken on."""

import platform
from contextlib import suppress
from pathlib import Path

from fold_native.runtime import kernel


def hardware(threads: int) -> str:
    processor = platform.machine()
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text("utf-8").splitlines()
        named = next(line for line in lines if line.startswith("model name"))
        processor = named.partition(":")[2].strip()
    return f"{processor}, {threads} thread{'s' * (threads > 1)}, {kernel()} kernel"
