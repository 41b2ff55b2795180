"""How many shards a store has, where they lie, and which documents each holds."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from fold_assets.store.store import Store

SHARD_BITS = 12
MOST_SHARDS = 1 << SHARD_BITS
# Consecutive documents that go to one shard: as many as the engine inserts in parallel.
STRIPE = 128


def shard_count(store: Store) -> int:
    """0 for an embedded index."""
    return int(store.meta("shards") or 0)


def folders(store: Store, count: int) -> list[Path]:
    return [store.index_dir / f"shard-{number + 1:04}-of-{count:04}" for number in range(count)]


def routes_folder(shard: Path) -> Path:
    return shard / "routes"


def shard_of(docs: NDArray[np.int64], count: int) -> NDArray[np.int64]:
    return docs // STRIPE % count


def index_folders(store: Store) -> list[Path]:
    """Of the shards, or of the embedded index."""
    return folders(store, shard_count(store)) or [store.index_dir]
