"""Changing the number of a store's shards. The index is derived data, so it is built again."""

from fold_assets.index.keeper import IndexKeeper
from fold_assets.index.shards import layout
from fold_assets.store import cycles, ledger
from fold_assets.store.index_files import remove_index
from fold_native.settings import require_whole


def reshard(keeper: IndexKeeper, count: int | None) -> None:
    """0 is the embedded index. With None, a new store on a cluster gets a shard for each node."""
    store = keeper.store
    with store.connect():
        chosen, head = store.meta("shards"), ledger.head(store)
    if count is None:
        is_new = chosen is None and not cycles.last_committed(store)
        if not (is_new and (cluster := keeper.workers.cluster)):
            return
        count = len(cluster.nodes())
    require_whole("shards", count, 0, layout.MOST_SHARDS)
    if count == (chosen or 0):
        return
    keeper.close()
    if cluster := keeper.workers.cluster:
        cluster.dismiss_all()
    # The old files go first, or a crash could leave them where no purge would look.
    remove_index(store.index_dir)
    with store.transaction():
        store.set_meta("shards", count)
    if head:
        keeper.rebuild()
