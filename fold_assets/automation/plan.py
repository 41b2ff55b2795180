"""What was asked of one corpus's definitions."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import dagster as dg

from fold_assets.runs.names import Names


@dataclass(frozen=True)
class Plan:
    names: Names
    options: Mapping[str, Any]
    """Checked options of `Corpus`. They take the place of inbox.toml's."""
    backfill_cron: str | None
    """If set, arrivals only register their cycles."""
    timezone: str
    cycle_job: Callable[[str], dg.JobDefinition]
    """Given the store's folder, the job that runs one cycle."""
    upstream: dg.AssetKey | None = None
    upstream_asset: dg.AssetsDefinition | None = None
    replace: bool = False
    append: bool = False
    benchmarks: tuple[str, ...] = ()
