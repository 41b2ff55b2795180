"""inbox.toml, in the store's folder: when the inbox is emptied, and how its files are read."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib.resources import files
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import dagster as dg

from fold_assets.common.files import replace_text
from fold_assets.cycle.intake.intake import IntakeOptions
from fold_assets.errors import StoreError
from fold_assets.options import About, IngestOptions, checked, declared, fields_of, intake_options
from fold_assets.store.store import Store
from fold_native.errors import FoldError

FILE_NAME = "inbox.toml"
TIMING = {
    "cron": (str, About("When the schedule ticks.")),
    "timezone": (str, About("The time zone of both.")),
    "backfill_cron": (str, About("Leave cycles pending, and backfill them at these times.")),
    "settle_seconds": (float, About("How long a file must not have changed.", least=0)),
    "overtake_seconds": (float, About("How long a file waits for one before it.", least=0)),
}
KEYS = {**TIMING, **{name: one for name, one in declared(IngestOptions).items() if one[1].inbox}}


@dataclass(frozen=True)
class InboxSettings:
    cron: str = "0 * * * *"
    timezone: str = "UTC"
    backfill_cron: str | None = None
    settle_seconds: float = 15
    overtake_seconds: float = 300
    intake: IntakeOptions = field(default_factory=IntakeOptions)


def path_of(store: Store) -> Path:
    return store.root / FILE_NAME


def write_template(store: Store) -> None:
    if not path_of(store).exists():
        replace_text(path_of(store), (files(__package__) / FILE_NAME).read_text())


def load(store: Store, options: Mapping[str, Any] | None = None) -> InboxSettings:
    """Checked `options`, from the corpus's definitions, take the place of the file's."""
    path = path_of(store)
    try:
        text = path.read_text(encoding="utf-8-sig") if path.exists() else ""
        return _parse({**checked(tomllib.loads(text), KEYS), **(options or {})})
    except (OSError, ValueError, FoldError) as error:
        raise StoreError(f"{path}: {error}") from None


def _parse(values: dict[str, Any]) -> InboxSettings:
    for name in ("cron", "backfill_cron"):
        if name in values:
            check_cron(values[name])
    if "timezone" in values:
        check_timezone(values["timezone"])
    return InboxSettings(intake=intake_options(values), **fields_of(InboxSettings, values))


def check_cron(cron: str) -> None:
    try:
        dg.ScheduleDefinition(job_name="any", cron_schedule=cron)
    except dg.DagsterInvalidDefinitionError:
        raise FoldError(f'{cron!r} is not a cron line, such as "*/15 * * * *"') from None


def check_timezone(timezone: str) -> None:
    try:
        ZoneInfo(timezone)
    except (KeyError, ValueError, OSError):
        raise FoldError(f'{timezone!r} is not a time zone, such as "Europe/Paris"') from None
