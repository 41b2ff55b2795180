from pathlib import Path

import click

from fold_assets.cli.options import json_option, print_json, store_option
from fold_assets.cli.wording import decision_counts
from fold_assets.common.terminal import printable
from fold_assets.corpus import Corpus


@click.command("report")
@click.option(
    "--out",
    type=click.Path(dir_okay=False, readable=False),
    default="fold-report.html",
    show_default=True,
    metavar="FILE",
    help="The page to write: a file or a URL.",
)
@store_option
@json_option
def command(out: str, store_path: Path, as_json: bool) -> None:
    """Write one page, which works offline, on what was kept and dropped."""
    report = Corpus(store_path).report(out)
    if as_json:
        print_json(report)
    else:
        click.echo(decision_counts(report["totals"]))
        click.echo(printable(f"Written to {out}"))
