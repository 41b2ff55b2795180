"""An ingest from end to end: inputs become cycles, and one is prepared while the last one runs."""

import logging
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from fold_assets.columns.names import described_fields
from fold_assets.common.threads import ahead
from fold_assets.curation import corrections, references
from fold_assets.cycle.advice.media import media_advice, media_columns
from fold_assets.cycle.advice.packing import PackAdvice
from fold_assets.cycle.advice.tokenizer import tokenizer_advice
from fold_assets.cycle.intake import forerunners, replacing
from fold_assets.cycle.intake.datasets import refuse_lost_rows
from fold_assets.cycle.intake.intake import Intake, IntakeOptions
from fold_assets.cycle.recall.metrics import shortfall
from fold_assets.cycle.steps import prepare
from fold_assets.cycle.writer import Writer
from fold_assets.index.resharding import reshard
from fold_assets.readers import Discovery
from fold_assets.readers.frames import flattened
from fold_assets.store import cycles, ledger, scratch, standing, takedowns
from fold_assets.store.cycles import Cycle
from fold_assets.store.inputs import find_inputs
from fold_assets.store.ledger import Entry
from fold_native.runtime import kernel

log = logging.getLogger("fold_dedup")

FIGURES = (
    "documents",
    "admitted",
    "duplicates",
    "blank",
    "contaminated",
    "reference",
    "taken_down",
    "rejected",
)


def ingest(
    writer: Writer,
    data: Sequence[object],
    options: IntakeOptions,
    shards: int | None,
    run_cycle: Callable[[Cycle], object],
    on_cycle: Callable[[dict[str, Any]], object],
) -> dict[str, Any]:
    """Finish the cycles that are pending, then take in the paths and frames. Returns the report."""
    store, started = writer.store, time.perf_counter()
    data, replace, delivery = list(flattened(data)), options.replace, None
    paths = forerunners.paths_of(data, options) if replace else []
    entries: list[Entry] = []
    by_cycle: list[dict[str, Any]] = []

    advice = PackAdvice(store, wanted=not options.pack)

    def run(batches: Iterable[list[Cycle]], interrupt: Callable[[], None] = lambda: None) -> None:
        prepared = (prepare(writer, cycle) for batch in batches for cycle in batch)
        for cycle in stack.enter_context(closing(ahead(prepared, interrupt=interrupt))):
            with advice.timing(cycle):
                run_cycle(cycle)
            entry = ledger.of_cycle(store, cycle.number)
            if entry and not cycle.committed:
                values = {**vars(cycle), **vars(entry)}
                values |= {"contaminated": entry.contaminated, "taken_down": entry.taken_down}
                entries.append(entry)
                by_cycle.append({"cycle": cycle.number, **{name: values[name] for name in FIGURES}})
                on_cycle(by_cycle[-1])
                if problem := shortfall(entry):
                    log.warning("Cycle %d: %s", cycle.number, problem)

    with ExitStack() as stack:
        stack.callback(scratch.remove_spool, store)
        workers = writer.workers
        intake = Intake(
            store, options, workers.progress, workers.cluster, threads=workers.threads, sign=True
        )
        found = find_inputs(store, data, intake.options.read)
        refuse_lost_rows(store, () if replace else found.tables)
        inputs = found.inputs
        if store.demo_dir.is_dir() and any(
            Path(f.location).parent != store.demo_dir for f in inputs
        ):
            log.warning(
                "%s is the demo's store, so its releases will hold the demo's docstrings too; "
                "--store names another",
                store.root,
            )
        reshard(writer.keeper, shards)
        if replace:
            # Its cycles join those that are pending.
            inputs = []
            old = forerunners.at_paths(store, intake.options, paths, found)
            delivery = replacing.deliver(intake, found, old)
        run([cycles.unfinished(store)])
        # A correction that was stopped after its last cycle may have no cycle left to run.
        corrections.finish(writer.keeper, cycles.last_committed(store))
        run(*stack.enter_context(intake.started(inputs)))
    if ledger.head(store):
        writer.keeper.sync()
    if by_cycle and (hint := tokenizer_advice(store, by_cycle[0]["cycle"], workers)):
        log.warning("%s", hint)
    media = media_columns(store, by_cycle[0]["cycle"]) if by_cycle else []
    if media:
        log.warning("%s", media_advice(media))
    if any(entry.taken_down for entry in entries):
        scratch.sweep_text(store)
    span = [cycle["cycle"] for cycle in by_cycle[:1] + by_cycle[-1:]]
    totals = {name: sum(cycle[name] for cycle in by_cycle) for name in FIGURES}
    return {
        "read": totals["documents"] + totals["rejected"],
        **totals,
        "cycles": len(by_cycle),
        "seconds": round(time.perf_counter() - started, 3),
        "kernel": kernel(),
        "by_cycle": by_cycle,
        **_inputs(intake, found),
        "media_columns": media,
        "outranked": sum(e.details.get("displaced", 0) for e in entries if e.kind == "cycle"),
        "replaced": corrections.report(store, delivery),
        "reused_ids": standing.described(store, takedowns.reused_ids(store, *span)) if span else [],
        "seen_before": replacing.seen_before(intake),
        "benchmarks": [],
        **references.report(store, entries),
    }


def _inputs(intake: Intake, found: Discovery) -> dict[str, Any]:
    described = ("format", "text_field", "id_field", "sha256", "documents", "rejected")
    return {
        "files": [
            {"file": source.location, **{name: getattr(source, name) for name in described}}
            | described_fields(source.text_field)
            for source in intake.sources
        ],
        "repeats": [
            {"file": file.location, "same_as": source.location, "cycle": source.cycle}
            for file, source in intake.repeats
        ],
        "skipped": [
            {"file": file, "reason": reason}
            for file, reason in found.skipped + intake.in_archives.skipped
        ],
        "layouts": [
            {"path": layout.location, "layout": layout.kind, "description": layout.words}
            for layout in found.layouts + intake.in_archives.layouts
        ],
    }
