"""An ingest from end to end: files become cycles, and each cycle a Dagster run, file by file."""

import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from pathlib import Path

from fold_assets.common.progress import Progress, silent
from fold_assets.cycle import stages
from fold_assets.cycle.intake import Intake, IntakeOptions
from fold_assets.index.shards.moving import reshard
from fold_assets.index.writer import Writer
from fold_assets.readers import Input, discover
from fold_assets.store import cycles, ledger, scratch
from fold_assets.store.cycles import Cycle
from fold_assets.store.ledger import Entry
from fold_assets.store.sources import Source
from fold_assets.store.store import Store
from fold_assets.warm_dagster import WarmDagster


@dataclass
class Ingested:
    cycles: list[tuple[Cycle, Entry]] = field(default_factory=list)
    """Those that this ingest committed, including any that it found pending."""
    sources: list[Source] = field(default_factory=list)
    repeats: list[tuple[Input, Source]] = field(default_factory=list)
    skipped: list[tuple[str, str]] = field(default_factory=list)
    seconds: float = 0.0


def ingest(
    store: Store,
    paths: Sequence[str],
    options: IntakeOptions,
    *,
    threads: int | None = None,
    ray: str | None = None,
    shards: int | None = None,
    progress: Progress = silent,
    on_cycle: Callable[[Cycle, Entry], None] = lambda cycle, entry: None,
) -> Ingested:
    """Finish the cycles that are pending, then take in `paths`, all in one turn at the store."""
    started = time.perf_counter()
    with ExitStack() as stack:
        writer = stack.enter_context(Writer(store, threads, progress, ray))
        stack.callback(scratch.remove_spool, store)
        intake = Intake(store, options, progress, writer.cluster)
        found = discover(paths, scratch.spool_dir(store))
        inputs = [file for file in found.inputs if not store.owns(Path(file.location))]
        result = Ingested([], intake.sources, intake.repeats, list(found.skipped))
        dagster = stack.enter_context(WarmDagster(store, "ingest_cycle"))

        def run(batch: Iterable[Cycle]) -> None:
            for cycle in batch:
                for step in (stages.list_documents, stages.sign, stages.find_batch_duplicates):
                    # Work on while Dagster starts. Its steps then find these rows stored.
                    if not (dagster.ready or cycle.committed):
                        stages.made(step, writer, cycle)
                dagster.run(partition_key=cycle.key)
                entry = ledger.of_cycle(store, cycle.number)
                if entry and not cycle.committed:
                    result.cycles.append((cycle, entry))
                    on_cycle(cycle, entry)

        reshard(writer, shards)
        run(cycles.unfinished(store))
        for batch in stack.enter_context(closing(intake.run(inputs))):
            run(batch)
        if ledger.head(store):
            writer.level()
    result.seconds = time.perf_counter() - started
    return result
