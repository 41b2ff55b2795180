"""The graph of the `paper` preset against FAISS and usearch: same bitmaps, same settings."""

from functools import partial
from statistics import median

import numpy as np

from benchmarks.bench import Bench
from benchmarks.processes import program, timed
from benchmarks.report import Bar, Report
from benchmarks.scoring import neighbour_recall
from fold_native.index import Index
from fold_native.measures import bitmaps
from fold_native.settings import GraphSettings, Settings
from fold_native.signatures import sign

DOCUMENTS, K = 21_000, 4
HELD_FOR_A_QUERY = 20


def run(bench: Bench) -> Report:
    report, folder, corpus = Report(), bench.fresh("graph"), bench.corpora[0]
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
        search = timed(partial(index.nearest, asked, K))
        np.save(folder / "found.npy", index.nearest(asked, K)[0])
        return {"build": build, "search": search}

    def peer(library: str) -> dict[str, float]:
        shape = (graph.m, graph.ef_construction, graph.ef_search, K, bench.cores)
        return program(
            bench.python("usearch"), "with_vector_libraries", folder, library, *shape
        ).said

    table = f"{len(held):,} bitmaps of {corpus.name}, {len(queries):,} queries"
    for tool in ("ours", "faiss", "usearch"):
        runs = [ours() if tool == "ours" else peer(tool) for _ in range(bench.runs)]
        # FAISS knows only the Hamming distance, and is scored by what it looks for.
        found = np.load(folder / "found.npy")
        recall = neighbour_recall(held, queries, found, hamming=tool == "faiss")
        times = {f"{work}, s": median(run[work] for run in runs) for work in ("build", "search")}
        report.add(table, {"tool": tool, **times, "recall": recall})

    own, *peers = report.tables[table]
    for work in ("build", "search"):
        key = f"{work}, s"
        best = peers[int(np.argmin([row[key] for row in peers]))]
        report.bars += [
            Bar(f"{work}: × {best['tool']}, the faster", best[key] / own[key], 1, 1.5),
            Bar(f"{work}: recall against {best['tool']}'s", own["recall"], best["recall"]),
        ]
    return report
