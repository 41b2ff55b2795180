import tempfile
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import click

from fold_assets.cli.options import OF_READING, flags, json_option, print_json
from fold_assets.cli.progress import progress_bars
from fold_assets.common.progress import Progress
from fold_assets.comparison.corpus import Sample, SignedCorpus, sign_in_parts
from fold_assets.comparison.experiments import ablation, collisions, neighbours, self_search
from fold_assets.comparison.hardware import hardware
from fold_assets.comparison.results import Row
from fold_assets.comparison.tables import Columns, table
from fold_assets.readers import ReadOptions
from fold_native.runtime import thread_count
from fold_native.settings import MOST_EF, GraphSettings, Settings

Command = Callable[..., None]
# Every subcommand takes it, so that a script can pass it to all alike.
unused_store_option = click.option("--store", hidden=True, expose_value=False)


@click.group("experiment")
def command() -> None:
    """Repeat one of the paper's smaller experiments."""


def _on_a_corpus(limit: int) -> Callable[[Command], Command]:
    options = (
        click.argument("paths", nargs=-1, required=True, metavar="PATH..."),
        click.option(
            "--limit",
            type=click.IntRange(1, 2**31),
            default=limit,
            show_default=True,
            help="Take only the first documents.",
        ),
        flags(*OF_READING, "threads"),
        unused_store_option,
        json_option,
    )

    def decorate(function: Command) -> Command:
        for option in reversed(options):
            function = option(function)
        return function

    return decorate


@contextmanager
def _signed(
    paths: tuple[str, ...], limit: int, threads: int | None, bulk: int = 0, **read: Any
) -> Iterator[tuple[SignedCorpus, int, Progress]]:
    source, count = Sample(paths, ReadOptions(**read), limit), thread_count(threads)
    with tempfile.TemporaryDirectory(prefix="fold-") as scratch, progress_bars() as progress:
        sizes = (bulk, limit - bulk)
        corpus = sign_in_parts(source, Settings(), sizes, Path(scratch), count, progress)
        if corpus.blank.all():
            raise click.ClickException("every document of the input is blank")
        yield corpus, count, progress


def _print(columns: Columns, rows: list[Row], as_json: bool, **about: object) -> None:
    if as_json:
        print_json({**about, "results": rows})
    else:
        click.echo("; ".join(f"{name}: {value}" for name, value in about.items()) + "\n")
        click.echo(table(columns, rows))


@command.command("ablation")
@_on_a_corpus(limit=5_000)
def ablation_command(as_json: bool, **source: Any) -> None:
    """Time the preset paper with and without SIMD and cached popcounts.

    The last fifth of the documents is timed.
    """
    with _signed(bulk=source["limit"] * 4 // 5, **source) as (corpus, threads, progress):
        rows = ablation.run(corpus, threads, progress)
    _print(ablation.COLUMNS, rows, as_json, documents=len(corpus), hardware=hardware(threads))


@command.command("self-search")
@_on_a_corpus(limit=100_000)
def self_search_command(as_json: bool, **source: Any) -> None:
    """Index the documents, and count how many each graph finds again."""
    with (
        _signed(**source) as (corpus, threads, progress),
        closing(corpus.open(corpus.parts[0])) as signatures,
    ):
        rows = self_search.run(signatures, threads, progress)
    _print(self_search.COLUMNS, rows, as_json, documents=len(corpus))


@command.command("neighbours")
@click.option(
    "--ef-construction",
    type=click.IntRange(neighbours.M, MOST_EF),
    default=GraphSettings.of("paper").ef_construction,
    show_default=True,
    help="Candidates for a new node's links.",
)
@_on_a_corpus(limit=1_500)
def neighbours_command(ef_construction: int, as_json: bool, **source: Any) -> None:
    """Compare each insertion's neighbours with the true nearest 16."""
    with (
        _signed(**source) as (corpus, threads, progress),
        closing(corpus.open(corpus.parts[0])) as signatures,
    ):
        rows = neighbours.run(signatures, ef_construction, threads, progress)
    _print(neighbours.COLUMNS, rows, as_json, documents=len(corpus))


@command.command("collisions")
@click.option(
    "--pairs",
    type=click.IntRange(1, 10**8),
    default=100_000,
    show_default=True,
    help="Pairs of unrelated documents to simulate.",
)
@unused_store_option
@json_option
def collisions_command(pairs: int, as_json: bool) -> None:
    """Compute what bitmaps of three sizes lose to collisions, and simulate it."""
    _print(collisions.COLUMNS, collisions.run(pairs), as_json, pairs=pairs)
