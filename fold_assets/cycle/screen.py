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
from fold_assets.curation.benchmarks.texts import may_hide_turns
from fold_assets.cycle.outputs import Output
from fold_assets.cycle.sign import sign_cycle
from fold_assets.cycle.writer import Writer
from fold_assets.store import benchmarks, quotes, segments, stage_rows
from fold_assets.store.cycles import Cycle
from fold_native.passages import Passages
from fold_native.pieces import NO_ROWS, Rows, SignaturesInPieces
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
    suspect = np.zeros(cycle.documents, np.bool_)
    suspect[_suspects(search.passages, signatures, writer.workers)] = True
    for segment in segments.of_cycles(writer.store, cycle.number, cycle.number):
        if may_hide_turns(segment):
            suspect[segment.first_doc - cycle.first_doc :][: segment.documents] = True
    docs, label = cycle.first_doc + np.flatnonzero(suspect), f"Cycle {cycle.number}: screening"
    return search.in_documents(writer.store, docs, writer.workers, label)


def _suspects(passages: Passages, signatures: Signatures, workers: Workers) -> Rows:
    if not isinstance(signatures, SignaturesInPieces):
        return passages.suspects(signatures, workers.threads)
    edges = pairwise(signatures.edges)
    if cluster := workers.cluster:
        shared = cluster.share(passages)
        tasks = (cluster.submit(_suspects_between, shared, signatures, each) for each in edges)
        found = cluster.results(tasks, 2 * sum(cluster.nodes().values()))
    else:
        found = workers.map(partial(_suspects_between, passages, signatures), edges)
    return np.concatenate([NO_ROWS, *found])


def _suspects_between(
    passages: Passages, signatures: SignaturesInPieces, edges: tuple[int, int]
) -> Rows:
    return edges[0] + passages.suspects(signatures.gather(np.arange(*edges)), 1)
