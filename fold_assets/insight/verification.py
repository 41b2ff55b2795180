"""Checking a whole store against its hashes, its checksums and its invariants."""

import hashlib
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from fold_assets.cluster.work import Cluster
from fold_assets.cluster.workers import Map, map_on
from fold_assets.common.progress import Progress, silent
from fold_assets.curation.quoting import proofs
from fold_assets.errors import DamagedDatabaseError, StoreError
from fold_assets.index import replay
from fold_assets.index.shards import layout
from fold_assets.index.shards.routes import Routes
from fold_assets.store import (
    cycles,
    invariants,
    ledger,
    losses,
    promises,
    purged,
    segments,
    sources,
)
from fold_assets.store.cycles import Cycle
from fold_assets.store.database import QUERIED_DOCS, scalar
from fold_assets.store.entry_rows import by_entry
from fold_assets.store.ledger import GENESIS, Entry
from fold_assets.store.migrations import CONVERTING
from fold_assets.store.segments import Segment
from fold_assets.store.store import Store
from fold_native.errors import CorruptIndexError
from fold_native.index import Index
from fold_native.index.files import read_manifest
from fold_native.index.format1 import Format1Index
from fold_native.runtime import thread_count
from fold_native.windows import windows

# Some always wait for the disk.
LEAST_THREADS = 4
SAMPLED_TEXTS = 16
"""The most texts that are read from one segment."""


@dataclass(frozen=True)
class StoreCheck:
    """What `verify_store` found. The counts are None if the database cannot be trusted."""

    entries: int | None
    documents: int | None
    segments: int | None
    ledger_hash: str | None
    problems: list[str]
    """Damage to what only a backup can restore."""
    index_problem: str | None
    """Damage to the index, which can be rebuilt."""


def verify_store(
    store: Store, progress: Progress = silent, cluster: Cluster | None = None
) -> StoreCheck:
    """Check the database here, and the text and the index by tasks or on threads."""
    try:
        with store.checked().lock_to_read():
            return _check(store, progress, map_on(cluster, max(thread_count(None), LEAST_THREADS)))
    except DamagedDatabaseError as error:
        return StoreCheck(None, None, None, None, [str(error)], None)


def _check(store: Store, progress: Progress, spread: Map) -> StoreCheck:
    losses.require_none(store)
    _read_every_table(store)
    with store.connect():
        entries, registered = ledger.entries(store), cycles.registered(store)
        stored = segments.of_cycles(store)
    problems = [
        *_chain(store, entries, progress),
        *_cycles(store, entries, registered, progress),
        *purged.problems(store, entries),
        *proofs.problems(store, entries),
        *_coverage(registered, stored),
        *_text(stored, spread, progress),
    ]
    return StoreCheck(
        entries=len(entries),
        documents=sum(cycle.documents for cycle in registered if cycle.committed),
        segments=len(stored),
        ledger_hash=entries[-1].hash if entries else None,
        problems=problems,
        index_problem=_index(store, entries, spread),
    )


def _read_every_table(store: Store) -> None:
    """Make DuckDB read all its blocks, since it compares a block's checksum only then."""
    with store.connect() as connection:
        query = """SELECT table_name FROM duckdb_tables()
                   WHERE NOT temporary AND schema_name = 'main'"""
        names = [name.replace('"', '""') for (name,) in connection.execute(query).fetchall()]
        scans = (f'SELECT bit_xor(hash(*COLUMNS(*))) FROM "{name}"' for name in names)
        connection.execute(" UNION ALL ".join(scans)).fetchall()


