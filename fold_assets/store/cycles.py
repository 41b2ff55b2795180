"""The cycles that are registered, and how far each has come."""

from dataclasses import dataclass

from fold_assets.errors import OrderError
from fold_assets.store.database import records, scalar
from fold_assets.store.store import Store


@dataclass(frozen=True)
class Cycle:
    """Cycles count from 1. Their documents are `first_doc` up to, but not including, `stop_doc`."""

    number: int
    reference: bool
    first_doc: int
    documents: int
    text_bytes: int
    rejected: int
    read_seconds: float
    entry: int | None
    """Its entry in the ledger, or None while it is pending."""

    @property
    def key(self) -> str:
        return partition_key(self.number)

    @property
    def stop_doc(self) -> int:
        return self.first_doc + self.documents

    @property
    def committed(self) -> bool:
        return self.entry is not None


def partition_key(number: int) -> str:
    """Padded, because Dagster launches a backfill's keys in the order of their text."""
    return f"{number:08d}"


def is_key(key: str) -> bool:
    return key.isascii() and key.isdigit()


def number_of(key: str) -> int:
    if not is_key(key):
        raise OrderError(f"{key!r} is not a cycle; their partitions come from ingest and the inbox")
    return int(key)


def count(store: Store) -> int:
    """How many are registered."""
    with store.connect() as connection:
        return int(scalar(connection, "SELECT count(*) FROM registered_cycles"))


def last_committed(store: Store) -> int:
    """Or 0. The ledger may have entries even then, since a benchmark can come first."""
    with store.connect() as connection:
        return int(scalar(connection, "SELECT coalesce(max(cycle), 0) FROM ledger"))


def _query(where: str) -> str:
    return f"""
        SELECT cycle AS number, c.reference, first_doc, documents, text_bytes, rejected,
               read_seconds, entry
        FROM registered_cycles c LEFT JOIN ledger USING (cycle) WHERE {where} ORDER BY cycle"""


def _select(store: Store, where: str) -> list[Cycle]:
    with store.connect() as connection:
        return [Cycle(**row) for row in records(connection, _query(where))]


def registered(store: Store) -> list[Cycle]:
    return _select(store, "true")


def pending(store: Store) -> list[Cycle]:
    """Registered and not committed, in order."""
    return _select(store, "entry IS NULL")


def unfinished(store: Store) -> list[Cycle]:
    """The pending cycles, after the last committed one if its run stopped before its metrics."""
    return _select(
        store,
        """entry IS NULL OR (cycle = (SELECT max(cycle) FROM ledger)
           AND cycle NOT IN (SELECT cycle FROM stages WHERE stage = 'eval_metrics'))""",
    )


def get(store: Store, number: int) -> Cycle:
    found = store.lookup(_query(f"cycle = {int(number)}"))
    if not found:
        raise OrderError(f"cycle {number} has no input: it was rewound, or never registered")
    return Cycle(**found[0])


def require_turn(store: Store, cycle: Cycle) -> None:
    if cycle.number > 1 and not get(store, cycle.number - 1).committed:
        raise OrderError(
            f"cycle {cycle.number} must wait for cycle {cycle.number - 1}, which is not "
            "committed; materialise the earlier cycles first, or run `fold-dedup ingest`"
        )
