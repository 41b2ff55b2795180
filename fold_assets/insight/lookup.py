"""Whether a store holds something like a given text. It takes no lock, and writes nothing."""

import logging
import shlex
from collections.abc import Iterator, Mapping
from contextlib import closing
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from fold_assets.columns.within import within_key
from fold_assets.curation.settling.ranks import ranks_of
from fold_assets.index import replay
from fold_assets.index.evidence import stored_text
from fold_assets.index.shards import layout
from fold_assets.index.signing import sign_documents
from fold_assets.insight import explanations, quotations
from fold_assets.insight.excerpts import compared, texts_of
from fold_assets.insight.explanations import Record
from fold_assets.readers import ReadOptions, limits
from fold_assets.readers.errors import BadRecordError
from fold_assets.readers.text_checks import checked_text
from fold_assets.releases.appeared import appeared
from fold_assets.store import ledger, releases, standing
from fold_assets.store.store import Store
from fold_native.errors import CorruptIndexError, FoldError
from fold_native.index import Index
from fold_native.index.files import read_manifest
from fold_native.index.format1 import Format1Index
from fold_native.measures import similarities
from fold_native.signatures import Signatures, sign

log = logging.getLogger("fold_dedup")

LEAST_SHOWN = 0.3
NEIGHBOURS = 16
MOST_COMPARED = 1024
SCANNED_AT_ONCE = 16_384

Scores = dict[int, float]


def read_text(file: IO[bytes], encoding: str | None) -> str:
    """The whole file as one document, decoded as `ingest` would."""
    content = file.read(limits.MAX_DOCUMENT + 1)
    if len(content) > limits.MAX_DOCUMENT:
        raise FoldError(limits.TOO_LONG)
    try:
        return checked_text(content, ReadOptions(encoding=encoding).encoding)
    except BadRecordError as error:
        raise FoldError(f"--text takes plain text: {error}") from None


def look_up(store: Store, text: str, limit: int, within: Mapping[str, Any] | None = None) -> Record:
    """The decision that the text would get as the next document, and the documents most like it.

    `within` gives its value in each column of the store's `--within`.
    """
    group = _group(store, within or {})
    asked, scores = _scores(store, text, within_key(list(group.values())) or 0)
    settings, blank = asked.settings, not asked.sizes[0]
    alike = sorted(scores, key=lambda doc: (-scores[doc], doc))
    twins = [doc for doc in alike if scores[doc] >= settings.threshold]
    with store.connect():
        outranked = _outranked(store, text, twins)
        stronger = [doc for doc in twins if doc not in outranked][:1]
        known = explanations.described(store, [*alike[:limit], *stronger])
        matches = [{**known[d], "similarity": scores[d]} for d in alike[:limit] if d in known]
        twin = known.get(stronger[0]) if stronger else None
        nearest = texts_of(store, [twin] if twin else matches[:1])
        twin = twin and {
            **twin,
            "releases": list(releases.holding(store, stronger, appeared(store))),
        }
    quote = quotations.in_text(store, text)
    decision = "blank" if blank else "duplicate" if twin else "admitted"
    return {
        "threshold": settings.threshold,
        "preset": settings.preset,
        "within": group,
        "decision": "contaminated" if quote else decision,
        "quote": quote,
        "twin": twin,
        "similarity": twin and scores[twin["doc"]],
        "displaces": 0 if twin or quote else len(outranked),
        "difference": compared(next(iter(nearest.values()), None), text),
        "matches": matches,
    }


def _group(store: Store, given: Mapping[str, Any]) -> dict[str, Any]:
    """Return the given values in the store's order. Any guess at one would mislead."""
    columns = store.within
    if unknown := sorted(given.keys() - set(columns)):
        own = f"only within {', '.join(columns)}" if columns else "in all its rows"
        raise FoldError(f"this store looks for twins {own}, not within {unknown[0]}")
    if missing := [name for name in columns if name not in given]:
        flags = " ".join(f"--within {shlex.quote(f'{name}=VALUE')}" for name in missing)
        raise FoldError(
            f"this store looks for twins only within {', '.join(columns)}, "
            f"so say where the text belongs: {flags}"
        )
    return {name: given[name] for name in columns}


