"""Results as Markdown tables, padded so that they read as well in a terminal."""

from collections.abc import Mapping, Sequence
from typing import Any

from fold_assets.comparison.methods.protocol import STAGES

# For each key of a row: its heading, and the format of its values. Text is set to the left.
Columns = Mapping[str, tuple[str, str]]

QUALITY: Columns = {
    "label": ("Method", "s"),
    "recall_exact": ("Recall: exact", ".4f"),
    "recall_brute_force": ("brute force", ".4f"),
    "recall_dpk": ("DPK", ".4f"),
    "leaked": ("Leaked", ","),
    "unjustified": ("Unjustified", ","),
}
COST: Columns = {
    "label": ("Method", "s"),
    "documents_per_second": ("Documents/s", ",.0f"),
    "seconds": ("Seconds", ",.2f"),
    **{f"{stage}_seconds": (stage, ",.2f") for stage in STAGES},
    "peak_megabytes": ("Peak MB", ",.0f"),
}


def table(columns: Columns, rows: Sequence[Mapping[str, Any]]) -> str:
    padded = []
    for key, (heading, form) in columns.items():
        cells = [heading, *("-" if row[key] is None else format(row[key], form) for row in rows)]
        width = max(3, *map(len, cells))
        head, *body = (cell.ljust(width) if form == "s" else cell.rjust(width) for cell in cells)
        padded.append([head, "-" * (width - 1) + ("-" if form == "s" else ":"), *body])
    return "\n".join(f"| {' | '.join(line)} |" for line in zip(*padded, strict=True))


def comparison_text(report: Mapping[str, Any]) -> str:
    rows = [{**row, "peak_megabytes": row["peak_bytes"] / 1e6} for row in report["methods"]]
    aside = "".join(f", {report[name]:,} {name}" for name in ("blank", "rejected") if report[name])
    notes = [
        f"{report['documents']:,} documents{aside}, in cycles of {report['bulk']:,} bulk and "
        f"{report['timed']:,} timed; threshold {report['settings']['threshold']}.",
        f"{report['hardware']}.",
    ]
    if report["documents"] <= report["bulk"]:
        notes.append("The corpus ended before a timed part, so documents/s is that of the bulk.")
    return "\n\n".join(["\n".join(notes), table(QUALITY, rows), table(COST, rows)])
