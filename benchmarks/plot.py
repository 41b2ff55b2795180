"""One picture: the time of each tool on each corpus, and the throughput as a store grows."""

from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from benchmarks.report import Report, Row
from benchmarks.suites.peers import WHOLE
from benchmarks.tools import ENGINE, PIPELINE, UNPACKED

COLOURS = dict.fromkeys((ENGINE, PIPELINE, UNPACKED), "#0072B2")
PEER_COLOUR = "#E69F00"


def _tools(axes: Axes, corpus: str, rows: list[Row]) -> None:
    rows = sorted(rows, key=lambda row: -row[WHOLE])
    names, seconds = [row["tool"] for row in rows], [row[WHOLE] for row in rows]
    bars = axes.barh(names, seconds, color=[COLOURS.get(name, PEER_COLOUR) for name in names])
    axes.bar_label(bars, fmt="%.1f", padding=3)
    axes.set(title=corpus, xlabel="Seconds, whole processes", xlim=(0, 1.2 * seconds[0]))


def _growth(axes: Axes, rows: list[Row]) -> None:
    speeds = [row["documents a second"] for row in rows]
    axes.plot([row["documents"] for row in rows], speeds, "o-", color=COLOURS[ENGINE], markersize=4)
    axes.axhline(0.7 * speeds[1], color="#777777", linestyle=":", label="0.7 of the second cycle")
    axes.set(title="Documents a second", xlabel="Documents in the store", ylim=(0, None))
    axes.legend(frameon=False, loc="lower left")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(EngFormatter(sep=""))


def plot(reports: dict[str, Report], path: Path) -> None:
    corpora = reports["peers"].tables if "peers" in reports else {}
    count = len(corpora) + ("growth" in reports)
    if not count:
        return
    figure = Figure(figsize=(4.2 * count, 3.4), layout="constrained")
    panels = figure.subplots(1, count, squeeze=False)[0]
    for axes, (corpus, rows) in zip(panels, corpora.items(), strict=False):
        _tools(axes, corpus, rows)
    if "growth" in reports:
        _growth(panels[-1], reports["growth"].tables["Cycles"])
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=100)
