"""The phrases that several commands print."""

import sys
from collections.abc import Mapping, Sequence
from typing import Any

from fold_assets.common.terminal import printable


def notify(line: str) -> None:
    """A line on standard error. Through `sys.stderr`, so that it appears above any bars."""
    print(printable(line), file=sys.stderr, flush=True)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def some(names: Sequence[str], most: int = 5) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def past_releases(holding: Mapping[str, int]) -> str:
    held = ", ".join(f"{name} ({count:,})" for name, count in holding.items())
    return f"Past releases that hold them, and do not change: {held}"


def decision_counts(counts: Mapping[str, Any]) -> str:
    """Such as "10 documents: 7 admitted, 3 duplicates (30.0%)", and what else is not zero."""
    documents, duplicates = counts["documents"], counts["duplicates"]
    parts = [
        f"{counts['admitted']:,} admitted",
        f"{counted(duplicates, 'duplicate')} ({duplicates / max(documents, 1):.1%})",
    ]
    others = ("blank", "contaminated", "reference", "withdrawn")
    parts += [f"{counts[name]:,} {name}" for name in others if counts.get(name)]
    if counts.get("taken_down"):
        parts.append(f"{counts['taken_down']:,} taken down")
    rejected = f"; {counted(counts['rejected'], 'record')} rejected" if counts["rejected"] else ""
    return f"{counted(documents, 'document')}: {', '.join(parts)}{rejected}"


def rejection(record: Mapping[str, Any]) -> str:
    return printable(f"{record['file']}, row {record['row']}: {record['reason']}")
