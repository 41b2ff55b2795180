"""Cutting the documents of consecutive files into cycles, and registering those."""

from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from fold_assets.cycle.intake.storing import Storing
from fold_assets.index.signing import PIECE_ROWS
from fold_assets.readers import Rejected
from fold_assets.readers.chunks import AnyChunk
from fold_assets.store.cycles import Cycle
from fold_assets.store.database import Connection, insert, now
from fold_assets.store.segments import Segment
from fold_assets.store.source_names import name_apart
from fold_assets.store.sources import Source
from fold_assets.store.store import Store

# A cycle also ends at this much text, which bounds its scratch files and the work a crash repeats.
CYCLE_BYTES = 2 << 30


@dataclass
class Draft:
    """A cycle that is not registered yet."""

    number: int
    first_doc: int
    documents: int = 0
    text_bytes: int = 0
    parts: dict[int, tuple[int, int]] = field(default_factory=dict)
    """For each source, its documents here and its last row."""
    rejected: list[tuple[int, Rejected]] = field(default_factory=list)


class Cutter:
    """Where a cycle ends depends on the documents alone, never on how they were chunked."""

    def __init__(self, store: Store, cycle_size: int, storing: Storing) -> None:
        with store.connect() as connection:
            ((number, first_doc),) = connection.execute(
                """SELECT coalesce(max(cycle), 0) + 1, coalesce(max(first_doc + documents), 0)
                   FROM registered_cycles"""
            ).fetchall()
        self.current = Draft(number, first_doc)
        self.ended: list[Draft] = []
        self._storing = storing
        self._cycle_size = cycle_size
        self._rejected: list[Rejected] = []

    @property
    def _full(self) -> bool:
        return self.current.documents >= self._cycle_size or self.current.text_bytes >= CYCLE_BYTES

    def add(self, source: int, chunk: AnyChunk) -> None:
        self._rejected += chunk.rejected
        rows, sizes, done = chunk.rows, chunk.sizes, 0
        while done < len(rows):
            if self._full:
                self.end_cycle()
            draft = self.current
            totals = np.cumsum(sizes[done:][: min(self._cycle_size - draft.documents, PIECE_ROWS)])
            count = min(len(totals), int(totals.searchsorted(CYCLE_BYTES - draft.text_bytes)) + 1)
            start = draft.first_doc + draft.documents
            self._storing.add(chunk.between(done, done + count), source, draft.number, start)
            done += count

            last_row = int(rows[done - 1])
            draft.documents += count
            draft.text_bytes += int(totals[count - 1])
            draft.parts[source] = (draft.parts.get(source, (0, 0))[0] + count, last_row)
            draft.rejected += [(source, r) for r in self._rejected if r.row <= last_row]
            self._rejected = [r for r in self._rejected if r.row > last_row]

    def end_source(self, source: int) -> None:
        self.current.parts.setdefault(source, (0, 0))
        self.current.rejected += [(source, record) for record in self._rejected]
        self._rejected = []
        if self._full:
            self.end_cycle()

    def end_cycle(self) -> None:
        draft = self.current
        if draft.parts:
            self._storing.end_slice()
            self.ended.append(draft)
            self.current = Draft(draft.number + 1, draft.first_doc + draft.documents)


def register(
    store: Store,
    drafts: list[Draft],
    sources: list[Source],
    segments: list[Segment],
    *,
    reference: bool,
    seconds: float,
    replacing: bool = False,
) -> list[Cycle]:
    """Call this inside a transaction. `seconds` is shared among the cycles by their text."""
    weight = sum(draft.text_bytes + 1 for draft in drafts)
    cycles = [
        Cycle(
            number=draft.number,
            reference=reference,
            first_doc=draft.first_doc,
            documents=draft.documents,
            text_bytes=draft.text_bytes,
            rejected=len(draft.rejected),
            read_seconds=seconds * (draft.text_bytes + 1) / weight,
            entry=None,
        )
        for draft in drafts
    ]
    kept = ("reference", "first_doc", "documents", "text_bytes", "rejected", "read_seconds")
    tables: dict[str, list[dict[str, object]]] = {
        "sources": [vars(source) for source in sources],
        "segments": [{**vars(s), "path": str(s.path.relative_to(store.root))} for s in segments],
        "registered_cycles": [
            {"cycle": c.number, "registered_at": now(), **{name: vars(c)[name] for name in kept}}
            for c in cycles
        ],
        "cycle_sources": [
            {"cycle": draft.number, "source": source, "documents": count, "last_row": last_row}
            for draft in drafts
            for source, (count, last_row) in draft.parts.items()
        ],
        "rejected": [
            {"cycle": draft.number, "source": source, "row": record.row, "reason": record.reason}
            for draft in drafts
            for source, record in draft.rejected
        ],
    }
    with store.connect(write=True) as connection:
        for table, rows in tables.items():
            _insert_rows(connection, table, rows)
        if sources:
            name_apart(connection, sources[0].source, replacing=replacing)
    return cycles


def _insert_rows(connection: Connection, table: str, rows: list[dict[str, object]]) -> None:
    if rows:
        insert(connection, table, pa.Table.from_pylist(rows))
