"""The figures of docs/scaling.md: a corpus on a head and two worker nodes, on this machine.

    python benchmarks/scaling.py CORPUS FOLDER [--runs embedded 1 2 4 actor node] [--routes 4 16]

Each run ingests CORPUS into a new store, leaves its release in FOLDER and prints a line of JSON.
`actor` and `node` are runs on 4 shards in which one is killed during the admission of cycle 3.
`--routes` counts searches with that many shards in this process, routed and not.
Times are CPU seconds after start-up, so the machine need not be quiet.
"""

import argparse
import hashlib
import json
import os
import pickle
import shutil
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any
from unittest import mock

import psutil

from fold_assets.cluster.private import PrivateCluster, kill_node
from fold_assets.cluster.work import Cluster
from fold_assets.corpus import Corpus
from fold_assets.cycle.ingestion import ingest
from fold_assets.cycle.intake.intake import IntakeOptions
from fold_assets.cycle.writer import writing
from fold_assets.definitions import find_job
from fold_assets.index.resharding import reshard
from fold_assets.index.shards import layout, scatter
from fold_assets.index.shards.index import ShardedIndex
from fold_assets.index.shards.shard import Shard
from fold_assets.insight import status
from fold_assets.releases.cut import cut_release
from fold_assets.releases.request import Request
from fold_assets.runs.jobs import running
from fold_assets.store.store import Store
from fold_native.index import Index

CYCLE_SIZE = 40_000


def weight(value: object) -> int:
    buffers: list[pickle.PickleBuffer] = []
    head = pickle.dumps(value, 5, buffer_callback=buffers.append)
    return len(head) + sum(buffer.raw().nbytes for buffer in buffers)


@contextmanager
def watching(owner: type, name: str, watch: Callable[..., None]) -> Iterator[None]:
    """Call `watch(result, seconds, *arguments)` after each call of a method."""
    method = getattr(owner, name)

    def watched(self: object, *arguments: Any, **options: Any) -> Any:
        started = time.process_time()
        result = method(self, *arguments, **options)
        watch(result, time.process_time() - started, *arguments)
        return result

    with mock.patch.object(owner, name, watched):
        yield


def processes(keepers: list[Any]) -> list[psutil.Process]:
    living = [psutil.Process(keeper.pid) for keeper in keepers if keeper.returncode is None]
    return [process for keeper in living for process in keeper.children(recursive=True)]


def worker_seconds(keepers: list[Any]) -> Counter[int]:
    seconds: Counter[Any] = Counter()
    for process in processes(keepers):
        with suppress(psutil.Error):
            if process.cmdline()[0].startswith("ray::"):
                seconds[process.pid] = sum(process.cpu_times()[:2])
    return seconds


def disk(folder: Path, pattern: str = "**/*") -> int:
    return sum(path.stat().st_size for path in folder.glob(pattern) if path.is_file())


def warm_up() -> None:
    import fold_assets.cluster.reading
    import fold_assets.index.signing  # noqa: F401

    time.sleep(1)


