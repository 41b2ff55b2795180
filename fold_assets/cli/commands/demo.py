import shlex
from dataclasses import asdict
from pathlib import Path

import click

from fold_assets.cli import demo_corpus
from fold_assets.cli.commands import release
from fold_assets.cli.commands.ingest import announce
from fold_assets.cli.options import json_option, print_json, store_option, threads_option
from fold_assets.cli.progress import corpus_with_bars, progress_bars
from fold_assets.cli.wording import counted, decision_counts
from fold_assets.common.terminal import printable
from fold_assets.insight.difference import difference
from fold_assets.insight.examples import Twins, short_twins
from fold_assets.store.store import DEFAULT_ROOT, Store

CYCLES = len(demo_corpus.PACKAGES)
WIDEST = 120


@click.command("demo")
@threads_option
@store_option
@json_option
def command(threads: int | None, store_path: Path, as_json: bool) -> None:
    """Deduplicate real text that is already on this machine.

    The docstrings of the installed polars, dagster and numpy become a cycle each, and a release.
    """
    store = Store.open(store_path, create=True)
    with progress_bars() as progress:
        paths = demo_corpus.write_inputs(store, progress)
    with corpus_with_bars(store_path, threads) as corpus:
        corpus.ingest(paths, on_cycle=announce)
        released = corpus.release("demo", format=None, through=CYCLES)
    totals, pairs = corpus.status(), short_twins(store, CYCLES)
    if as_json:
        print_json({**totals, "twins": [asdict(pair) for pair in pairs], "release": released})
        return
    for pair in pairs:
        _print_side_by_side(pair)
    click.echo(f"{counted(totals['cycles'], 'cycle')}, {decision_counts(totals)}")
    release.print_summary(released)
    _print_next_steps(store_path, pairs)


def _print_side_by_side(pair: Twins) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table
    from rich.text import Text

    left, right = Text(), Text()
    for piece in difference(" ".join(pair.twin_text.split()), " ".join(pair.text.split())):
        for side, words, colour in ((left, piece.twin, "green"), (right, piece.document, "red")):
            if piece.kind == "skipped":
                side.append(f"[{piece.note}] ", "dim")
            else:
                side.append(printable(words), f"bold {colour}" if piece.kind == "changed" else "")
    headers = (
        f"admitted\n{printable(pair.twin_id)}",
        f"duplicate, similarity {pair.similarity:.2f}\n{printable(pair.id)}",
    )
    console = Console()
    columns = (Column(Text(header), ratio=1, overflow="fold") for header in headers)
    table = Table(*columns, box=box.ROUNDED, width=min(console.width, WIDEST))
    table.add_row(left, right)
    console.print(table)


def _print_next_steps(store_path: Path, pairs: list[Twins]) -> None:
    where = "" if store_path == Path(DEFAULT_ROOT) else f" --store {shlex.quote(str(store_path))}"
    click.echo("\nNext:")
    for words, comment in (
        *((f"explain {shlex.quote(pair.id)}{where}", "why it was dropped") for pair in pairs[:1]),
        (f"ui{where}", "the runs in Dagster"),
        ("ingest PATH --store my-store", "your own text, in a store of its own"),
    ):
        click.echo(printable(f"  fold-dedup {words}  # {comment}"))
