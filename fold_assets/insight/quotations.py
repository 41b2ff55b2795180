"""A quoted stretch beside its passage."""

from typing import Any

import numpy as np

from fold_assets.curation.quoting.search import Search, searchable
from fold_assets.curation.quoting.texts import each_document
from fold_assets.store import benchmarks
from fold_assets.store.database import records
from fold_assets.store.store import Store

Record = dict[str, Any]


def of_document(store: Store, doc: int) -> Record | None:
    """Return the document's quotation, or None unless readers see it as contaminated."""
    with store.connect() as connection:
        query = f"FROM quotes_at(closed_entry()) WHERE doc = {doc:d}"
        proof = next(iter(records(connection, query)), None)
    return proof and _shown(store, proof, "\n".join(next(each_document(store, np.array([doc])))))


def in_text(store: Store, text: str) -> Record | None:
    """What a document with this text would be found to quote."""
    if not (in_force := benchmarks.in_force(store)):
        return None
    search = Search.of(store, in_force)
    proofs = search.proofs(np.zeros(1, np.int64), search.passages.find([text])).to_pylist()
    return _shown(store, proofs[0], text) if proofs else None


def _shown(store: Store, proof: Record, text: str) -> Record:
    [benchmark] = (b for b in benchmarks.ever_registered(store) if b.number == proof["benchmark"])
    passage = benchmarks.load_passages(store, benchmark).slice(proof["passage"], 1)
    start, end = proof["start"], proof["end"]
    if benchmark.outdated:
        # Format 2 read less of a conversation, so its stretch may lie elsewhere in all of it.
        found = searchable(passage, benchmark.min_overlap, store.settings.ignore_marks).find([text])
        start, end = (found.start[0], found.end[0]) if len(found.row) else (start, end)
    return {
        "benchmark": benchmark.name,
        **{name: proof[name] for name in ("item_id", "field", "overlap", "start", "end")},
        "min_overlap": benchmark.min_overlap,
        "stretch": text[start:end],
        "passage": passage["text"][0].as_py(),
    }
