from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import click

from fold_assets.cli.options import (
    json_option,
    number_or_share,
    print_json,
    store_option,
    threads_option,
)
from fold_assets.cli.progress import progress_bars
from fold_assets.cli.wording import counted, decision_counts, notify, past_releases, rejection, some
from fold_assets.common.terminal import printable
from fold_assets.curation import references
from fold_assets.cycle.ingestion import Ingested, ingest
from fold_assets.cycle.intake import DEFAULT_CYCLE_SIZE, IntakeOptions
from fold_assets.cycle.recall.metrics import shortfall
from fold_assets.cycle.recall.policy import MOST_SHARE, change_policy
from fold_assets.index.shards.layout import MOST_SHARDS
from fold_assets.insight import status
from fold_assets.readers import ReadOptions
from fold_assets.store.cycles import Cycle
from fold_assets.store.ledger import Entry
from fold_assets.store.store import Store
from fold_native.runtime import kernel
from fold_native.settings import PRESETS, TOKENIZERS

FIGURES = ("documents", "admitted", "duplicates", "blank", "reference", "rejected")
EXAMPLES = 5


@click.command("ingest")
@click.argument("paths", nargs=-1, metavar="[PATH]...")
@click.option("--text-field", metavar="NAME", help="The field with the text; dots reach inside.")
@click.option("--id-field", metavar="NAME", help="The field with the id.")
@click.option("--encoding", metavar="NAME", help="The encoding of text that is not Unicode.")
@click.option("--lines", is_flag=True, help="In plain text, each line is a document.")
@click.option(
    "--max-rejected",
    type=number_or_share,
    metavar="N|N%",
    help="Bad records that a file may have.  [default: 1%, and at least 10]",
)
@click.option(
    "--cycle-size",
    type=click.IntRange(min=1),
    default=DEFAULT_CYCLE_SIZE,
    show_default=True,
    help="The most documents in a cycle.",
)
@click.option("--pack", is_flag=True, help="Fill each cycle from as many files as it takes.")
@click.option("--force", is_flag=True, help="Take in content that the store already holds.")
@click.option("--reference", is_flag=True, help="Never release these, and drop their twins.")
@click.option(
    "--threshold",
    type=click.FloatRange(0.5, 1),
    help="The Jaccard similarity that makes twins.  [new store: 0.7]",
)
@click.option("--preset", type=click.Choice(PRESETS), help="[new store: verified]")
@click.option("--tokenizer", type=click.Choice(TOKENIZERS), help="[new store: words]")
@click.option(
    "--shingle-size", type=click.IntRange(1, 64), help="Tokens in a shingle.  [new store: 5]"
)
@click.option(
    "--recall-floor",
    type=click.FloatRange(0, 1),
    help="The measured recall below which the check fails, from now on.  [new store: 0.99]",
)
@click.option(
    "--measure-share",
    type=click.FloatRange(0, MOST_SHARE),
    help="The share of a cycle's time for measuring recall, from now on.  [new store: 0.1]",
)
@click.option(
    "--ray",
    metavar="ADDRESS",
    envvar="FOLD_RAY",
    show_envvar=True,
    help="Work on the Ray cluster whose head is at HOST:PORT, or on a private one: local.",
)
@click.option(
    "--shards",
    type=click.IntRange(0, MOST_SHARDS),
    help="Split the index into this many, from now on; 0 is the embedded index.",
)
@threads_option
@store_option
@json_option
def command(
    paths: tuple[str, ...], threads: int | None, store_path: Path, as_json: bool, **flags: Any
) -> None:
    """Judge new documents against the corpus.

    Files, folders, globs, URLs or - (standard input) become the next cycles, in the order given.
    Cycles that are pending come first; with no PATH, only they are run.
    """
    if not paths and not Store(store_path).marker.exists():
        raise click.UsageError("Missing argument 'PATH...'.")

    def take(*names: str) -> dict[str, Any]:
        return {name: flags.pop(name) for name in names}

    read = ReadOptions(**take("text_field", "id_field", "encoding", "lines", "max_rejected"))
    settings = take("threshold", "preset", "tokenizer", "shingle_size")
    policy = take("recall_floor", "measure_share")
    placement = take("ray", "shards")
    options = IntakeOptions(read=read, settings=settings, **flags)
    store = Store.open(store_path, create=True)
    change_policy(store, **policy)
    report = run_ingest(store, paths, options, threads, **placement)
    if as_json:
        print_json(report)
    elif paths or report["cycles"] or placement["shards"] is None:
        print_summary(store, report)
    else:
        shards = placement["shards"]
        click.echo(f"The index is {'in ' + counted(shards, 'shard') if shards else 'embedded'}")


