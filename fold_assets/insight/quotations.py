"""A quoted stretch beside its passage."""

from typing import Any

import numpy as np

from fold_assets.curation.benchmarks.search import Search
from fold_assets.curation.benchmarks.texts import each_text
from fold_assets.store import benchmarks, quotes
from fold_assets.store.store import Store

Record = dict[str, Any]


def of_document(store: Store, doc: int) -> Record | None:
    """None unless it is contaminated now."""
    proof = quotes.of_document(store, doc)
    return proof and _shown(store, proof, next(each_text(store, np.array([doc]))) or "")


def in_text(store: Store, text: str) -> Record | None:
    """What a document with this text would be found to quote."""
    if not (in_force := benchmarks.in_force(store)):
        return None
    search = Search.of(store, in_force, None)
    proofs = search.proofs(np.zeros(1, np.int64), search.passages.find([text])).to_pylist()
    return _shown(store, proofs[0], text) if proofs else None


def _shown(store: Store, proof: Record, text: str) -> Record:
    [benchmark] = (b for b in benchmarks.ever_registered(store) if b.number == proof["benchmark"])
    return {
        "benchmark": benchmark.name,
        **{name: proof[name] for name in ("item_id", "field", "overlap", "start", "end")},
        "min_overlap": benchmark.min_overlap,
        "stretch": text[proof["start"] : proof["end"]],
        "passage": benchmarks.load_passages(store, benchmark)["text"][proof["passage"]].as_py(),
    }
