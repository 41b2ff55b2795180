from pathlib import Path

import click

from fold_assets.cli.options import json_option, print_json, store_option, threads_option
from fold_assets.cli.progress import corpus_with_bars
from fold_assets.cli.wording import counted
from fold_native.settings import MOST_EF


@click.command("reindex")
@click.option(
    "--m", type=click.IntRange(2, 256), help="Links a node; the base layer has twice as many."
)
@click.option(
    "--ef-construction", type=click.IntRange(1, MOST_EF), help="Candidates for a new node's links."
)
@click.option("--ef-search", type=click.IntRange(1, MOST_EF), help="The search budget from now on.")
@click.option(
    "--bucket-size", type=click.IntRange(1, 1024), help="Documents kept under one band key."
)
@threads_option
@store_option
@json_option
def command(threads: int | None, store_path: Path, as_json: bool, **changes: int | None) -> None:
    """Rebuild the index with other graph settings.

    A setting that is not given stays as it is. Past decisions do not change.
    """
    with corpus_with_bars(store_path, threads) as corpus:
        report = corpus.reindex(**changes)
    if as_json:
        print_json(report)
    else:
        names = ("m", "ef_construction", "bucket_size", "ef_search")
        settings = ", ".join(f"{name.replace('_', ' ')} {report[name]}" for name in names)
        documents = counted(report.documents, "document")
        click.echo(f"Indexed {documents} in {report.seconds:.1f} s ({settings})")
