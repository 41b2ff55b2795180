"""inbox.toml, in the store's folder: when the inbox is emptied, and how its files are read."""

import tomllib
from dataclasses import dataclass, field, fields
from importlib.resources import files
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from dagster._utils.schedules import is_valid_cron_string

from fold_assets.common.files import replace_text
from fold_assets.cycle.intake import DEFAULT_CYCLE_SIZE, IntakeOptions
from fold_assets.errors import StoreError
from fold_assets.readers import ReadOptions
from fold_assets.store.store import Store
from fold_native.errors import FoldError
from fold_native.settings import Settings

FILE_NAME = "inbox.toml"
KINDS = {
    "text": (str,),
    "a number": (int, float),
    "a whole number": (int,),
    "true or false": (bool,),
}
KEYS = {
    "cron": "text",
    "timezone": "text",
    "settle_seconds": "a number",
    "overtake_seconds": "a number",
    "text_field": "text",
    "id_field": "text",
    "encoding": "text",
    "lines": "true or false",
    "max_rejected": "a whole number",
    "cycle_size": "a whole number",
    "threshold": "a number",
    "preset": "text",
    "tokenizer": "text",
    "shingle_size": "a whole number",
}


@dataclass(frozen=True)
class InboxSettings:
    cron: str = "0 * * * *"
    timezone: str = "UTC"
    settle_seconds: float = 15
    overtake_seconds: float = 300
    intake: IntakeOptions = field(default_factory=IntakeOptions)


def path_of(store: Store) -> Path:
    return store.root / FILE_NAME


def write_template(store: Store) -> None:
    if not path_of(store).exists():
        replace_text(path_of(store), (files(__package__) / FILE_NAME).read_text())


def load(store: Store) -> InboxSettings:
    path = path_of(store)
    try:
        return _parse(tomllib.loads(path.read_text(encoding="utf-8-sig")))
    except FileNotFoundError:
        return InboxSettings()
    except (OSError, ValueError, FoldError) as error:
        raise StoreError(f"{path}: {error}") from None


def _parse(values: dict[str, Any]) -> InboxSettings:
    for key, value in values.items():
        if key not in KEYS:
            raise ValueError(f"unknown setting {key!r}; the settings are {', '.join(KEYS)}")
        if type(value) not in KINDS[KEYS[key]]:
            raise ValueError(f"{key} must be {KEYS[key]}, not {value!r}")
        least = 1 if key == "cycle_size" else 0
        if not isinstance(value, str) and not value >= least:
            raise ValueError(f"{key} must be at least {least}, not {value!r}")

    def take(kind: Any) -> dict[str, Any]:
        return {f.name: values.pop(f.name) for f in fields(kind) if f.name in values}

    read, asked = ReadOptions(**take(ReadOptions)), take(Settings)
    Settings(**asked)
    intake = IntakeOptions(read, values.pop("cycle_size", DEFAULT_CYCLE_SIZE), settings=asked)
    settings = InboxSettings(intake=intake, **values)
    if "cron" in values and not is_valid_cron_string(settings.cron):
        raise ValueError(f'{settings.cron!r} is not a cron line, such as "*/15 * * * *"')
    if "timezone" in values:
        try:
            ZoneInfo(settings.timezone)
        except (KeyError, ValueError, OSError):
            raise ValueError(
                f'{settings.timezone!r} is not a time zone, such as "Europe/Paris"'
            ) from None
    return settings
