"""The command, which then prints to a file the bytes that passed through its process.

python -m benchmarks.programs.driver REPORT ARGUMENTS...

It counts Ray's arguments and results, all reads and writes of files after the imports, and the
whole of every file that it maps.
"""

import json
import pickle
import sys
from collections import Counter
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

from fold_assets.cli.allocators import configure_allocators


def weight(value: object) -> int:
    from ray import cloudpickle

    buffers: list[pickle.PickleBuffer] = []
    head = cloudpickle.dumps(value, 5, buffer_callback=buffers.append)  # type: ignore[no-untyped-call]
    return len(head) + sum(buffer.raw().nbytes for buffer in buffers)


def main(report: Path, arguments: list[str]) -> None:
    configure_allocators()
    for name in ("ray", "fold_assets.corpus", "fold_assets.definitions", "fold_assets.runs.jobs"):
        import_module(name)
    import numpy as np
    import psutil
    import pyarrow as pa

    from fold_assets.cli.main import cli
    from fold_assets.cluster.work import Cluster
    from fold_native import region

    counts: Counter[str] = Counter()

    def count(owner: object, name: str, kind: str, size: Callable[[Any, Any], int]) -> None:
        function = getattr(owner, name)

        def counted(*given: Any, **options: Any) -> Any:
            result = function(*given, **options)
            counts[kind] += size(given, result)
            return result

        setattr(owner, name, counted)

    for name in ("submit", "call", "share"):
        count(Cluster, name, "messages", lambda given, _: weight(given[1:]))
    count(Cluster, "result", "messages", lambda _, result: weight(result))
    count(region, "map_file", "mapped", lambda _, result: len(result))
    count(np, "memmap", "mapped", lambda _, result: result.nbytes)
    count(pa, "memory_map", "mapped", lambda _, result: result.size())
    before = psutil.Process().io_counters()
    cli(arguments, standalone_mode=False)
    after = psutil.Process().io_counters()
    counts["read"] = after.read_chars - before.read_chars
    counts["written"] = after.write_chars - before.write_chars
    report.write_text(json.dumps(counts), "utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
