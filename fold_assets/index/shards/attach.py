"""Opening a store's shards, each as far along the ledger as it had come."""

import logging
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from fold_assets.cluster.workers import Workers
from fold_assets.index.shards import layout
from fold_assets.index.shards.holders import Actors, Holders, InProcess
from fold_assets.index.shards.index import ShardedIndex
from fold_assets.store import ledger
from fold_assets.store.ledger import Entry
from fold_assets.store.store import Store
from fold_native.index import Evidence

log = logging.getLogger("fold_dedup")


def attach(
    store: Store, workers: Workers, evidence: Callable[[Any], Evidence], *, anew: bool
) -> tuple[ShardedIndex, Entry | None]:
    """The index, and the last entry that all its shards hold. A useless shard starts empty."""
    with store.connect():
        folders = layout.folders(store, layout.shard_count(store))
        settings, graph = store.settings, ledger.graph_settings(store)
        head, reindex = ledger.head(store), ledger.last_reindex(store)
    cluster, threads = workers.cluster, workers.threads
    holders: Holders = Actors(folders, threads, cluster) if cluster else InProcess(folders, threads)
    shards = range(len(folders))
    with ExitStack() as undo:
        undo.callback(holders.close)
        held: dict[int, Entry] = {}
        opening = ((shard, "open") for shard in shards if head and not anew)
        for shard, saved in enumerate(holders.send(opening)):
            if isinstance(saved, str):
                log.warning("Rebuilding %s from the store: %s", folders[shard].name, saved)
            elif saved[:2] == (settings, graph):
                entry = ledger.with_hash(store, saved[2])
                if entry and entry.entry >= (reindex.entry if reindex else 0):
                    held[shard] = entry
        list(holders.send((s, "create", settings, graph) for s in shards if s not in held))
        undo.pop_all()
    oldest = min(held.values(), key=lambda e: e.entry) if len(held) == len(folders) else None
    stamp = oldest.hash if oldest else ledger.GENESIS
    ahead = {shard: entry.hash for shard, entry in held.items() if entry.hash != stamp}
    shared = evidence, workers, store.scratch_dir
    return ShardedIndex(holders, settings, graph, stamp, ahead, *shared), oldest
