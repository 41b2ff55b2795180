"""The ledger: a hash chain of everything that was decided, and the store's single truth."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from fold_assets.common.version import __version__
from fold_assets.store.database import insert, now
from fold_assets.store.store import Store
from fold_native.settings import GraphSettings
from fold_native.windows import windows

DECISIONS = ("admitted", "duplicate", "blank", "reference", "withdrawn", "contaminated")
INDEX_CHANGES = ("insert", "exclude")
JUDGEMENTS = pa.schema(
    {"doc": pa.int64(), "decision": pa.string(), "twin": pa.int64(), "similarity": pa.float64()}
)
REVISIONS = JUDGEMENTS.append(pa.field("index_change", pa.string()))
HASHED = ("entry", "kind", "cycle", "ef", "next_ef", "details", "decisions_sha256", "parent")
GENESIS = "0" * 64


@dataclass(frozen=True)
class Entry:
    """Entries count from 1. The four counts are of the cycle's own documents, as first judged."""

    entry: int
    kind: str
    cycle: int | None
    ef: int
    next_ef: int
    details: dict[str, Any]
    decisions_sha256: str
    parent: str
    hash: str
    admitted: int
    duplicates: int
    blank: int
    reference: int
    run_id: str | None
    version: str
    committed_at: datetime

    @property
    def contaminated(self) -> int:
        return int(self.details.get("contaminated", 0))

    @property
    def taken_down(self) -> int:
        """The cycle's documents that were withdrawn on arrival, since a takedown knew them."""
        return int(self.details.get("taken_down", 0)) if self.cycle else 0


def _select(store: Store, clause: str, *parameters: object) -> list[Entry]:
    rows = store.lookup(f"SELECT * FROM ledger {clause}", *parameters)
    return [Entry(**{**row, "details": json.loads(row["details"])}) for row in rows]


def entries(store: Store, after: int = 0) -> list[Entry]:
    return _select(store, "WHERE entry > ? ORDER BY entry", after)


def head(store: Store) -> Entry | None:
    return next(iter(_select(store, "ORDER BY entry DESC LIMIT 1")), None)


def closed(store: Store) -> Entry | None:
    """Return the last entry that readers see. A correction that is half done lies after it."""
    return next(iter(_select(store, "WHERE entry = closed_entry()")), None)


def head_hash(store: Store) -> str:
    last = head(store)
    return last.hash if last else GENESIS


def of_cycle(store: Store, cycle: int) -> Entry | None:
    return next(iter(_select(store, "WHERE cycle = ?", cycle)), None)


def with_hash(store: Store, wanted: str) -> Entry | None:
    return next(iter(_select(store, "WHERE hash = ?", wanted)), None)


def last_reindex(store: Store) -> Entry | None:
    return next(iter(_select(store, "WHERE kind = 'reindex' ORDER BY entry DESC LIMIT 1")), None)


def graph_settings(store: Store) -> GraphSettings:
    """Those of the last rebuild, or else those that the store began with."""
    with store.connect():
        reindex = last_reindex(store)
        stored = reindex.details["graph"] if reindex else store.meta("graph")
        return GraphSettings(**stored) if stored else GraphSettings.of(store.settings.preset)


def search_budget(store: Store) -> int:
    """The `ef` that the next entry will use."""
    with store.connect():
        # A benchmark may come before the preset is chosen, and never changes the budget.
        last = _select(
            store, "WHERE NOT starts_with(kind, 'benchmark') ORDER BY entry DESC LIMIT 1"
        )
        return last[0].next_ef if last else graph_settings(store).ef_search


def canonical(value: object) -> str:
    return json.dumps(value, sort_keys=True, separators=(",", ":"))


def entry_hash(entry: Entry) -> str:
    content = canonical({name: getattr(entry, name) for name in HASHED})
    return hashlib.sha256(content.encode()).hexdigest()


def decisions_hash(judgements: pa.Table, revisions: pa.Table) -> str:
    """SHA-256 of each column in turn, as 8-byte little-endian numbers with -1 for null."""
    words = {"decision": DECISIONS, "index_change": INDEX_CHANGES}
    digest = hashlib.sha256(canonical([len(judgements), len(revisions)]).encode())
    for table, schema in ((judgements, JUDGEMENTS), (revisions, REVISIONS)):
        for name in schema.names:
            layout = "<f8" if name == "similarity" else "<i8"
            for rows in windows(len(table)):
                column = table[name][rows]
                if name in words:
                    column = pc.index_in(column, pa.array(words[name]))
                digest.update(column.fill_null(-1).to_numpy().astype(layout).tobytes())
    return digest.hexdigest()


def append(
    store: Store,
    kind: str,
    details: Mapping[str, Any],
    *,
    cycle: int | None = None,
    judgements: pa.Table | None = None,
    revisions: pa.Table | None = None,
    ef: int | None = None,
    next_ef: int | None = None,
    run_id: str | None = None,
) -> Entry:
    """Add an entry, inside the caller's `store.lock()` and `store.transaction()`.

    `details` is hashed, so it must hold no time, path or run id. `ef` stays as it was unless given.
    """
    judged = JUDGEMENTS.empty_table() if judgements is None else judgements
    revised = REVISIONS.empty_table() if revisions is None else revisions.sort_by("doc")
    decided = decisions_hash(judged, revised)
    counts = {
        row["values"]: row["counts"] for row in pc.value_counts(judged["decision"]).to_pylist()
    }
    with store.connect(write=True) as connection:
        last = head(store)
        number, parent = (last.entry + 1, last.hash) if last else (1, GENESIS)
        budget = search_budget(store) if ef is None else ef
        entry = Entry(
            entry=number,
            kind=kind,
            cycle=cycle,
            ef=budget,
            next_ef=budget if next_ef is None else next_ef,
            details=json.loads(canonical(details)),
            decisions_sha256=decided,
            parent=parent,
            hash="",
            admitted=counts.get("admitted", 0),
            duplicates=counts.get("duplicate", 0),
            blank=counts.get("blank", 0),
            reference=counts.get("reference", 0),
            run_id=run_id,
            version=__version__,
            committed_at=now(),
        )
        entry = replace(entry, hash=entry_hash(entry))
        if cycle is not None:
            insert(connection, "judgements", judged, entry=number, cycle=cycle)
        if len(revised):
            insert(connection, "revisions", revised, entry=number)
        row = {**vars(entry), "details": canonical(details)}
        connection.execute(
            f"INSERT INTO ledger ({', '.join(row)}) VALUES ({', '.join('?' * len(row))})",
            list(row.values()),
        )
    return entry
