from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import click

from fold_assets.cli.options import DECLARED, flags, json_option, print_json, store_option
from fold_assets.cli.progress import corpus_with_bars
from fold_assets.cli.wording import counted, decision_counts, notify, past_releases, rejection, some
from fold_assets.common.report import Report
from fold_assets.common.terminal import printable
from fold_assets.corpus import Corpus
from fold_assets.store.store import Store

EXAMPLES = 5
SKIPPED_SHOWN = 20


@click.command("ingest")
@click.argument("paths", nargs=-1, metavar="[PATH]...")
@flags(*DECLARED)
@store_option
@json_option
def command(paths: tuple[str, ...], store_path: Path, as_json: bool, **options: Any) -> None:
    """Judge new documents against the corpus.

    Files, folders, globs, URLs or - (standard input) become the next cycles, in the order given.
    Cycles that are pending come first; with no PATH, only they are run.
    """
    if not paths and not Store(store_path).marker.exists():
        raise click.UsageError("Missing argument 'PATH...'.")
    with corpus_with_bars(store_path) as corpus:
        report = corpus.ingest(*paths, on_cycle=announce, **options)
    if as_json:
        print_json(report)
    elif paths or report.cycles or (shards := options["shards"]) is None:
        _print_summary(corpus, report)
    else:
        click.echo(f"The index is {'in ' + counted(shards, 'shard') if shards else 'embedded'}")


def announce(counts: Report) -> None:
    notify(f"Cycle {counts.cycle}: {decision_counts(counts)}")


def _print_summary(corpus: Corpus, report: Report) -> None:
    lines = [*_layouts(report), *_skipped(report), *_benchmarks(report)]
    repeats = report["repeats"]
    for repeat in repeats[:EXAMPLES]:
        other = f", as {repeat['same_as']}" if repeat["same_as"] != repeat["file"] else ""
        lines.append(f"{repeat['file']} is already in the store (cycle {repeat['cycle']}{other})")
    if len(repeats) > EXAMPLES:
        lines.append(f"So are {counted(len(repeats) - EXAMPLES, 'more file')}")
    fields = Counter((f["format"], tuple(f["text_fields"]), f["id_field"]) for f in report["files"])
    for (kind, text_fields, id_field), count in fields.items():
        names = " + ".join(f'"{name}"' for name in text_fields)
        text = f"text from {names}, " if names else ""
        made_from = "the files' names" if kind == "text" else "file and row"
        ids = f'ids from "{id_field}"' if id_field else f"ids made from {made_from}"
        lines.append(f"Read {counted(count, 'file')} of {kind}: {text}{ids}")
    if report["rejected"]:
        rejected = corpus.rejected(report["by_cycle"][0]["cycle"])
        lines += [f"Rejected {rejection(record)}" for record in islice(rejected, EXAMPLES)]
        if report["rejected"] > EXAMPLES:
            lines.append("`fold-dedup status --rejected` lists them all")
    if report["cycles"]:
        cycles = counted(report["cycles"], "cycle")
        lines.append(f"{cycles} in {report['seconds']:.1f} s, {decision_counts(report)}")
    elif not report["benchmarks"]:
        lines.append("Nothing to do" + ("; --force takes it in again" if repeats else ""))
    for line in [*lines, *_replaced(report), *_displaced(report)]:
        click.echo(printable(line))


def _layouts(report: Report) -> Iterator[str]:
    paths = defaultdict(list)
    for layout in report["layouts"]:
        paths[layout["description"]].append(layout["path"])
    for description, (first, *others) in paths.items():
        more = f" and {len(others):,} more" if others else ""
        yield f"In {first}{more}, found {description}"


def _skipped(report: Report) -> Iterator[str]:
    files = defaultdict(list)
    for skip in report["skipped"]:
        files[skip["reason"]].append(skip["file"])
    for reason, alike in files.items():
        yield from (f"Skipped {file}: {reason}" for file in alike[:SKIPPED_SHOWN])
        if more := alike[SKIPPED_SHOWN:]:
            yield f"Skipped {counted(len(more), 'more file')} for that reason; --json lists them"


def _replaced(report: Report) -> Iterator[str]:
    for path in report["seen_before"][:EXAMPLES]:
        yield f"{path} was seen before, with other content; --replace keeps only the new"
    if (done := report["replaced"]) and done["files"]:
        yield (
            f"Replaced {counted(len(done['files']), 'file')}: {done['withdrawn']:,} withdrawn, "
            f"{done['readmitted']:,} of their duplicates readmitted"
        )
    if report["taken_down"]:
        yield f"{counted(report['taken_down'], 'document')} stayed out, having been withdrawn"


def _benchmarks(report: Report) -> Iterator[str]:
    for each in report["benchmarks"]:
        counts = f"{counted(each['items'], 'item')}, {each['protected']:,} protected"
        counts += f" and {each['unprotected']:,} not"
        if not each["new"]:
            yield f"The benchmark {each['name']} is already registered ({counts})"
            continue
        yield f"Registered the benchmark {each['name']}: {counts}"
        fields, left_out = ([f'"{name}"' for name in each[key]] for key in ("fields", "left_out"))
        others = f"; left out {some(left_out, most=12)}" if left_out else ""
        yield f"Read from {', '.join(fields)}{others}"
        if each["contaminated"]:
            yield f"It is quoted by {counted(each['contaminated'], 'stored document')}"


def _displaced(report: dict[str, Any]) -> Iterator[str]:
    if report["outranked"]:
        count = counted(report["outranked"], "admitted document")
        yield f"Twins that outrank them displaced {count} from later releases"
    for cause, noun, key in (("reference", "twin", "twin_id"), ("benchmark", "item", "item_id")):
        rows = (row for row in report["displaced"] if row.get(key) is not None)
        if pairs := [f"{row['id']} ({noun} {row[key]})" for row in rows]:
            count = counted(len(pairs), "admitted document")
            yield f"The {cause} displaced {count} from later releases: {some(pairs)}"
    if back := [row["id"] for row in report["readmitted"]]:
        yield f"Readmitted {counted(len(back), 'duplicate')} of theirs: {some(back)}"
    if report["releases"]:
        yield past_releases(report["releases"])
