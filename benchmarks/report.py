"""What a suite found: tables of figures, and the bars that they are held to."""

import json
import sys
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Self

Row = dict[str, Any]


@dataclass(frozen=True)
class Bar:
    """`value` must be at least `must`, or with `at_most` no more than it."""

    name: str
    value: float
    must: float | None = None
    aim: float | None = None
    at_most: bool = False

    def reaches(self, mark: float) -> bool:
        return self.value <= mark if self.at_most else self.value >= mark

    @property
    def verdict(self) -> str:
        if self.must is None:
            return ""
        if not self.reaches(self.must):
            return "MISSED"
        return "aim met" if self.aim is not None and self.reaches(self.aim) else "met"


@dataclass
class Report:
    tables: dict[str, list[Row]] = field(default_factory=dict)
    bars: list[Bar] = field(default_factory=list)
    conditions: Row = field(default_factory=dict)

    def add(self, table: str, row: Row) -> None:
        self.tables.setdefault(table, []).append(row)
        print(", ".join(f"{k}: {cell(v)}" for k, v in row.items()), file=sys.stderr, flush=True)

    def save(self, path: Path) -> None:
        path.write_text(json.dumps(asdict(self), indent=1), "utf-8")

    @classmethod
    def load(cls, path: Path) -> Self:
        saved = json.loads(path.read_bytes())
        return cls(saved["tables"], [Bar(**bar) for bar in saved["bars"]], saved["conditions"])

    def markdown(self, title: str) -> str:
        bars = [
            {"bar": bar.name, "measured": bar.value}
            | {
                name: None if mark is None else f"{'≤' if bar.at_most else '≥'} {mark:g}"
                for name, mark in (("must", bar.must), ("aim", bar.aim))
            }
            | {"verdict": bar.verdict}
            for bar in self.bars
        ]
        parts = [f"## {title}", "; ".join(f"{k}: {v}" for k, v in self.conditions.items())]
        for name, rows in {**self.tables, "Bars": bars}.items():
            parts += [f"### {name}", _table(rows)]
        return "\n\n".join(parts) + "\n"


def cell(value: object) -> str:
    if isinstance(value, float):
        # A recall needs more places than a time does.
        places = 5 if 0.9 < value <= 1 else 3 if value < 1 else 2 if value < 100 else 0
        return f"{value:,.{places}f}"
    return "" if value is None else f"{value:,}" if isinstance(value, int) else str(value)


def _table(rows: list[Row]) -> str:
    names = list(dict.fromkeys(name for row in rows for name in row))
    lines = [names, ["---"] * len(names), *([cell(row.get(n)) for n in names] for row in rows)]
    escaped = ([text.replace("|", r"\|") for text in line] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in escaped)
