"""Holds any tool's decisions to exact Jaccard similarity, or to what was planted."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from benchmarks.corpus import NUMBER
from benchmarks.generators import Kind, Numbers, stream_kinds
from benchmarks.processes import BenchError
from fold_assets.comparison.truth import Truth
from fold_native.runtime import thread_count
from fold_native.settings import Settings
from fold_native.signatures import sign

Mask = NDArray[np.bool_]


def survivors(folder: Path, documents: int, column: str = NUMBER) -> Mask:
    kept = np.zeros(documents, bool)
    for path in folder.glob("*.parquet"):
        kept[pq.read_table(path, columns=[column])[column].to_numpy()] = True
    if not kept.any():
        raise BenchError(f"{folder} holds no survivor")
    return kept


class Scorer:
    """Blank documents count on neither side."""

    def __init__(self, texts: pa.ChunkedArray | list[str]) -> None:
        settings = Settings()
        signatures = sign(texts, settings)
        self._counted = signatures.sizes > 0
        self._truth = Truth([signatures], settings.threshold, thread_count(None))

    def score(self, kept: Mask) -> dict[str, float]:
        dropped = ~kept & self._counted
        score = self._truth.score(dropped)
        leaked, unjustified = int(score.leaked.sum()), int(score.unjustified.sum())
        justified = int(dropped.sum()) - unjustified
        recall = justified / (justified + leaked) if leaked else 1.0
        return {"recall": recall, "leaked": leaked, "unjustified": unjustified}


def score_stream(numbers: Numbers, dropped: Mask) -> dict[str, float]:
    kinds = stream_kinds(numbers)
    return {
        "recall, oldest": float(dropped[kinds == Kind.TWIN_OF_OLDEST].mean()),
        "recall, any age": float(dropped[kinds == Kind.TWIN].mean()),
        "wrongly dropped": int(dropped[np.isin(kinds, (Kind.ORIGINAL, Kind.NEAR_MISS))].sum()),
    }


def neighbour_recall(
    held: NDArray[np.uint64], queries: NDArray[np.uint64], found: Numbers, *, hamming: bool
) -> float:
    """The share of each query's k nearest bitmaps that was found. Any of a tie will do."""
    hits, k = 0, found.shape[1]
    bits = np.bitwise_count(held).sum(1, dtype=np.int64)
    for query, rows in zip(queries, found, strict=True):
        differing = np.bitwise_count(held ^ query).sum(1, dtype=np.int64)
        both = np.maximum(bits + int(np.bitwise_count(query).sum()) + differing, 1)
        distances = differing if hamming else 2 * differing / both
        kth = np.partition(distances, k - 1)[k - 1]
        hits += int((distances[np.unique(rows[rows >= 0])] <= kth).sum())
    return hits / found.size
