"""The options and the output that the commands share."""

import json
from collections.abc import Callable
from typing import Any, TypeVar

import click

from fold_assets.options import (
    About,
    Allowance,
    IngestOptions,
    Names,
    ReleaseOptions,
    Switch,
    checked,
    declared,
)
from fold_assets.store.store import DEFAULT_ROOT, store_path
from fold_native.errors import FoldError

Command = TypeVar("Command", bound=Callable[..., Any])

DECLARED = declared(IngestOptions)
OF_A_RELEASE = declared(ReleaseOptions)
OF_READING = (
    *("text_field", "encoding", "lines", "no_header"),
    *("split", "include", "exclude", "max_rejected"),
)
"""A reader's errors advise these, so every command that reads a corpus has them."""

store_option = click.option(
    "--store",
    "store_path",
    type=click.Path(),
    callback=lambda _, __, given: store_path(given),
    default=DEFAULT_ROOT,
    envvar="FOLD_STORE",
    show_default=True,
    show_envvar=True,
    metavar="DIR",
    help="The store's folder.",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Report as JSON.")


def flags(*names: str) -> Callable[[Command], Command]:
    """The flags of these options of an ingest or a release."""

    def decorate(command: Command) -> Command:
        for name in reversed(names):
            kind, about = {**DECLARED, **OF_A_RELEASE}[name]
            command = click.option(
                f"--{name.replace('_', '-')}",
                help=about.help,
                metavar=about.metavar,
                envvar=about.envvar,
                show_envvar=bool(about.envvar),
                **_parsing(name, kind, about),
            )(command)
        return command

    return decorate


def _parsing(name: str, kind: Any, about: About) -> dict[str, Any]:
    def check(given: Any) -> Any:
        try:
            return checked({name: given}, DECLARED)[name]
        except FoldError as error:
            raise click.BadParameter(str(error)) from None

    if kind is bool:
        return {"is_flag": True}
    if kind == Switch:
        return {"is_flag": True, "default": None}
    if kind == Names:
        return {"multiple": True, "callback": lambda _, __, given: given or None}
    if kind in (int, float):
        between: Any = click.IntRange if kind is int else click.FloatRange
        return {"type": between(about.least, about.most)}
    if about.choices:
        return {"type": click.Choice(about.choices)}
    return {"type": check} if kind == Allowance else {}


threads_option = flags("threads")


def print_json(report: object) -> None:
    """Escapes all but ASCII, so no control character reaches a terminal."""
    click.echo(json.dumps(report, indent=2, default=str))