def _outranked(store: Store, text: str, twins: list[int]) -> set[int]:
    """The admitted twins that the text outranks. It has no column, and so ranks last by one."""
    rule = store.keep.kind
    if rule not in ("newest", "longest"):
        return set()
    query = f"FROM {standing.SHOWN} WHERE doc IN {standing.GIVEN} AND decision = 'admitted'"
    docs = standing.select(store, np.array(sorted(twins), np.int64), query)
    if rule == "longest":
        docs = docs[ranks_of(store, docs) < len(text.encode())]
    return set(docs.tolist())


def _scores(store: Store, text: str, twin_key: int) -> tuple[Signatures, Scores]:
    """The saved index answers for the ledger up to its stamp, and the text for what follows."""
    with store.connect():
        asked = sign([text], store.settings, keys=np.array([twin_key], np.uint64))
        if not asked.sizes[0] or not (closed := ledger.closed(store)):
            return asked, {}
        scores, after = _from_index(store, asked)
        changes = [(one.excluded, one.inserted) for one in replay.changes(store, after)]
        # A correction that is half done is taken back, since the index may hold some of it.
        unseen = [(one.inserted, one.excluded) for one in replay.changes(store, closed.entry)]
    for leaving, entering in changes + unseen[::-1]:
        for doc in scores.keys() & leaving.tolist():
            del scores[doc]
        scores.update(_scanned(store, asked, entering))
    return asked, scores


def _from_index(store: Store, asked: Signatures, tries: int = 3) -> tuple[Scores, int]:
    try:
        answers = [_from_folder(store, folder, asked) for folder in layout.index_folders(store)]
        scores = {doc: score for found, _ in answers for doc, score in found.items()}
        return scores, min(entry for _, entry in answers)
    except CorruptIndexError as error:
        # A record that a writer is just replacing fails its checksum too.
        if tries > 1:
            return _from_index(store, asked, tries - 1)
        log.warning("Comparing with every document, since the index cannot be used: %s", error)
        return {}, 0


def _entry_of(store: Store, stamp: str) -> int:
    """Return the entry that an index was saved for. After a killed rewind, it may be gone."""
    if not (entry := ledger.with_hash(store, stamp)):
        raise CorruptIndexError("it does not follow from the ledger")
    return entry.entry


def _from_folder(store: Store, folder: Path, asked: Signatures) -> tuple[Scores, int]:
    """Return what the index there finds, and the ledger's entry that it was saved for."""
    if read_manifest(folder)["format"] == 1:
        old = Format1Index(folder)
        nodes, estimates = old.alike(asked, LEAST_SHOWN / (2 - LEAST_SHOWN), MOST_COMPARED)
        if old.settings.preset == "verified":
            others = Signatures(asked.settings)
            others.append_shingles(old.shingle_sets(nodes))
            estimates = _exact(asked, others)
        return dict(_shown(old.docs[nodes], estimates)), _entry_of(store, old.stamp)
    with closing(Index.open(folder, readonly=True, evidence=stored_text(store))) as index:
        entry = _entry_of(store, index.stamp)
        return _searched(index, asked, ledger.search_budget(store)), entry


def _searched(index: Index, asked: Signatures, ef: int) -> Scores:
    docs, estimates = index.nearest(asked, NEIGHBOURS, ef=ef)
    found = docs >= 0
    docs, values = docs[found], estimates[found]
    if index.settings.preset == "verified":
        docs = np.union1d(docs, index.all_twins(asked, ef=ef)[1])
        others = Signatures(asked.settings)
        others.append_shingles(index.shingle_sets(docs))
        values = _exact(asked, others)
    return dict(_shown(docs, values))


def _scanned(
    store: Store, asked: Signatures, docs: NDArray[np.int64]
) -> Iterator[tuple[int, float]]:
    others = Signatures(asked.settings)
    for start in range(0, len(docs), SCANNED_AT_ONCE):
        others.clear()
        some = docs[start : start + SCANNED_AT_ONCE]
        # Not inside a connection: this reads the store from a thread of its own.
        sign_documents(store, some, others, None, lambda _: None)
        yield from _shown(some, _exact(asked, others))


def _exact(asked: Signatures, others: Signatures) -> NDArray[np.float64]:
    return similarities(asked, np.zeros(len(others), np.int64), others, np.arange(len(others)))


def _shown(docs: NDArray[np.int64], values: NDArray[np.float64]) -> Iterator[tuple[int, float]]:
    alike = values >= LEAST_SHOWN
    return zip(docs[alike].tolist(), values[alike].tolist(), strict=True)
