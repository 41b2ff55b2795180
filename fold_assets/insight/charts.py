"""The report's bar charts as data: heights are percentages, which the style sheet draws."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from fold_assets.insight.explanations import Record
from fold_assets.insight.wording import in_bytes, share, short

MOST_LABELS = 10
# Exact copies often outnumber all else. Past this factor their bar is broken off.
TALLEST = 2


@dataclass(frozen=True)
class Bar:
    parts: dict[str, float]
    """The value of each stacked part, from the bottom, by its class in the style sheet."""
    title: str
    label: str = ""
    note: str = ""


@dataclass(frozen=True)
class Chart:
    bars: list[Bar]
    top: float
    ticks: list[str]
    """From the top down to zero."""

    def height(self, value: float) -> str:
        return f"{min(100 * value / self.top, 100):.2f}%"


def _chart(
    bars: list[Bar], text: Callable[[float], str], least_step: float, highest: float | None = None
) -> Chart:
    highest = highest or max((sum(bar.parts.values()) for bar in bars), default=0)
    rough = max(highest / 5, least_step)
    power = 10 ** math.floor(math.log10(rough))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough * 0.999)
    steps = max(math.ceil(highest / step - 1e-9), 1)
    return Chart(bars, step * steps, [text(step * number) for number in range(steps, -1, -1)])


def _cycle_bars(runs: list[Record], bar: Callable[[Record], tuple[Record, str]]) -> list[Bar]:
    every, bars = math.ceil(len(runs) / MOST_LABELS), []
    for number, run in enumerate(runs):
        first, last = run["first_cycle"], run["last_cycle"]
        name = f"Cycle {first:,}" if first == last else f"Cycles {first:,} to {last:,}"
        parts, words = bar(run)
        bars.append(Bar(parts, f"{name}: {words}", "" if number % every else f"{first:,}"))
    return bars


def duplicate_rate(runs: list[Record]) -> Chart:
    def bar(run: Record) -> tuple[Record, str]:
        judged, within = run["documents"] - run["reference"], run["duplicates_within_cycle"]
        if not judged:
            return {"reference": 0}, f"{run['reference']:,} reference documents"
        parts = {"earlier": (run["duplicates"] - within) / judged, "within": within / judged}
        return parts, f"{run['duplicates']:,} of {judged:,} ({share(run['duplicates'], judged)})"

    return _chart(_cycle_bars(runs, bar), lambda rate: f"{rate * 100:.3g}%", 0.001)


def throughput(runs: list[Record]) -> Chart:
    def bar(run: Record) -> tuple[Record, str]:
        seconds = run["seconds"] or math.inf
        speed = run["documents"] / seconds
        words = f"{speed:,.0f} documents and {in_bytes(run['bytes'] / seconds)} a second"
        return {"speed": speed}, words

    return _chart(_cycle_bars(runs, bar), short, 1)


def histogram(bins: list[Record]) -> Chart:
    *near, exact = bins
    every = 5 if len(near) > MOST_LABELS else 1
    bars = [
        Bar(
            {"near": row["duplicates"]},
            f"{row['from']:.2f} to {row['from'] + 0.01:.2f}: {row['duplicates']:,}",
            "" if round(row["from"] * 100) % every else f"{row['from']:.2f}",
        )
        for row in near
    ]
    copies, highest = exact["duplicates"], max((row["duplicates"] for row in near), default=0)
    broken = 0 < TALLEST * highest < copies
    parts = {"exact broken" if broken else "exact": copies}
    bars.append(Bar(parts, f"Exactly 1: {copies:,}", "1", short(copies) if copies else ""))
    return _chart(bars, short, 1, 1.2 * highest if broken else None)
