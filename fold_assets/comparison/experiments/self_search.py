"""Whether a graph finds the very documents that it was given."""

import numpy as np

from fold_assets.common.progress import Progress
from fold_assets.comparison.methods import LABELS, Contender
from fold_assets.comparison.results import Row
from fold_assets.comparison.tables import Columns
from fold_assets.cycle.recall.intervals import Rate
from fold_native.batch import batch_duplicates
from fold_native.index import Index
from fold_native.signatures import Signatures

PAPER_RATES = {"verified": None, "paper": 0.987, "faiss-jaccard": 0.168}
NEIGHBOURS, MOST_QUERIES = 4, 5_000

COLUMNS: Columns = {
    "label": ("Method", "s"),
    "indexed": ("Indexed", ","),
    "queries": ("Queries", ","),
    "rate": ("Found", ".1%"),
    "low": ("95% from", ".1%"),
    "high": ("to", ".1%"),
    "paper_rate": ("Paper", ".1%"),
}


def run(signatures: Signatures, threads: int, progress: Progress) -> list[Row]:
    """Each graph gets the same documents: those left when the batch's duplicates are gone."""
    distinct = np.flatnonzero(
        (batch_duplicates(signatures, threads).twin < 0) & (signatures.sizes > 0)
    )
    documents, docs = signatures.take(distinct), np.arange(len(distinct))
    asked = np.sort(np.random.default_rng(0).permutation(docs)[:MOST_QUERIES])
    queries = documents.take(asked)
    rows = []
    for name, paper in PAPER_RATES.items():
        contender = Contender(name)
        index = Index.create(contender.settings(signatures.settings), contender.graph())
        with progress(LABELS[name], len(docs)) as advance:
            index.insert(documents, docs, threads=threads, progress=advance)
        nearest, _ = index.nearest(queries, NEIGHBOURS, threads=threads)
        index.close()
        found = Rate(int((nearest == asked[:, None]).any(axis=1).sum()), len(asked))
        rows.append(
            {
                "method": name,
                "label": LABELS[name],
                "indexed": len(docs),
                "queries": found.sample,
                "rate": found.value,
                "low": found.low,
                "high": found.high,
                "paper_rate": paper,
            }
        )
    return rows
