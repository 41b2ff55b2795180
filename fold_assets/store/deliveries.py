"""Deliveries: inputs that came as one, from an upstream asset or to replace earlier ones."""

import json
from dataclasses import asdict, dataclass, field, replace

from fold_assets.store import ledger
from fold_assets.store.cycles import last_committed, partition_key
from fold_assets.store.database import scalar
from fold_assets.store.ledger import Entry
from fold_assets.store.sources import MARK_PREFIX
from fold_assets.store.store import Store

PREFIX = "delivery:"
"""Of their keys in `meta`, which end in the first cycle."""
BEGINS, FINISHES = "replaced_by", "finishes"
"""In the details of the two withdrawals around a correction. They give its first cycle."""


@dataclass(frozen=True)
class Upstream:
    """A materialisation of a user's asset."""

    asset: str
    partition: str | None
    data_version: str | None
    run_id: str

    def same_partition(self, other: "Upstream | None") -> bool:
        return other is not None and (other.asset, other.partition) == (self.asset, self.partition)


@dataclass(frozen=True)
class Delivery:
    first: int
    last: int
    """Its cycles, of which it has at least one."""
    sources: list[int]
    """All its files, with those that an earlier delivery brought and that have not changed."""
    replaces: list[int]
    """The files whose documents leave."""
    upstream: Upstream | None = None
    copied: list[int] = field(default_factory=list)
    """Those of `replaces` that a copy holds too. Their documents return, after the new ones."""


def record(store: Store, delivery: Delivery) -> None:
    """Call this in the transaction that registers its cycles."""
    store.set_meta(_key(delivery.first), asdict(delivery))
    with store.connect(write=True) as connection:
        # These files may be written again while they are pending: that is the next delivery.
        connection.execute(
            """UPDATE sources SET modified = NULL
               WHERE starts_with(location, '/') AND source IN (SELECT unnest(?::INTEGER[]))""",
            [delivery.sources + delivery.replaces],
        )
        if delivery.replaces:
            # Or a command that goes on from its mark would take a replaced file for its own.
            connection.execute("DELETE FROM meta WHERE starts_with(key, ?)", [MARK_PREFIX])


def recorded(store: Store) -> list[Delivery]:
    return _select(store, "ORDER BY key")


def gone(store: Store) -> set[int]:
    """The sources that were replaced, and that no copy holds."""
    return {number for each in recorded(store) for number in {*each.replaces} - {*each.copied}}


def of_cycle(store: Store, cycle: int) -> Delivery | None:
    found = _select(store, "AND key <= ? ORDER BY key DESC LIMIT 1", _key(cycle))
    return found[0] if found and cycle <= found[0].last else None


def entry_of(store: Store, step: str, delivery: Delivery) -> Entry | None:
    """The entry that BEGINS or FINISHES it."""
    with store.connect() as connection:
        query = "SELECT hash FROM ledger WHERE kind = 'withdrawal' AND (details ->> ?) = ?"
        found = scalar(connection, query, step, str(delivery.first))
        return ledger.with_hash(store, found) if found else None


def half_done(store: Store) -> Delivery | None:
    """Return the delivery that has withdrawn the old documents, and has not finished."""
    with store.connect():
        last = last_committed(store)
        for delivery in filter(None, (of_cycle(store, last), of_cycle(store, last + 1))):
            if is_half_done(store, delivery):
                return delivery
    return None


def is_half_done(store: Store, delivery: Delivery) -> bool:
    begun = delivery.replaces and entry_of(store, BEGINS, delivery)
    return bool(begun and not entry_of(store, FINISHES, delivery))


def describe_half_done(delivery: Delivery) -> str:
    return (
        f"the correction in cycle {delivery.first} is half done; `fold-dedup ingest` finishes it, "
        "as do the runs of its cycles"
    )


def forget_after(store: Store, cycle: int) -> None:
    """Call this in the transaction that rewinds to that cycle, once the sources are deleted."""
    with store.connect(write=True) as connection:
        query = "DELETE FROM meta WHERE starts_with(key, ?) AND key > ?"
        connection.execute(query, [PREFIX, _key(cycle)])
        if (cut := of_cycle(store, cycle)) and cut.last > cycle:
            last = scalar(connection, "SELECT max(source) FROM sources")
            cut = replace(cut, last=cycle, sources=[n for n in cut.sources if n <= last])
            store.set_meta(_key(cut.first), asdict(cut))


def _key(cycle: int) -> str:
    return PREFIX + partition_key(cycle)


def _select(store: Store, clause: str, *parameters: object) -> list[Delivery]:
    query = f"SELECT value FROM meta WHERE starts_with(key, '{PREFIX}') {clause}"
    with store.connect() as connection:
        rows = [json.loads(value) for (value,) in connection.execute(query, parameters).fetchall()]
    return [
        Delivery(**{**row, "upstream": row["upstream"] and Upstream(**row["upstream"])})
        for row in rows
    ]