def run(corpus: str, folder: Path, name: str) -> dict[str, Any]:
    store = Store.open(folder / f"store-{name}", create=True)
    counts: Counter[str] = Counter()
    shards = 0 if name == "embedded" else int(name) if name.isdigit() else 4
    with ExitStack() as stack:
        keepers, address = [], None
        if shards:
            nodes = stack.enter_context(PrivateCluster(0))
            stack.enter_context(mock.patch.dict(os.environ, nodes.environment))
            nodes.add_node(1)
            address, keepers = nodes.add_node(1), nodes.keepers

        def strike(label: str) -> None:
            if label == "Cycle 3: admitting" and name in ("actor", "node") and not counts["kills"]:
                counts["kills"] += 1
                if name == "node":
                    kill_node(keepers[2])
                else:
                    next(p for p in processes(keepers) if "_Keeper" in p.cmdline()[0]).kill()

        @contextmanager
        def progress(label: str, total: int) -> Iterator[Callable[[int], None]]:
            yield lambda done: strike(label)

        def sent(_: object, seconds: float, *arguments: Any) -> None:
            counts.update(messages=1, bytes=weight(arguments))
            if arguments[1:3] == ("compute", "search"):
                counts.update(searches=len(arguments[4]))

        writer = stack.enter_context(writing(store, None, progress, address))
        reshard(writer.keeper, shards)
        job = find_job(store.root, "ingest_cycle")
        runner = stack.enter_context(running(store, job, {"writer": writer}))
        if cluster := writer.workers.cluster:
            writer.keeper.sync()
            list(cluster.results([cluster.submit(warm_up) for _ in range(2)], 2))
            stack.enter_context(watching(Cluster, "call", sent))
            stack.enter_context(watching(Cluster, "submit", sent))
            stack.enter_context(
                watching(Cluster, "result", lambda got, *_: counts.update(bytes=weight(got)))
            )
        in_order: list[float] = []
        stack.enter_context(watching(Index, "admit", lambda _, took, *__: in_order.append(took)))
        before, started = worker_seconds(keepers), time.process_time()
        options = IntakeOptions(cycle_size=CYCLE_SIZE)
        ingest(writer, [corpus], options, None, lambda cycle: runner.run(cycle.key), lambda _: None)
        driver, workers = time.process_time() - started, worker_seconds(keepers) - before
        measured = dict(counts)
        sizes = writer.keeper.use(lambda index: index.sizes())

    totals, release = status.summary(store), folder / f"release-{name}"
    cut_release(store, Request("v1", out=str(release)))
    digest = hashlib.sha256()
    for path in sorted(release.glob("d*/*")):
        digest.update(path.read_bytes())
    documents, admitted = totals["documents"], totals["admitted"]
    held = [disk(shard) for shard in layout.folders(store, shards)]
    report = {
        "run": name,
        "documents": documents,
        "duplicates": totals["duplicates"],
        "release": digest.hexdigest()[:12],
        "ledger": totals["ledger_hash"][:12],
        "shares": [round(size / sum(held), 3) for size in held],
        "driver_seconds": round(driver, 2),
        "of_which_admission": round(sum(in_order), 2),
        "worker_seconds": round(workers.total(), 2),
        "kills": measured.pop("kills", 0),
        "a_document": {
            **{key: round(count / documents, 4) for key, count in measured.items()},
            "text": totals["text_bytes"] // documents,
            "segments": disk(store.segments_dir) // documents,
            "database": store.database.stat().st_size // documents,
        },
        "an_admitted_document": {
            **{key: size // admitted for key, size in sizes.items()},
            "of_which_routes": disk(store.index_dir, "*/routes/*") // admitted,
        },
    }
    shutil.rmtree(store.root)
    return report


def routing(corpus: str, folder: Path, shards: int) -> dict[str, Any]:
    """Search for the last cycle with routes, and again on every shard."""
    store = Store.open(folder / f"store-routes-{shards}", create=True)
    report: dict[str, Any] = {"shards": shards}
    search = ShardedIndex.search

    def both_ways(index: ShardedIndex, signatures: Any, *arguments: Any, **options: Any) -> Any:
        if len(signatures) < CYCLE_SIZE // 2:
            return search(index, signatures, *arguments, **options)
        options, twins = {**options, "progress": None}, []
        everywhere = mock.patch.object(scatter, "routed", lambda _, __, rows: [rows] * shards)
        for name, way in (("everywhere", everywhere), ("routed", ExitStack())):
            rows: list[int] = []
            with way, watching(Shard, "compute", lambda f, *_, r=rows: r.append(len(f.twin))):
                started = time.process_time()
                found = search(index, signatures, *arguments, **options)
                seconds = time.process_time() - started
            twins.append(found.twin)
            report[name] = {
                "searches": round(sum(rows) / len(signatures), 2),
                "microseconds": round(1e6 * seconds / len(signatures), 1),
            }
        report["different_twins"] = int((twins[0] != twins[1]).sum())
        return found

    with mock.patch.object(ShardedIndex, "search", both_ways):
        Corpus(store.root, shards=shards, threads=1).ingest(corpus, cycle_size=CYCLE_SIZE)
    shutil.rmtree(store.root)
    return report


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("corpus")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--runs", nargs="*", default=["embedded", "1", "2", "4", "actor", "node"])
    parser.add_argument("--routes", nargs="*", type=int, default=[])
    given = parser.parse_args()
    for name in given.runs:
        print(json.dumps(run(given.corpus, given.folder, name)), flush=True)
    for shards in given.routes:
        print(json.dumps(routing(given.corpus, given.folder, shards)), flush=True)


if __name__ == "__main__":
    main()
