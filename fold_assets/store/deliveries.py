"""Deliveries: inputs that came as one, from an upstream asset or to replace earlier ones."""

import json
from dataclasses import asdict, dataclass

from fold_assets.store.cycles import partition_key
from fold_assets.store.store import Store

PREFIX = "delivery:"
"""Of their keys in `meta`, which end in the first cycle."""


@dataclass(frozen=True)
class Upstream:
    """A materialisation of a user's asset."""

    asset: str
    partition: str | None
    data_version: str | None
    run_id: str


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


def record(store: Store, delivery: Delivery) -> None:
    """Call this in the transaction that registers its cycles."""
    store.set_meta(_key(delivery.first), asdict(delivery))


def recorded(store: Store) -> list[Delivery]:
    return _select(store, "ORDER BY key")


def of_cycle(store: Store, cycle: int) -> Delivery | None:
    found = _select(store, "AND key <= ? ORDER BY key DESC LIMIT 1", _key(cycle))
    return found[0] if found and cycle <= found[0].last else None


def forget_after(store: Store, cycle: int) -> None:
    """Call this in the transaction that rewinds to that cycle."""
    with store.connect(write=True) as connection:
        query = "DELETE FROM meta WHERE starts_with(key, ?) AND key > ?"
        connection.execute(query, [PREFIX, _key(cycle)])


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
