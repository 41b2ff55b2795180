"""The files of a comparison. They replace those of an earlier one, and no others."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from fold_assets.common import files
from fold_assets.common.parquet import PARQUET_FORMAT
from fold_assets.comparison.tables import comparison_text
from fold_native.errors import FoldError
from fold_native.paths import local_path, require_utf8

TABLE, PLOTS = "table.md", "plots.png"
_FIRST_LINE = re.compile(rb"[\d,]+ documents.*, in cycles of [\d,]+ bulk and [\d,]+ timed;")


def out_folder(given: str) -> Path:
    """Return the folder that a user names, or refuse a URL."""
    folder = local_path(given, "an evaluation is written to a folder on a disk").resolve()
    require_utf8(folder)
    return folder


def claim(folder: Path, methods: Iterable[str]) -> None:
    """Make the folder, or refuse it if a file would be replaced that no comparison wrote."""
    folder.mkdir(parents=True, exist_ok=True)
    if (table := folder / TABLE).is_file():
        with table.open("rb") as file:
            if _FIRST_LINE.match(file.readline(1000)):
                return
    for path in (table, folder / PLOTS, *(_kept_file(folder, name) for name in methods)):
        if path.exists():
            raise FoldError(
                f"{path} exists and is not from an evaluation, so it stays; choose another --out"
            )


def write(folder: Path, figures: dict[str, Any], kept: Mapping[str, Any]) -> None:
    """Write the table, the plots, and the ids that each method kept."""
    # Importing matplotlib takes half a second.
    from fold_assets.comparison.plots import plot_growth

    claim(folder, kept)
    # The table goes first, since it marks the other files as ours.
    files.replace_text(folder / TABLE, comparison_text(figures) + "\n")
    plot_growth(figures["methods"], folder / PLOTS)
    for name, ids in kept.items():
        (path := _kept_file(folder, name)).parent.mkdir(exist_ok=True)
        pq.write_table(pa.table({"id": ids}), path, **PARQUET_FORMAT)


def _kept_file(folder: Path, method: str) -> Path:
    return folder / "kept" / f"{method}.parquet"
