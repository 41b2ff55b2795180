"""The options and the output that the commands share."""

import json
import re
from fractions import Fraction
from pathlib import Path

import click

store_option = click.option(
    "--store",
    "store_path",
    type=click.Path(path_type=Path),
    default="fold-store",
    envvar="FOLD_STORE",
    show_default=True,
    show_envvar=True,
    metavar="DIR",
    help="The store's folder.",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Report as JSON.")
threads_option = click.option(
    "--threads", type=click.IntRange(min=1), help="Threads for the engine.  [default: all cores]"
)


def print_json(report: object) -> None:
    """Escapes all but ASCII, so no control character reaches a terminal."""
    click.echo(json.dumps(report, indent=2, default=str))


def number_or_share(given: str) -> int | Fraction:
    if given.isdecimal():
        return int(given)
    if re.fullmatch(r"\d*\.?\d+%", given) and (share := Fraction(given[:-1]) / 100) <= 1:
        return share
    raise click.BadParameter("give a whole number, or a percentage such as 5%")
