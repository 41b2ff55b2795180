"""Cutting a batch into messages: to the keepers of its keys, and to the shards they name."""

from collections.abc import Iterator
from itertools import zip_longest

import numpy as np
from numpy.typing import NDArray

from fold_assets.index.shards.holders import Holders, Message
from fold_assets.index.shards.layout import SHARD_BITS, STRIPE, shard_of
from fold_assets.index.shards.routes import SHARD_MASK, Keys, keeper_of, route_keys
from fold_native.signatures import LANES, Signatures

Rows = NDArray[np.int64]

MESSAGE_BYTES = 16 << 20
ROWS_AT_ONCE = 1 << 16


def rounds(rows: Rows) -> Iterator[Rows]:
    return (rows[start : start + ROWS_AT_ONCE] for start in range(0, len(rows), ROWS_AT_ONCE))


def grouped(labels: NDArray[np.integer], count: int) -> list[Rows]:
    """For each shard, the places that have its number, in order."""
    order = labels.astype(np.uint16, copy=False).argsort(kind="stable")
    return np.split(order, np.cumsum(np.bincount(labels, minlength=count))[:-1])


def routed(holders: Holders, signatures: Signatures, rows: Rows) -> list[Rows]:
    """For each shard, those of `rows` that it could have an answer for."""
    keys = route_keys(signatures, rows, holders.count)
    flat = keys.ravel()
    asked = (
        (keeper, "routes", "find", flat[places], (places // keys.shape[1]).astype(np.uint32))
        for keeper, places in enumerate(grouped(keeper_of(flat), holders.count))
        if len(places)
    )
    pairs = np.unique(np.concatenate(list(holders.send(asked))))
    hits = rows[pairs >> np.uint64(SHARD_BITS)]
    shards = (pairs & SHARD_MASK).astype(np.uint16)
    return [hits[places] for places in grouped(shards, holders.count)]


def announcements(signatures: Signatures, rows: Rows, docs: Rows, count: int) -> Iterator[Message]:
    """Tell the keepers of these rows' keys which shards the documents go to."""
    for part in rounds(rows):
        entries = route_keys(signatures, part, count)
        entries |= shard_of(docs[part], count).astype(np.uint64)[:, None]
        yield from to_keepers("add", entries.ravel(), count)


def to_keepers(name: str, entries: Keys, count: int) -> Iterator[Message]:
    for keeper, places in enumerate(grouped(keeper_of(entries), count)):
        if len(places):
            yield keeper, "routes", name, entries[places]


def pieces(signatures: Signatures, shares: list[Rows], docs: Rows | None) -> list[tuple[int, Rows]]:
    """Each shard's rows, a message's worth at a time, with the shards taking turns.

    Given `docs`, no stripe is cut, so the graph does not depend on the size of a message.
    """
    sizes, queues = signatures.sizes, []
    for shard, rows in enumerate(shares):
        weights = 8 * sizes[rows] + 4 * LANES
        cuts = np.flatnonzero(np.diff(np.cumsum(weights) // MESSAGE_BYTES)) + 1
        if docs is not None:
            stripes = docs[rows] // STRIPE
            cuts = stripes.searchsorted(stripes[cuts])
        queues.append([(shard, piece) for piece in np.split(rows, cuts) if len(piece)])
    return [piece for turn in zip_longest(*queues) for piece in turn if piece]
