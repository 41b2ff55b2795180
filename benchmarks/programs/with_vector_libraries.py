"""FAISS and usearch on bitmaps: `with_vector_libraries FOLDER scan|faiss|usearch [SETTING...]`.

FOLDER holds `held.npy` and `queries.npy`. A graph leaves its neighbours in `found.npy`.
"""

import json
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import faiss
import numpy as np
from usearch.index import Index, MetricKind, search


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    started = time.perf_counter()
    return work(), time.perf_counter() - started


def scan(held: Any, queries: Any) -> dict[str, float]:
    faiss.omp_set_num_threads(1)
    flat = faiss.IndexBinaryFlat(8 * held.shape[1])
    flat.add(held)
    exact = partial(search, held, queries, 1, exact=True, threads=1)
    ways = {
        "FAISS, Hamming": partial(flat.search, queries, 1),
        "usearch, Tanimoto": partial(exact, metric=MetricKind.Tanimoto),
        "usearch, Hamming": partial(exact, metric=MetricKind.Hamming),
    }
    for way in ways.values():
        way()
    return {name: timed(way)[1] for name, way in ways.items()}


def graph(library: str, held: Any, queries: Any, *settings: int) -> tuple[Any, float, float]:
    m, ef_construction, ef_search, k, threads = settings
    bits = 8 * held.shape[1]
    if library == "faiss":
        faiss.omp_set_num_threads(threads)
        index: Any = faiss.IndexBinaryHNSW(bits, m)
        index.hnsw.efConstruction, index.hnsw.efSearch = ef_construction, ef_search
        _, build = timed(lambda: index.add(held))
        found, seconds = timed(lambda: index.search(queries, k)[1])
        return found, build, seconds
    index = Index(
        ndim=bits,
        metric="tanimoto",
        dtype="b1",
        connectivity=m,
        expansion_add=ef_construction,
        expansion_search=ef_search,
    )
    _, build = timed(lambda: index.add(np.arange(len(held)), held, threads=threads))
    found, seconds = timed(lambda: index.search(queries, k, threads=threads).keys)
    return found, build, seconds


def main(folder: Path, job: str, *settings: int) -> dict[str, float]:
    held, queries = (np.load(folder / f"{name}.npy").view(np.uint8) for name in ("held", "queries"))
    if job == "scan":
        return scan(held, queries)
    found, build, seconds = graph(job, held, queries, *settings)
    np.save(folder / "found.npy", found.astype(np.int64))
    return {"build": build, "search": seconds}


if __name__ == "__main__":
    print(json.dumps(main(Path(sys.argv[1]), sys.argv[2], *map(int, sys.argv[3:]))))
