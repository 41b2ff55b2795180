"""`ingest --pack` that logs the clocks and the memory at each commit, as lines of JSON."""

import json
import sys
import time
from pathlib import Path

from fold_assets import Corpus


def main(store: str, source: str, cycle_size: str, log: str) -> None:
    started = time.perf_counter()

    def note(cycle: dict[str, int]) -> None:
        status = Path("/proc/self/status").read_text("utf-8")
        mark = {
            "documents": cycle["documents"],
            "seconds": time.perf_counter() - started,
            "cpu_seconds": time.process_time(),
            "memory": 1024 * int(status.partition("RssAnon:")[2].split()[0]),
        }
        print(json.dumps(mark), file=file, flush=True)

    with Path(log).open("w", encoding="utf-8") as file:
        Corpus(store).ingest(source, pack=True, cycle_size=int(cycle_size), on_cycle=note)


if __name__ == "__main__":
    main(*sys.argv[1:])
