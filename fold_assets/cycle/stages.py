"""The steps of a cycle up to its admission.

A step that has run before gives back what it stored, and one whose input is missing or stale
makes it first. So any steps, in any order and in any process, come to the same decisions.
"""

import hashlib
import time
from collections.abc import Callable, Iterator
from dataclasses import asdict, replace

import numpy as np
import pyarrow as pa

from fold_assets.errors import OrderError
from fold_assets.index.writer import Writer
from fold_assets.store import cycles, ledger, segments, sources, stage_rows
from fold_assets.store.cycles import Cycle
from fold_assets.store.database import QUERIED_DOCS
from fold_assets.store.segments import Segment
from fold_assets.store.stage_rows import SCHEMAS, StageRows
from fold_assets.store.store import Store
from fold_native.batch import Matches, batch_duplicates
from fold_native.index import Index
from fold_native.signatures import Signatures
from fold_native.windows import ROWS, windows


def require_turn(store: Store, cycle: Cycle) -> None:
    if cycle.number > 1 and not cycles.get(store, cycle.number - 1).committed:
        raise OrderError(
            f"cycle {cycle.number} must wait for cycle {cycle.number - 1}, which is not "
            "committed; materialise the earlier cycles first, or run `fold-dedup ingest`"
        )


def save(store: Store, rows: StageRows) -> StageRows:
    if not rows.stored:
        with store.transaction() as connection:
            stage_rows.save(connection, rows)
    return replace(rows, stored=True)


def version_of(store: Store, rows: StageRows) -> str:
    """A hash of all that the rows depend on."""
    with store.connect():
        inputs, settings = sources.inputs_hash(store, rows.cycle), asdict(store.settings)
    content = ledger.canonical([rows.stage, inputs, settings, rows.basis])
    return hashlib.sha256(content.encode()).hexdigest()


def _stored(store: Store, stage: str, cycle: Cycle) -> StageRows | None:
    with store.connect() as connection:
        return stage_rows.find(connection, stage, cycle.number)


def list_documents(writer: Writer, cycle: Cycle) -> StageRows:
    """Each document's id and origin. The time is that of reading the input."""
    store = writer.store
    with store.connect():
        if not cycle.committed:
            sources.require_unchanged(store, cycle.number)
        stored = _stored(store, "documents", cycle)
        files = segments.of_cycles(store, cycle.number, cycle.number)
    return stored or StageRows(
        "documents", cycle.number, cycle.read_seconds, stream=_listing(files)
    )


def _listing(files: list[Segment]) -> Iterator[pa.RecordBatch]:
    for segment in files:
        with segment.open() as file:
            integer = pa.types.is_integer(file.schema_arrow.field("id").type)
            for batch in file.iter_batches(
                ROWS, columns=["doc", "source", "row", "id", "bytes"], use_threads=False
            ):
                flags = pa.array(np.full(len(batch), integer))
                yield batch.append_column("id_is_integer", flags).select(SCHEMAS["documents"].names)


def sign(writer: Writer, cycle: Cycle) -> StageRows:
    """The signatures stay with the writer; the rows say how many shingles each document has."""
    if stored := _stored(writer.store, "signatures", cycle):
        return stored
    stream = _sizes(cycle, writer.signatures(cycle))
    return StageRows("signatures", cycle.number, writer.signing_seconds, stream=stream)


def _sizes(cycle: Cycle, signatures: Signatures) -> Iterator[pa.RecordBatch]:
    for rows in windows(cycle.documents):
        docs = cycle.first_doc + np.arange(rows.start, rows.stop)
        yield pa.record_batch({"doc": docs, "shingles": signatures.sizes_of(rows)})


def find_batch_duplicates(writer: Writer, cycle: Cycle) -> StageRows:
    """Provisional twins inside the cycle. A reference set keeps its own twins, so it has none."""
    if stored := _stored(writer.store, "batch_duplicates", cycle):
        return stored
    if cycle.reference:
        return StageRows("batch_duplicates", cycle.number, 0.0)
    signatures = writer.signatures(cycle)
    started = time.perf_counter()
    stream = _matched(cycle, batch_duplicates(signatures, writer.threads), cycle.first_doc)
    return StageRows("batch_duplicates", cycle.number, time.perf_counter() - started, stream=stream)


def search_index(writer: Writer, cycle: Cycle, batch: StageRows | None = None) -> StageRows:
    """Twins in the corpus as the ledger now has it."""
    store = writer.store
    with store.connect():
        require_turn(store, cycle)
        stored = _stored(store, "index_matches", cycle)
        basis, ef = ledger.head_hash(store), ledger.search_budget(store)
    if stored and (cycle.committed or stored.basis == basis):
        return stored
    if cycle.reference:
        return StageRows("index_matches", cycle.number, 0.0, basis)
    provisional = as_matches(writer, cycle, batch or made(find_batch_duplicates, writer, cycle))
    signatures = writer.signatures(cycle)

    def search(index: Index) -> StageRows:
        started = time.perf_counter()
        with writer.progress(f"Cycle {cycle.number}: searching", cycle.documents) as advance:
            found = index.search(
                signatures, provisional, ef=ef, threads=writer.threads, progress=advance
            )
        seconds = time.perf_counter() - started
        return StageRows("index_matches", cycle.number, seconds, basis, _matched(cycle, found, 0))

    return writer.with_index(search)


def made(step: Callable[[Writer, Cycle], StageRows], writer: Writer, cycle: Cycle) -> StageRows:
    """A step's rows, which are stored first if they were not."""
    return save(writer.store, step(writer, cycle))


def _matched(cycle: Cycle, matches: Matches, first_twin: int) -> Iterator[pa.RecordBatch]:
    for part in windows(cycle.documents):
        rows = part.start + np.flatnonzero(matches.twin[part] >= 0)
        yield pa.record_batch(
            {
                "doc": rows + cycle.first_doc,
                "twin": matches.twin[rows] + first_twin,
                "similarity": matches.similarity[rows],
            }
        )


def as_matches(writer: Writer, cycle: Cycle, rows: StageRows) -> Matches:
    """Stored rows in the engine's form: one value a row. A twin inside the cycle is a row too."""
    assert rows.stored
    first_twin = cycle.first_doc if rows.stage == "batch_duplicates" else 0
    matches = Matches.none(writer.signatures(cycle))
    with writer.store.connect() as connection:
        for docs in windows(cycle.stop_doc, cycle.first_doc, QUERIED_DOCS):
            table = stage_rows.matches(connection, rows, docs)
            matched = table["doc"].to_numpy() - cycle.first_doc
            matches.twin[matched] = table["twin"].to_numpy() - first_twin
            matches.similarity[matched] = table["similarity"].to_numpy()
    return matches
