"""The graph of the `paper` preset against FAISS and usearch: same bitmaps, same settings."""

from collections.abc import Iterator
from functools import partial
from statistics import median

import numpy as np

from benchmarks.bench import Bench
from benchmarks.corpus import Corpus
from benchmarks.processes import program, timed
from benchmarks.report import Bar, Report, Row
from benchmarks.scoring import neighbour_recall
from fold_native.index import Index
from fold_native.measures import bitmaps
from fold_native.settings import GraphSettings, Settings
from fold_native.signatures import sign

DOCUMENTS, K = 25_000, 4
HELD_FOR_A_QUERY = 4
TOOLS = ("ours", "faiss", "usearch")


def _measure(bench: Bench, corpus: Corpus) -> Iterator[Row]:
    folder = bench.fresh("graph")
    settings, graph = Settings(preset="paper"), GraphSettings.of("paper")
    rows = np.random.default_rng(0).permutation(corpus.documents)[: bench.scaled(DOCUMENTS)]
    signed = sign(corpus.texts().take(rows), settings)
    usable = np.flatnonzero(signed.sizes)
    asked, added = map(signed.take, np.split(usable, [len(usable) // (HELD_FOR_A_QUERY + 1)]))
    held, queries = bitmaps(added.lanes), bitmaps(asked.lanes)
    np.save(folder / "held.npy", held)
    np.save(folder / "queries.npy", queries)

    def ours() -> dict[str, float]:
        index = Index.create(settings, graph)
        build = timed(partial(index.insert, added, np.arange(len(added))))
        search = timed(lambda: np.save(folder / "found.npy", index.nearest(asked, K)[0]))
        return {"build": build, "search": search}

    def peer(library: str) -> dict[str, float]:
        shape = (graph.m, graph.ef_construction, graph.ef_search, K, bench.cores)
        return program(
            bench.python("usearch"), "with_vector_libraries", folder, library, *shape
        ).said

    runs: dict[str, list[Row]] = {tool: [] for tool in TOOLS}
    for _ in range(bench.runs):
        for tool in TOOLS:
            seconds = ours() if tool == "ours" else peer(tool)
            runs[tool].append(seconds | {"found": np.load(folder / "found.npy")})
    for tool, done in runs.items():
        # FAISS knows only the Hamming distance, and is scored by what it looks for.
        recall = neighbour_recall(held, queries, done[-1]["found"], hamming=tool == "faiss")
        times = {f"{work}, s": median(row[work] for row in done) for work in ("build", "search")}
        yield {"tool": tool, "held": len(held), "queries": len(queries), **times, "recall": recall}


def run(bench: Bench) -> Report:
    report = Report()
    for corpus in bench.corpora:
        for row in _measure(bench, corpus):
            report.add(corpus.name, row)
        own, *peers = report.tables[corpus.name]
        for work in ("build", "search"):
            key, name = f"{work}, s", f"{corpus.name}, {work}"
            best = peers[int(np.argmin([row[key] for row in peers]))]
            report.bars += [
                Bar(f"{name}: × {best['tool']}, the faster", best[key] / own[key], 1, 1.5),
                Bar(f"{name}: recall against {best['tool']}'s", own["recall"], best["recall"]),
            ]
    return report