def run_ingest(
    store: Store,
    paths: Sequence[str],
    options: IntakeOptions,
    threads: int | None,
    **placement: Any,
) -> dict[str, Any]:
    """Ingest with progress on standard error, and give the report."""

    def announce(cycle: Cycle, entry: Entry) -> None:
        notify(f"Cycle {cycle.number}: {decision_counts(_figures(cycle, entry))}")
        if problem := shortfall(entry):
            notify(f"Cycle {cycle.number}: {problem}")

    # A wrong FOLD_KERNEL is refused before anything is registered.
    kernel()
    with progress_bars() as progress:
        result = ingest(
            store,
            paths,
            options,
            threads=threads,
            progress=progress,
            on_cycle=announce,
            **placement,
        )
    return {**_report(result), **references.report(store, [entry for _, entry in result.cycles])}


def _figures(cycle: Cycle, entry: Entry) -> dict[str, int]:
    values = {**vars(cycle), **vars(entry)}
    return {"cycle": cycle.number, **{name: values[name] for name in FIGURES}}


def _report(result: Ingested) -> dict[str, Any]:
    cycles = [_figures(cycle, entry) for cycle, entry in result.cycles]
    totals = {name: sum(cycle[name] for cycle in cycles) for name in FIGURES}
    described = ("format", "text_field", "id_field", "sha256", "documents", "rejected")
    return {
        "read": totals["documents"] + totals["rejected"],
        **totals,
        "cycles": len(cycles),
        "seconds": round(result.seconds, 3),
        "kernel": kernel(),
        "by_cycle": cycles,
        "files": [
            {"file": source.location, **{name: getattr(source, name) for name in described}}
            for source in result.sources
        ],
        "repeats": [
            {"file": file.location, "same_as": source.location, "cycle": source.cycle}
            for file, source in result.repeats
        ],
        "skipped": [{"file": file, "reason": reason} for file, reason in result.skipped],
    }


def print_summary(store: Store, report: dict[str, Any]) -> None:
    lines = [f"Skipped {skip['file']}: {skip['reason']}" for skip in report["skipped"]]
    repeats = report["repeats"]
    for repeat in repeats[:EXAMPLES]:
        other = f", as {repeat['same_as']}" if repeat["same_as"] != repeat["file"] else ""
        lines.append(f"{repeat['file']} is already in the store (cycle {repeat['cycle']}{other})")
    if len(repeats) > EXAMPLES:
        lines.append(f"So are {counted(len(repeats) - EXAMPLES, 'more file')}")
    fields = Counter((f["format"], f["text_field"], f["id_field"]) for f in report["files"])
    for (kind, text_field, id_field), count in fields.items():
        text = f'text from "{text_field}", ' if text_field else ""
        ids = f'ids from "{id_field}"' if id_field else "ids made from file and row"
        lines.append(f"Read {counted(count, 'file')} of {kind}: {text}{ids}")
    if report["rejected"]:
        rejected = status.rejected_records(store, report["by_cycle"][0]["cycle"])
        lines += [f"Rejected {rejection(record)}" for record in islice(rejected, EXAMPLES)]
        if report["rejected"] > EXAMPLES:
            lines.append("`fold-dedup status --rejected` lists them all")
    if report["cycles"]:
        cycles = counted(report["cycles"], "cycle")
        lines.append(f"{cycles} in {report['seconds']:.1f} s, {decision_counts(report)}")
    else:
        lines.append("Nothing to do" + ("; --force takes it in again" if repeats else ""))
    for line in [*lines, *_displaced(report)]:
        click.echo(printable(line))


def _displaced(report: dict[str, Any]) -> Iterator[str]:
    if pairs := [f"{row['id']} (twin {row['twin_id']})" for row in report["displaced"]]:
        count = counted(len(pairs), "admitted document")
        yield f"The reference displaced {count} from later releases: {some(pairs)}"
    if back := [row["id"] for row in report["readmitted"]]:
        yield f"Readmitted {counted(len(back), 'duplicate')} of theirs: {some(back)}"
    if report["releases"]:
        yield past_releases(report["releases"])
