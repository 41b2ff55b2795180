import time
from pathlib import Path

import click

from fold_assets.cli.options import json_option, print_json, store_option, threads_option
from fold_assets.cli.progress import progress_bars
from fold_assets.cli.wording import counted
from fold_assets.curation.reindex import reindex
from fold_assets.index.writer import Writer
from fold_assets.store.store import Store
from fold_native.runtime import kernel, thread_count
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
    started, store = time.perf_counter(), Store.open(store_path)
    # Refused before the ledger changes.
    kernel()
    thread_count(threads)
    with progress_bars() as progress, Writer(store, threads, progress) as writer:
        entry = reindex(writer, **changes)
        nodes = writer.with_index(len)
    seconds = round(time.perf_counter() - started, 3)
    graph = {name: entry.details["graph"][name] for name in ("m", "ef_construction", "bucket_size")}
    graph["ef_search"] = entry.next_ef
    if as_json:
        print_json({"entry": entry.entry, "documents": nodes, **graph, "seconds": seconds})
    else:
        settings = ", ".join(f"{name.replace('_', ' ')} {value}" for name, value in graph.items())
        click.echo(f"Indexed {counted(nodes, 'document')} in {seconds:.1f} s ({settings})")
