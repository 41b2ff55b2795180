from pathlib import Path
from typing import Any

import click

from fold_assets.cli.options import OF_READING, flags, json_option, print_json, store_option
from fold_assets.cli.progress import progress_bars
from fold_assets.common.terminal import printable
from fold_assets.comparison import comparison
from fold_assets.comparison.comparison import DEFAULT_BULK, DEFAULT_TIMED
from fold_assets.comparison.methods import LABELS
from fold_assets.comparison.output import out_folder
from fold_assets.comparison.tables import comparison_text
from fold_assets.readers.remote import is_remote, redact
from fold_assets.store.store import Store
from fold_native.settings import TOKENIZERS, Settings


def _methods(context: click.Context, option: click.Parameter, value: str) -> list[str]:
    names = list(LABELS) if value == "all" else [name.strip() for name in value.split(",")]
    if unknown := [name for name in names if name not in LABELS]:
        raise click.BadParameter(f"{unknown[0]!r} is not one of {', '.join(LABELS)}")
    return names


@click.command("evaluate")
@click.argument("paths", nargs=-1, required=True, metavar="PATH...")
@click.option(
    "--methods",
    default="all",
    show_default=True,
    callback=_methods,
    metavar="A,B,...",
    help=f"Any of {', '.join(LABELS)}.",
)
@click.option(
    "--bulk",
    type=click.IntRange(0, 2**31),
    default=DEFAULT_BULK,
    show_default=True,
    help="Documents in the bulk part of a cycle.",
)
@click.option(
    "--timed",
    type=click.IntRange(1, 2**31),
    default=DEFAULT_TIMED,
    show_default=True,
    help="Documents in the timed part that follows it.",
)
@click.option("--limit", type=click.IntRange(1, 2**31), help="Take only the first documents.")
@click.option(
    "--out",
    type=click.Path(file_okay=False),
    callback=lambda _, __, given: out_folder(given) if given else None,
    metavar="DIR",
    help="For the table, the plots and the kept ids.  [default: evaluations/NUMBER in the store]",
)
@click.option(
    "--threshold", type=click.FloatRange(0.5, 1), default=Settings.threshold, show_default=True
)
@click.option(
    "--tokenizer", type=click.Choice(TOKENIZERS), default=Settings.tokenizer, show_default=True
)
@click.option(
    "--shingle-size", type=click.IntRange(1, 64), default=Settings.shingle_size, show_default=True
)
@flags("ignore_marks", "ignore_media", "within")
@flags(*OF_READING, "roles", "id_field", "threads")
@store_option
@json_option
def command(
    paths: tuple[str, ...], out: Path | None, store_path: Path, as_json: bool, **config: Any
) -> None:
    """Compare methods on a corpus, against exact ground truth.

    Each method keeps a corpus of its own. The store gets the results, and none of the documents.
    """
    # Imported this late so that --help and a mistake are answered at once.
    from fold_assets.assets.evaluate_job import Caller
    from fold_assets.definitions import find_job
    from fold_assets.runs.jobs import running

    store = Store.open(store_path, create=True)
    config["paths"] = [printable(redact(p) if is_remote(p) else p) for p in paths]
    config["out"] = out and str(out)
    config["text_fields"] = list(config.pop("text_field") or ())
    config |= {name: list(config[name] or ()) for name in ("roles", "within", "include", "exclude")}
    if (allowed := config["max_rejected"]) is not None:
        config["max_rejected"] = (
            str(allowed) if type(allowed) is int else f"{100 * float(allowed):f}%"
        )
    config = {name: value for name, value in config.items() if value is not None}
    with progress_bars() as progress:
        resources = {"caller": Caller(paths, progress)}
        with running(store, find_job(store.root, "evaluate"), resources) as runner:
            result = runner.run(run_config={"ops": {"compare_methods": {"config": config}}})
    number = result.output_for_node("compare_methods")
    report, folder = comparison.report(store, number), comparison.folder_of(store, number, out)
    if as_json:
        print_json({**report, "folder": folder})
    else:
        click.echo(comparison_text(report) + "\n")
        click.echo(printable(f"Evaluation {number}: the table and the plots are in {folder}"))
