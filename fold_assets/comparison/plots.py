"""Throughput and recall against the size of the corpus."""

import math
from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from fold_assets.comparison.results import Row

# A method looks the same in every plot. The colours are Okabe and Ito's, for the colour-blind.
STYLES = {
    "verified": ("#0072B2", "o", "-"),
    "paper": ("#56B4E9", "s", "-"),
    "brute-force": ("#999999", "x", ":"),
    "prefix-filter": ("#000000", "+", ":"),
    "dpk": ("#009E73", "D", "--"),
    "milvus-4": ("#E69F00", "v", "--"),
    "milvus-160": ("#E69F00", "^", "-."),
    "faiss-hamming": ("#CC79A7", "<", "--"),
    "faiss-jaccard": ("#D55E00", ">", "--"),
}


def plot_growth(methods: Sequence[Row], path: Path) -> None:
    figure = Figure(figsize=(10, 4.4), layout="constrained")
    speed, recall = figure.subplots(1, 2, sharex=True)
    for method in methods:
        colour, marker, line = STYLES[method["method"]]
        cycles = method["cycles"]
        timed = [cycle for cycle in cycles if cycle["timed"]] or cycles
        for axes, key, shown in (
            (speed, "documents_per_second", timed),
            (recall, "recall_exact", cycles),
        ):
            axes.plot(
                [cycle["corpus_size"] for cycle in shown],
                [math.nan if cycle[key] is None else cycle[key] for cycle in shown],
                color=colour,
                marker=marker,
                markersize=4,
                linestyle=line,
                label=method["label"],
            )
    speed.set(title="Documents a second, in each timed part", yscale="log")
    recall.set(title="Recall against exact Jaccard, in each cycle")
    for axes in (speed, recall):
        axes.set_xlabel("Documents so far")
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
        axes.grid(alpha=0.3)
        axes.spines[["top", "right"]].set_visible(False)
    handles, labels = speed.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=3, frameon=False)
    figure.savefig(path, dpi=100)
