"""How many of a new node's true nearest neighbours its insertion finds, under each metric."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from fold_assets.common.progress import Advance, Progress
from fold_assets.comparison.results import Row
from fold_assets.comparison.tables import Columns
from fold_native.errors import FoldError
from fold_native.index import Index
from fold_native.measures import bitmaps
from fold_native.settings import GraphSettings
from fold_native.signatures import LANES, Signatures

M = 16
METRICS = {"bitmap": ("Bitmap", 0.95), "lanes": ("Lane agreement", 0.51)}

COLUMNS: Columns = {
    "label": ("Metric", "s"),
    "found": ("Found", ".2f"),
    "found_strictly": ("Found, ties at random", ".2f"),
    "linked": ("Linked", ".2f"),
    "tied": ("Tied", ".2f"),
    "paper": ("Paper", ".2f"),
}


def run(signatures: Signatures, ef: int, threads: int, progress: Progress) -> list[Row]:
    documents = signatures.take(signatures.sizes > 0)
    if len(documents) <= M:
        raise FoldError(f"the experiment needs more than {M} documents that are not blank")
    rows = []
    for metric, (label, paper) in METRICS.items():
        graph = replace(GraphSettings.of("paper"), m=M, ef_construction=ef, metric=metric)
        with progress(label, len(documents)) as advance:
            shares = _insert_one_by_one(documents, graph, threads, advance)
        rows.append({"metric": metric, "label": label, **shares, "paper": paper})
    return rows


def _insert_one_by_one(
    documents: Signatures, graph: GraphSettings, threads: int, advance: Advance
) -> dict[str, float]:
    index = Index.create(replace(documents.settings, preset="paper"), graph)
    maps, shares = bitmaps(documents.lanes), []
    for row in range(len(documents)):
        one = documents.take([row])
        nearest, _ = index.nearest(one, M, ef=graph.ef_construction, threads=threads)
        index.insert(one, np.array([row]), threads=threads)
        if row >= M:
            if graph.metric == "lanes":
                scores = (documents.lanes[:row] == documents.lanes[row]).sum(axis=1) / LANES
            else:
                both = np.bitwise_count(maps[:row] & maps[row]).sum(axis=1)
                scores = both / np.bitwise_count(maps[:row] | maps[row]).sum(axis=1)
            shares.append(recovered(scores, nearest[0][nearest[0] >= 0], index.links(row)))
        advance(1)
    index.close()
    return {name: float(np.mean([share[name] for share in shares])) for name in shares[0]}


def recovered(
    scores: NDArray[np.float64], found: NDArray[np.int64], linked: NDArray[np.int64]
) -> dict[str, float]:
    """Shares of the M best `scores`. Some places there may be open to any of many that tie.

    `found_strictly` is what is expected when the true M take from those at random.
    """
    last = np.partition(scores, -M)[-M]
    places, tying = M - int((scores > last).sum()), int((scores == last).sum())

    def share(chosen: NDArray[np.int64], worth: float = 1) -> float:
        at_the_edge = min(places, worth * int((scores[chosen] == last).sum()))
        return (int((scores[chosen] > last).sum()) + at_the_edge) / M

    return {
        "found": share(found),
        "found_strictly": share(found, places / tying),
        "linked": share(linked),
        "tied": places / M if tying > places else 0.0,
    }
