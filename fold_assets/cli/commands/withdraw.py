import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import click

from fold_assets.cli.options import json_option, print_json, store_option, threads_option
from fold_assets.cli.progress import corpus_with_bars
from fold_assets.cli.wording import counted, past_releases, some
from fold_assets.common.terminal import printable
from fold_assets.readers.errors import BadRecordError
from fold_assets.readers.text_checks import checked_text
from fold_native.errors import FoldError


@click.command("withdraw")
@click.argument("ids", nargs=-1, metavar="[ID]...")
@click.option(
    "--from",
    "lists",
    type=click.File("rb"),
    multiple=True,
    metavar="FILE",
    help="A file of ids, one a line; - is standard input.",
)
@click.option(
    "--source",
    "sources",
    multiple=True,
    metavar="PATH",
    help="A whole input file or folder; with ids, only those in it.",
)
@click.option(
    "--benchmark",
    multiple=True,
    metavar="NAME",
    help="A benchmark, by name or path. The documents that quote it come back.",
)
@click.option(
    "--with-duplicates", is_flag=True, help="Withdraw their duplicates too, and keep twins out."
)
@click.option(
    "--purge",
    is_flag=True,
    help="Remove their text from the store for good; by id, its copies too.",
)
@click.option("--skip-unknown", is_flag=True, help="Pass over ids that no document has.")
@click.option(
    "--all-matches", is_flag=True, help="Take an id from every input, though its texts differ."
)
@click.option("--dry-run", is_flag=True, help="Only show what would go and what would come back.")
@threads_option
@store_option
@json_option
def command(
    ids: tuple[str, ...],
    lists: tuple[BinaryIO, ...],
    sources: tuple[str, ...],
    threads: int | None,
    store_path: Path,
    as_json: bool,
    **flags: Any,
) -> None:
    """Take documents out of the index and of every later release.

    They stay out if they return. Documents that were dropped for them are judged again.
    Past releases do not change.
    """
    if not (ids or lists or sources or flags["benchmark"]):
        raise click.UsageError(
            "Name the documents: ID..., --from FILE or --source PATH; or --benchmark NAME."
        )
    # An empty list names nothing; it must not widen to the whole source.
    wanted = [*ids, *(id_ for file in lists for id_ in _read_ids(file))] if ids or lists else None
    with corpus_with_bars(store_path, threads) as corpus:
        report = corpus.withdraw(wanted, source=sources, **flags)
    if as_json:
        print_json(report)
    else:
        lines = _given_back(report) if "benchmarks" in report else _summary(report, flags["purge"])
        for line in _preview(report) if report.dry_run else lines:
            click.echo(printable(line))


def _read_ids(file: BinaryIO) -> list[str]:
    try:
        text = checked_text(file.read(), None)
    except BadRecordError:
        name = getattr(file, "name", "standard input")
        raise FoldError(f"{name} is not text in UTF-8 or UTF-16 with one id a line") from None
    return [line for line in re.split(r"\r?\n", text) if line]


def _preview(report: dict[str, Any]) -> Iterator[str]:
    yield "This is a dry run, so nothing was changed"
    for name in report.get("benchmarks", ()):
        yield f"Would withdraw the benchmark {name}"
    back = counted(len(report["readmitted"]), "document")
    going = f"withdraw {counted(report['withdrawn'], 'document')} and " if "named" in report else ""
    yield f"Would {going}readmit {back}"
    for row in report["by_input"]:
        yield "  {input}: {withdrawn:,} would go, {readmitted:,} would come back".format(**row)
    if report.get("purged"):
        yield f"Would purge {counted(report['purged'], 'document')} from the store"
    if report.get("deleted_files"):
        yield f"Would delete from the inbox: {some(report['deleted_files'])}"
    if report.get("releases"):
        yield past_releases(report["releases"])


def _given_back(report: dict[str, Any]) -> Iterator[str]:
    for name in report["benchmarks"]:
        yield f"Withdrew the benchmark {name}"
    if not report["benchmarks"]:
        yield "Nothing to do: withdrawn earlier"
    yield from _judged_again(report, "contaminated document")


def _judged_again(report: dict[str, Any], noun: str) -> Iterator[str]:
    if report["judged_again"]:
        back = [row["id"] for row in report["readmitted"]]
        outcome = f"{len(back):,} readmitted" + (f" ({some(back)})" if back else "")
        yield f"Judged {counted(report['judged_again'], noun)} again: {outcome}"


def _summary(report: dict[str, Any], purge: bool) -> Iterator[str]:
    if unknown := report["unknown_ids"]:
        yield f"Passed over {counted(len(unknown), 'unknown id')}: {some(unknown)}"
    if repeated := [f"{id_} ({count:,})" for id_, count in report["repeated_ids"].items()]:
        yield f"Ids that name several documents: {some(repeated)}"
    total = report["withdrawn"] + report["already_withdrawn"]
    line = f"Withdrew {counted(report['withdrawn'], 'document')}"
    if total > report["named"]:
        others = total - report["named"]
        line += f" ({report['named']:,} named, {others:,} more for the same or similar text)"
    if report["already_withdrawn"]:
        line += f"; {report['already_withdrawn']:,} withdrawn earlier"
    yield line
    if references := report["references"]:
        yield f"Twins of {counted(references, 'reference document')} are no longer kept out"
    yield from _judged_again(report, "duplicate")
    if report["keeping_twins_out"]:
        yield f"Later twins of {counted(report['keeping_twins_out'], 'document')} are kept out"
    if twins := [row["id"] for row in report["admitted_twins"]]:
        yield f"Twins of theirs that stay admitted: {some(twins)}"
    if report["releases"]:
        yield past_releases(report["releases"])
    if total and purge:
        yield f"Purged {counted(report['purged'], 'document')} from the store"
        if report["deleted_files"]:
            yield f"Deleted from the inbox: {some(report['deleted_files'])}"
        yield f"They were read from {some(report['inputs'])}; files outside the store are untouched"
    elif total:
        yield "Text that is not purged stays in the store; --purge removes it"
