"""A report as one HTML page: no script, nothing fetched, and every value escaped."""

import re
from collections import Counter
from pathlib import Path

import jinja2

from fold_assets.common.terminal import printable
from fold_assets.common.version import __version__
from fold_assets.insight import charts, wording
from fold_assets.insight.excerpts import clipped
from fold_assets.insight.explanations import Record
from fold_assets.store.database import now

NAME_CHARACTERS = 160
LONGEST_SOURCE = 48


def render(report: Record) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "number": "{:,}".format,
        "name": lambda value: printable(clipped(str(value), NAME_CHARACTERS)),
        "prose": lambda text: printable(re.sub(r"\s+", " ", text)),
        "similarity": wording.shown_similarity,
        "bytes": wording.in_bytes,
        "share": wording.share,
    }
    return environment.get_template("report.html").render(
        **report,
        title=Path(report["totals"]["store"]).name,
        version=__version__,
        created_at=f"{now():%Y-%m-%d %H:%M} UTC",
        charts=charts,
        matrix=_matrix(**report["between_sources"]),
        below=_below(report["similarities"]),
    )


def _matrix(sources: list[Record], pairs: list[Record]) -> Record:
    """Rows hold duplicates and columns their twins, each only for sources that have some."""
    names = Counter(source["name"] for source in sources)
    heads: dict[int | None, Record] = {}
    for number, source in enumerate(sources, 1):
        label = source["name"] if names[source["name"]] == 1 else source["file"]
        if len(label) > LONGEST_SOURCE:
            label = f"…{label[1 - LONGEST_SOURCE :]}"
        heads[source["source"]] = {**source, "number": number, "label": label}
    cells = {(pair["source"], pair["twin_source"]): pair["duplicates"] for pair in pairs}
    if any(None in key for key in cells):
        others = {"label": "all other sources", "documents": None, "reference": False}
        heads[None] = {**others, "source": None, "number": "…"}
    return {
        "rows": list(heads.values()),
        "columns": [head for key, head in heads.items() if key in {twin for _, twin in cells}],
        "cells": cells,
        "totals": {key: sum(n for (own, _), n in cells.items() if own == key) for key in heads},
        "most": max(cells.values(), default=1),
    }


def _below(bins: list[Record]) -> list[tuple[float, int]]:
    """For each round similarity above the threshold, the duplicates that fall short of it."""
    limits = [row["from"] for row in bins[1:] if round(row["from"] * 100) % 5 == 0]
    return [(to, sum(row["duplicates"] for row in bins if row["from"] < to)) for to in limits]
