"""The figures of docs/scaling.md: a corpus on a head and two worker nodes, on this machine.

    python -m benchmarks.scaling CORPUS FOLDER [--runs embedded 2] [--bytes] [--release] [-- FLAGS]

Each run is `ingest --pack` into a new store, embedded or on that many shards, and prints a line of
JSON. Times are CPU seconds of whole processes, so the machine need not be quiet. It needs Linux.
"""

import argparse
import hashlib
import json
import os
import shutil
import subprocess
import sys
import time
from collections import defaultdict
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import psutil

from fold_assets import Corpus
from fold_assets.cli.allocators import configure_allocators
from fold_assets.cluster.private import PrivateCluster

SAMPLED_EVERY = 0.25


class Cluster:
    """The CPU seconds of a cluster's processes, as they were last seen."""

    def __init__(self, keepers: list[subprocess.Popen[bytes]]) -> None:
        self._keepers = [psutil.Process(keeper.pid) for keeper in keepers]
        self._seen: dict[int, tuple[str, float]] = {}

    def look(self) -> None:
        for process in (child for one in self._keepers for child in one.children(recursive=True)):
            with suppress(psutil.Error):
                if title := " ".join(process.cmdline()):
                    self._seen[process.pid] = self._kind(process.pid, title), _seconds(process)

    def _kind(self, pid: int, title: str) -> str:
        if title.startswith("ray::_Keeper") or self._seen.get(pid, ("",))[0] == "actors":
            return "actors"
        is_worker = title.startswith("ray::") and not title.split()[0].endswith("Agent")
        return "tasks" if is_worker else "servers"

    def seconds(self) -> dict[str, float]:
        total: dict[str, float] = defaultdict(float)
        for kind, seconds in self._seen.values():
            total[kind] += seconds
        return total


def _seconds(process: psutil.Process) -> float:
    times = process.cpu_times()
    return float(times.user + times.system)


def disk(folder: Path, pattern: str = "**/*") -> int:
    return sum(path.stat().st_size for path in folder.glob(pattern) if path.is_file())


def ingest(arguments: list[str], shards: int, counts: Path | None) -> dict[str, Any]:
    with ExitStack() as stack:
        program, environment, keepers = ["fold_assets.cli"], dict(os.environ), []
        if shards:
            nodes = stack.enter_context(PrivateCluster(0))
            nodes.add_node(1)
            arguments = [*arguments, "--ray", nodes.add_node(1), "--shards", str(shards)]
            program = ["benchmarks.programs.driver", str(counts)] if counts else program
            keepers = nodes.keepers
            environment |= nodes.environment
        cluster, started, memory = Cluster(keepers), time.perf_counter(), 0
        command = [sys.executable, "-m", *program, *arguments]
        driver = psutil.Popen(command, env=environment, stdout=subprocess.DEVNULL)
        while not (ended := os.wait4(driver.pid, os.WNOHANG))[0]:
            cluster.look()
            with suppress(psutil.Error):
                memory = max(memory, (held := driver.memory_info()).rss - held.shared)
            time.sleep(SAMPLED_EVERY)
        if ended[1]:
            raise SystemExit("the ingest failed")
    seconds = {"driver": ended[2].ru_utime + ended[2].ru_stime, **cluster.seconds()}
    total = sum(seconds.values()) - seconds.get("servers", 0)
    return {
        "seconds": round(time.perf_counter() - started, 1),
        "cpu": {name: round(value, 1) for name, value in {"all": total, **seconds}.items()},
        "driver_share": round(seconds["driver"] / total, 3),
        "driver_megabytes": memory >> 20,
    }


def run(given: argparse.Namespace, number: int, name: str) -> dict[str, Any]:
    store, counts = given.folder / "store", given.folder / "counts.json"
    shards = 0 if name == "embedded" else int(name)
    arguments = ["ingest", given.corpus, "--pack", "--store", str(store), *given.flags]
    report = {"run": name, **ingest(arguments, shards, counts if given.bytes else None)}
    corpus = Corpus(store)
    status = corpus.status()
    report |= {"documents": status.documents, "duplicates": status.duplicates}
    report["bytes_a_document"] = {
        "index": disk(store / "index") // status.documents,
        "of_which_routes": disk(store / "index", "*/routes/*") // status.documents,
        "database": disk(store, "*.duckdb") // status.documents,
    }
    if shards and given.bytes:
        passed = json.loads(counts.read_text("utf-8"))
        passed = {"all": sum(passed.values()), **passed}
        report["through_the_driver"] = {k: round(n / status.documents) for k, n in passed.items()}
        counts.unlink()
    if given.release:
        release, digest = given.folder / f"release-{number}-{name}", hashlib.sha256()
        corpus.release("v1", out=release)
        for path in sorted(release.glob("d*/*")):
            digest.update(path.read_bytes())
        report["release"] = digest.hexdigest()[:12]
    shutil.rmtree(store)
    return report


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("corpus")
    parser.add_argument("folder", type=Path)
    parser.add_argument("flags", nargs="*", help="More for `ingest`.")
    parser.add_argument("--runs", nargs="*", default=["embedded", "2"])
    parser.add_argument("--release", action="store_true", help="Leave each in FOLDER, and hash it.")
    parser.add_argument("--bytes", action="store_true", help="Count those through the driver.")
    given = parser.parse_intermixed_args()
    # The nodes inherit this, as those of `--ray local` do.
    configure_allocators()
    given.folder.mkdir(parents=True, exist_ok=True)
    for number, name in enumerate(given.runs, 1):
        print(json.dumps(run(given, number, name)), flush=True)


if __name__ == "__main__":
    main()