def _chain(store: Store, entries: list[Entry], progress: Progress) -> Iterator[str]:
    parent, numbers = GENESIS, [entry.entry for entry in entries]
    judgements, revisions = (
        by_entry(store, f"SELECT entry, {', '.join(schema.names)} FROM {table}", numbers)
        for table, schema in (("judgements", ledger.JUDGEMENTS), ("revisions", ledger.REVISIONS))
    )
    with progress("Checking the ledger", len(entries)) as advance:
        decided = zip(entries, judgements, revisions, strict=True)
        for number, (entry, judged, revised) in enumerate(decided, 1):
            name = f"ledger entry {entry.entry}"
            if (entry.entry, entry.parent) != (number, parent):
                yield f"{name} does not follow from the entry before it"
            if ledger.entry_hash(entry) != entry.hash:
                yield f"{name} does not match its hash"
            counts = (entry.admitted, entry.duplicates, entry.blank, entry.reference)
            found = (pc.equal(judged["decision"], word) for word in ledger.DECISIONS[:4])
            if ledger.decisions_hash(judged, revised) != entry.decisions_sha256:
                yield f"the decisions of {name} do not match their hash"
            elif counts != tuple(pc.sum(same, min_count=0).as_py() for same in found):
                yield f"the counts of {name} do not match its decisions"
            parent = entry.hash
            advance(1)
    with store.connect() as connection:
        for table in ("judgements", "revisions", "releases"):
            query = f"SELECT min(entry) FROM {table} ANTI JOIN ledger USING (entry)"
            if (lost := scalar(connection, query)) is not None:
                yield f"the ledger has no entry {lost}, which the table {table} names"


