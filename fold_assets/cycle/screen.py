"""Beside step 2: find the documents that were taken down, or that quote a benchmark.

Their rows of the signatures are made blank, so no later step compares, indexes or displaces
anything for them.
"""

import time
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np
import pyarrow as pa

from fold_assets.cluster.workers import Workers
from fold_assets.curation.quoting.texts import with_unsigned_words
from fold_assets.curation.takedowns import returning
from fold_assets.cycle.outputs import Output
from fold_assets.cycle.sign import sign_cycle
from fold_assets.cycle.writer import Writer
from fold_assets.store import holds, quotes, segments, stage_rows
from fold_assets.store.cycles import Cycle
from fold_assets.store.standing import NO_DOCS, Docs
from fold_assets.store.store import Store
from fold_native.passages import Passages
from fold_native.pieces import NO_ROWS, Rows, SignaturesInPieces
from fold_native.places import Hashes
from fold_native.signatures import Signatures
from fold_native.stored_signatures import StoredSignatures

STAGE, RETURNED = "screening", "returned"


def sign_and_screen(writer: Writer, cycle: Cycle) -> Output[StoredSignatures]:
    """Sign the cycle. A stored screening counts only while the rules are as they were."""
    store = writer.store
    with store.connect():
        basis, stored = holds.rules_version(store), stage_rows.find(store, cycle.number, STAGE)
    due = not cycle.committed and (stored.basis if stored else "") != basis
    started = time.perf_counter()
    # This comes first, since it erases the text that must not be stored.
    returned = returning.screen(store, cycle) if due else NO_DOCS
    knowing, signed = time.perf_counter() - started, sign_cycle(store, cycle, writer.workers)
    if not (basis or stored):
        return signed
    if due:
        started, found = time.perf_counter(), quotes.QUOTES.empty_table()
        if not cycle.reference:
            twins = returning.twins_of_rewound(writer.keeper, cycle, signed.value)
            returned, found = np.union1d(returned, twins), _find(writer, cycle, signed.value)
            found = found.filter(~np.isin(found["doc"], returned))
        seconds = time.perf_counter() - started
        with store.transaction(rows_only=True):
            rows = pa.table({"doc": returned}).to_batches()
            stage_rows.save(store, cycle.number, RETURNED, rows, knowing, basis)
            stage_rows.save(store, cycle.number, STAGE, found.to_batches(), seconds, basis)
    # The step's own rows tell of the text, so they are drawn first.
    signed = replace(signed, rows=None if signed.rows is None else list(signed.rows))
    returned, found = screened_out(store, cycle)
    signed.value.blank_out(np.union1d(returned, found["doc"].to_numpy()) - cycle.first_doc)
    return signed


def screened_out(store: Store, cycle: Cycle) -> tuple[Docs, pa.Table]:
    """Return the cycle's documents that were taken down, and the proofs of its quotations."""
    with store.connect():
        returned = stage_rows.read(store, RETURNED, slice(cycle.first_doc, cycle.stop_doc))
        return returned["doc"].to_numpy(), quotes.screened(store, cycle.number)


def _find(writer: Writer, cycle: Cycle, signatures: Signatures) -> pa.Table:
    """The shingles tell whose text to read, unless the text has turns that were not signed."""
    if (search := writer.search.current()) is None:
        return quotes.QUOTES.empty_table()
    suspect, keys = np.zeros(cycle.documents, np.bool_), np.zeros(cycle.documents, np.uint64)
    for segment in segments.of_cycles(writer.store, cycle.number, cycle.number):
        suspect[with_unsigned_words(segment) - cycle.first_doc] = True
        docs = segment.first_doc + np.arange(segment.documents)
        if (own := segment.twin_keys(docs)) is not None:
            keys[docs - cycle.first_doc] = own
    if not suspect.all():
        suspect[_suspects(search.passages, signatures, keys, writer.workers)] = True
    docs, label = cycle.first_doc + np.flatnonzero(suspect), f"Cycle {cycle.number}: screening"
    return search.in_documents(writer.store, docs, writer.workers, label)


def _suspects(passages: Passages, signatures: Signatures, keys: Hashes, workers: Workers) -> Rows:
    if not isinstance(signatures, SignaturesInPieces):
        return passages.suspects(signatures, workers.threads, keys)
    pieces = ((start, keys[start:stop]) for start, stop in pairwise(signatures.edges))
    if cluster := workers.cluster:
        shared = cluster.share(passages)
        tasks = (cluster.submit(_suspects_in, shared, signatures, each) for each in pieces)
        found = cluster.results(tasks, 2 * sum(cluster.nodes().values()))
    else:
        found = workers.map(partial(_suspects_in, passages, signatures), pieces)
    return np.concatenate([NO_ROWS, *found])


def _suspects_in(
    passages: Passages, signatures: SignaturesInPieces, piece: tuple[int, Hashes]
) -> Rows:
    first, keys = piece
    return first + passages.suspects(signatures.gather(first + np.arange(len(keys))), 1, keys)
