from pathlib import Path
from typing import Any

import click

from fold_assets.cli.options import json_option, print_json, store_option
from fold_assets.cli.progress import progress_bars
from fold_assets.cli.wording import counted
from fold_assets.common.terminal import printable
from fold_assets.releases.cut import Released
from fold_assets.releases.formats import FORMATS
from fold_assets.releases.manifest import DATA, DUPLICATES, WITHDRAWN
from fold_assets.releases.request import Request
from fold_assets.releasing import release
from fold_assets.store.store import Store


@click.command("release")
@click.argument("name")
@click.option(
    "--out",
    metavar="DIR",
    help="An empty or new folder, or a URL such as s3://bucket/name.  "
    "[default: releases/NAME in the store]",
)
@click.option("--format", type=click.Choice(FORMATS), default="parquet", show_default=True)
@click.option(
    "--through",
    type=click.IntRange(min=1),
    metavar="CYCLE",
    help="The last cycle to cover.  [default: the last committed]",
)
@click.option("--since", metavar="RELEASE", help="Export only what changed since that release.")
@click.option("--threads", type=click.IntRange(min=1), help="[default: all cores]")
@store_option
@json_option
def command(threads: int | None, store_path: Path, as_json: bool, **asked: Any) -> None:
    """Write the admitted documents as an immutable dataset.

    It holds data/, duplicates/, a manifest with the lineage of every file, and a dataset card.
    """
    report = run_release(Store.open(store_path), Request(**asked), threads)
    if as_json:
        print_json(report)
    else:
        print_summary(report)


def run_release(store: Store, request: Request, threads: int | None = None) -> dict[str, Any]:
    """Release with progress on standard error, and give the report."""
    with progress_bars() as progress:
        return _report(release(store, request, threads=threads, progress=progress))


def _report(outcome: Released) -> dict[str, Any]:
    manifest = outcome.manifest
    return {
        "name": manifest["name"],
        "location": outcome.location,
        "hash": manifest["hash"],
        "written": outcome.written,
        "format": manifest["format"],
        "through": manifest["through"],
        "since": manifest["since"] and manifest["since"]["name"],
        "documents": manifest["rows"][DATA],
        "duplicates": manifest["rows"][DUPLICATES],
        "withdrawn": manifest["rows"].get(WITHDRAWN, 0),
        "files": len(manifest["files"]),
        "bytes": sum(file["bytes"] for file in manifest["files"]),
    }


def print_summary(report: dict[str, Any]) -> None:
    counts = [counted(report["documents"], "document"), counted(report["duplicates"], "duplicate")]
    since = ""
    if report["since"]:
        counts.append(f"{report['withdrawn']:,} withdrawn")
        since = f" since {report['since']}"
    done = "Written to" if report["written"] else "Already in"
    for line in (
        f"Release {report['name']}{since}, through cycle {report['through']}: {', '.join(counts)}",
        f"{done} {report['location']} ({report['bytes'] / 1e6:,.1f} MB)",
    ):
        click.echo(printable(line))