def _cycles(
    store: Store, entries: list[Entry], registered: list[Cycle], progress: Progress
) -> Iterator[str]:
    of_cycles = [entry for entry in entries if entry.cycle is not None]
    numbers = list(range(1, len(of_cycles) + 1))
    if [entry.cycle for entry in of_cycles] != numbers or numbers != [
        cycle.number for cycle in registered[: len(numbers)]
    ]:
        yield "the ledger does not hold the registered cycles once each and in order"
        return
    committed = registered[: len(numbers)]
    with store.connect():
        settings, inputs = store.recorded_settings(), sources.inputs_hashes(store, 1, len(numbers))
    for entry, cycle, inputs_sha256 in zip(of_cycles, committed, inputs, strict=True):
        recorded = {
            "settings": settings,
            "inputs_sha256": inputs_sha256,
            "documents": cycle.documents,
            "rejected": cycle.rejected,
        }
        for name, value in recorded.items():
            if entry.details.get(name) != value:
                yield f"cycle {cycle.number} and its ledger entry differ in {name}"
    with progress("Checking the decisions", len(committed)) as advance:
        # Readers get at the database between two of these batches.
        for _, run in groupby(committed, lambda cycle: cycle.first_doc // QUERIED_DOCS):
            batch = list(run)
            with store.connect():
                problems = invariants.decided_once(store, *batch)
                problems += invariants.twins_hold(store, *batch)
            yield from problems
            advance(len(batch))
    yield from promises.problems(store)
    if count := len(invariants.dropped_for_displaced(store)):
        yield (
            f"duplicates whose twin was displaced in their own cycle: {count:,}; nothing is lost, "
            "and `fold-dedup verify --repair` or any command that writes judges them again"
        )
    yield from invariants.successions_hold(store)


def _coverage(registered: list[Cycle], stored: list[Segment]) -> Iterator[str]:
    stops = [0, *(segment.first_doc + segment.documents for segment in stored)]
    starts = [*(segment.first_doc for segment in stored), sum(c.documents for c in registered)]
    if starts != stops:
        yield "the segments do not hold each registered document once"


def _text(stored: list[Segment], spread: Map, progress: Progress) -> Iterator[str]:
    with progress("Checking the text", sum(segment.size for segment in stored)) as advance:
        for segment, found in zip(stored, spread(_segment_problem, stored), strict=True):
            advance(segment.size)
            if found:
                yield found


def _segment_problem(segment: Segment) -> str | None:
    """Check all of the file by its hash, then read some texts as a search does."""
    name = f"segments/{segment.path.name}, which holds text of cycle {segment.cycle},"
    try:
        if damage := segment.damage():
            return f"{name} {damage}"
        count = min(SAMPLED_TEXTS, max(1, (segment.documents - 1) // segments.SPARSE))
        docs = segment.first_doc + np.linspace(0, segment.documents - 1, count, dtype=np.int64)
        texts = segments.texts_in([segment], docs)
        sizes = [size for rows in segment.read(["bytes"], docs) for size in rows[0].to_pylist()]
    except OSError as error:
        return f"{name} cannot be read: {error.strerror}"
    except StoreError as error:
        return str(error)
    if any(t is not None and len(t.encode()) != n for t, n in zip(texts, sizes, strict=True)):
        return f"{name} is not damaged, but a search would read the wrong texts from it"
    return None


class _Held(NamedTuple):
    """What an index or a shard holds, as the SHA-256 of its documents' numbers."""

    stamp: str
    inserted: bytes
    """In the order of their insertion."""
    excluded: bytes
    """Ascending."""


def _index(store: Store, entries: list[Entry], spread: Map) -> str | None:
    """Say how the index is damaged. A crash may leave a sound one behind the ledger, or ahead."""
    # A conversion deletes the old index, and the next writer goes on with it.
    if not entries or store.meta(CONVERTING):
        return None
    count, folders = layout.shard_count(store), layout.index_folders(store)
    found = list(spread(partial(_read_index, sharded=count > 0), folders))
    stamps = {held.stamp for held in found if isinstance(held, _Held)}
    expected = _by_the_ledger(store, stamps, len(folders))
    for shard, (folder, held) in enumerate(zip(folders, found, strict=True)):
        if isinstance(held, str):
            problem = held
        elif held.stamp in expected and held != expected[held.stamp][shard]:
            problem = "the index does not hold the documents that the ledger admitted"
        else:
            continue
        return f"{folder.name}: {problem}" if count else problem
    return None


def _read_index(folder: Path, *, sharded: bool) -> _Held | str:
    """What it holds, or how it is damaged."""
    try:
        with closing(_opened(folder)) as index:
            index.verify()
            if sharded and isinstance(index, Index):
                Routes.open(layout.routes_folder(folder), index.stamp, readonly=True).verify()
            return _Held(index.stamp, _digest(index.docs), _digest(np.unique(index.excluded)))
    except CorruptIndexError as error:
        return str(error)


def _digest(docs: NDArray[np.int64]) -> bytes:
    digest = hashlib.sha256()
    for part in windows(len(docs), size=1 << 20):
        digest.update(docs[part].astype(np.int64).tobytes())
    return digest.digest()


def _opened(folder: Path) -> Index | Format1Index:
    if read_manifest(folder)["format"] == 1:
        return Format1Index(folder)
    return Index.open(folder, readonly=True)


def _by_the_ledger(store: Store, stamps: set[str], shards: int) -> dict[str, list[_Held]]:
    """What each shard must hold at each of these entries. One before a reindex is left out."""
    reindex = ledger.last_reindex(store)
    held = filter(None, (ledger.with_hash(store, stamp) for stamp in stamps))
    wanted = {entry.hash for entry in held if not reindex or entry.entry >= reindex.entry}
    inserted, gone = [hashlib.sha256() for _ in range(shards)], np.empty(0, np.int64)

    def by_shard(docs: NDArray[np.int64]) -> list[NDArray[np.int64]]:
        owners = layout.shard_of(docs, shards)
        order = np.argsort(owners, kind="stable")
        return np.split(docs[order].astype(np.int64), owners[order].searchsorted(range(1, shards)))

    expected = {}
    for change in replay.changes(store) if wanted else ():
        for digest, docs in zip(inserted, by_shard(change.inserted), strict=True):
            digest.update(docs.tobytes())
        # A document that left the index may enter it again.
        gone = np.append(gone, change.excluded)
        gone = gone[~np.isin(gone, change.inserted)]
        if (stamp := change.entry.hash) in wanted:
            pairs = zip(inserted, by_shard(np.unique(gone)), strict=True)
            expected[stamp] = [_Held(stamp, ins.digest(), _digest(out)) for ins, out in pairs]
            if len(expected) == len(wanted):
                break
    return expected
