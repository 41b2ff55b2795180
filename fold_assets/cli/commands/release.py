from pathlib import Path
from typing import Any

import click

from fold_assets.cli.options import OF_A_RELEASE, flags, json_option, print_json, store_option
from fold_assets.cli.progress import corpus_with_bars
from fold_assets.cli.wording import counted
from fold_assets.common.terminal import printable


@click.command("release")
@click.argument("name")
@flags(*OF_A_RELEASE)
@click.option("--threads", type=click.IntRange(min=1), help="[default: all cores]")
@flags("ray")
@store_option
@json_option
def command(
    threads: int | None, ray: str | None, store_path: Path, as_json: bool, **asked: Any
) -> None:
    """Write the admitted documents as an immutable dataset.

    It holds data/, duplicates/, a manifest with the lineage of every file, and a dataset card.
    """
    with corpus_with_bars(store_path, threads, ray) as corpus:
        report = corpus.release(**{name: one for name, one in asked.items() if one is not None})
    if as_json:
        print_json(report)
    else:
        print_summary(report)


def print_summary(report: dict[str, Any]) -> None:
    counts = [counted(report["documents"], "document"), counted(report["duplicates"], "duplicate")]
    if report["options"]["annotate"]:
        counts[1] = f"{counted(report['duplicates_in_data'], 'duplicate')} among them"
        if others := report["duplicates"] - report["duplicates_in_data"]:
            counts[1] += f" and {others:,} left out"
    since = ""
    if report["since"]:
        counts.append(f"{report['withdrawn']:,} withdrawn")
        since = f" since {report['since']}"
    if report["contaminated"]:
        counts.append(f"{report['contaminated']:,} contaminated")
    done = "Written to" if report["written"] else "Already in"
    for line in (
        f"Release {report['name']}{since}, through cycle {report['through']}: {', '.join(counts)}",
        f"{done} {report['location']} ({report['bytes'] / 1e6:,.1f} MB)",
    ):
        click.echo(printable(line))
