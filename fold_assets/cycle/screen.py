"""Beside step 2: find the documents that quote a benchmark.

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
from fold_assets.curation.benchmarks.texts import with_unsigned_words
from fold_assets.cycle.outputs import Output
from fold_assets.cycle.sign import sign_cycle
from fold_assets.cycle.writer import Writer
from fold_assets.store import benchmarks, quotes, segments, stage_rows
from fold_assets.store.cycles import Cycle
from fold_native.passages import Passages
from fold_native.pieces import NO_ROWS, Rows, SignaturesInPieces
from fold_native.places import Hashes
from fold_native.signatures import Signatures
from fold_native.stored_signatures import StoredSignatures

STAGE = "screening"


def sign_and_screen(writer: Writer, cycle: Cycle) -> Output[StoredSignatures]:
    """A stored screening counts only while the benchmarks are as they were."""
    store, signed = writer.store, sign_cycle(writer.store, cycle, writer.workers)
    with store.connect():
        basis, stored = benchmarks.basis(store), stage_rows.find(store, cycle.number, STAGE)
    if cycle.reference or not basis:
        return signed
    if not (cycle.committed or (stored and stored.basis == basis)):
        started, found = time.perf_counter(), _find(writer, cycle, signed.value)
        seconds = time.perf_counter() - started
        stage_rows.save(store, cycle.number, STAGE, found.to_batches(), seconds, basis)
    # The step's own rows tell of the text, so they are drawn first.
    signed = replace(signed, rows=None if signed.rows is None else list(signed.rows))
    signed.value.blank_out(quotes.screened(store, cycle.number)["doc"].to_numpy() - cycle.first_doc)
    return signed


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
