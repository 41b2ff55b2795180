"""One partition is one cycle."""

import dagster as dg

from fold_assets.runs.instance import CYCLE_PARTITIONS
from fold_assets.store import cycles
from fold_assets.store.cycles import Cycle
from fold_assets.store.store import Store

cycle_partitions = dg.DynamicPartitionsDefinition(name=CYCLE_PARTITIONS)

# These need the corpus as the cycle before left it. The assets above them need no other cycle.
ORDERED = frozenset(
    map(dg.AssetKey, ("index_matches", "admitted_corpus", "hnsw_index", "eval_metrics"))
)


def cycle_of(context: dg.AssetExecutionContext, store: Store) -> Cycle:
    """The run's cycle. A run that would come to need an uncommitted one fails before any work."""
    with store.connect():
        cycle = cycles.get(store, cycles.number_of(context.partition_key))
        if ORDERED & context.job_def.asset_layer.selected_asset_keys:
            cycles.require_turn(store, cycle)
    return cycle
