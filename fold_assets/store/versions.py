"""A version of each committed cycle's decisions, which moves whenever one of them is revised."""

from dataclasses import dataclass

from fold_assets.store.database import records
from fold_assets.store.store import Store

SEPARATOR = "+"


@dataclass(frozen=True)
class CycleVersion:
    hash: str
    """Of the entry that committed it."""
    revised_by: int | None
    revised_hash: str | None
    """The hash of the last later entry, up to the closed one, that changed any of its decisions."""

    @property
    def version(self) -> str:
        return self.hash + (SEPARATOR + self.revised_hash[:12] if self.revised_hash else "")

    def is_same_cycle(self, version: str) -> bool:
        """False if that version is of a cycle which was rewound, and whose number this one took."""
        return version.partition(SEPARATOR)[0] == self.hash


def of_cycles(store: Store) -> dict[int, CycleVersion]:
    query = """
        SELECT own.cycle, own.hash, later.entry AS revised_by, later.hash AS revised_hash
        FROM ledger own
        LEFT JOIN (
            SELECT c.cycle, max(r.entry) AS entry FROM revisions r
            ASOF JOIN (FROM registered_cycles WHERE documents > 0) c ON r.doc >= c.first_doc
            WHERE r.entry <= closed_entry() GROUP BY c.cycle
        ) last ON last.cycle = own.cycle AND last.entry > own.entry
        LEFT JOIN ledger later ON later.entry = last.entry
        WHERE own.cycle IS NOT NULL ORDER BY own.cycle"""
    with store.connect() as connection:
        return {row.pop("cycle"): CycleVersion(**row) for row in records(connection, query)}
