from pathlib import Path
from typing import Any

import click

from fold_assets.cli.options import json_option, print_json, store_option
from fold_assets.cli.wording import counted, decision_counts, rejection
from fold_assets.common.terminal import printable
from fold_assets.corpus import Corpus
from fold_assets.insight.wording import in_bytes

LATEST_CYCLES = 20
FIGURES = ("documents", "admitted", "duplicates", "blank", "rejected")
RARE = ("contaminated", "taken_down")


@click.command("status")
@click.option("--rejected", is_flag=True, help="List the rejected records, with their reasons.")
@click.option("--all", "every", is_flag=True, help=f"List more than {LATEST_CYCLES} cycles.")
@store_option
@json_option
def command(rejected: bool, every: bool, store_path: Path, as_json: bool) -> None:
    """Show the store's cycles, its totals and what it takes on disk."""
    corpus = Corpus(store_path)
    report = corpus.status(rejected=rejected and as_json)
    if as_json:
        print_json(report)
    elif rejected:
        count = 0
        for record in corpus.rejected():
            click.echo(rejection(record))
            count += 1
        click.echo(f"{counted(count, 'record')} rejected", err=True)
    else:
        _print_cycles(report["by_cycle"], every)
        _print_totals(report)


def _print_cycles(cycles: list[dict[str, Any]], every: bool) -> None:
    if not cycles:
        return
    shown = [
        {**cycle, "admitted_now": cycle["standing"] and cycle["standing"]["admitted"]}
        for cycle in (cycles if every else cycles[-LATEST_CYCLES:])
    ]
    widths = dict.fromkeys(FIGURES, 12)
    widths |= {name: len(name) + 2 for name in RARE if any(cycle[name] for cycle in shown)}
    click.echo(" " * 9 + " as first judged ".center(sum(widths.values()) - 3, "-"))
    widths["admitted_now"] = 14
    heads = (name.replace("_", " ").rjust(width) for name, width in widths.items())
    click.echo(f"{'cycle':>6}{''.join(heads)}  input")
    if len(shown) < len(cycles):
        click.echo(f"{'...':>6}  {counted(len(cycles) - len(shown), 'earlier cycle')}; see --all")
    for cycle in shown:
        cells = (
            ("-" if cycle[name] is None else f"{cycle[name]:,}").rjust(width)
            for name, width in widths.items()
        )
        more = f" and {cycle['sources'] - 1:,} more" if cycle["sources"] > 1 else ""
        state = " (reference)" if cycle["reference"] else "" if cycle["committed"] else " (pending)"
        source = printable(cycle["first_source"] or "-") + more + state
        click.echo(f"{cycle['cycle']:>6}{''.join(cells)}  {source}")
    click.echo()


def _print_totals(report: dict[str, Any]) -> None:
    click.echo(f"As things stand: {counted(report['cycles'], 'cycle')}, {decision_counts(report)}")
    if report["pending_cycles"]:
        pending = counted(report["pending_cycles"], "cycle")
        click.echo(f"Pending: {pending}, which the running or the next ingest finishes")
    for each in report["benchmarks"]:
        found = counted(each["contaminated"], "contaminated document")
        items = f"{each['quoted_items']:,} of {counted(each['items'], 'item')} quoted"
        if each["outdated"]:
            items += "; outdated, so register its file again"
        elif each["unprotected"]:
            items += f", {each['unprotected']:,} not protected"
        click.echo(printable(f"Benchmark {each['name']}: {found}, {items}"))
    if report["releases"]:
        click.echo(printable(f"Releases: {', '.join(report['releases'])}"))
    disk = report["disk_bytes"]
    parts = (f"{name} {in_bytes(size)}" for name, size in disk.items() if size and name != "total")
    click.echo(f"Disk: {in_bytes(disk['total'])} ({', '.join(parts)})")
    settings = {**(report["settings"] or {}), "kernel": report["kernel"]}
    if report["shards"]:
        settings["shards"] = report["shards"]
    described = ", ".join(
        name.replace("_", " ") + ("" if value is True else f" {value}")
        for name, value in settings.items()
    )
    click.echo(printable(f"Store: {report['store']} ({described})"))
