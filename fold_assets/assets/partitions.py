"""One partition is one cycle."""

import dagster as dg

from fold_assets.runs.names import ORDERED, Names
from fold_assets.store import cycles
from fold_assets.store.cycles import Cycle
from fold_assets.store.store import Store


def cycle_partitions(names: Names) -> dg.DynamicPartitionsDefinition:
    return dg.DynamicPartitionsDefinition(name=names.cycles)


def cycle_of(context: dg.AssetExecutionContext, store: Store) -> Cycle:
    """The run's cycle. A run that would come to need an uncommitted one fails before any work."""
    prefix = context.asset_key.path[:-1]
    ordered = {dg.AssetKey([*prefix, name]) for name in ORDERED}
    with store.connect():
        cycle = cycles.get(store, cycles.number_of(context.partition_key))
        if ordered & context.job_def.asset_layer.selected_asset_keys:
            cycles.require_turn(store, cycle)
    return cycle
