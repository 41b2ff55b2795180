"""The IO manager through which a user's assets read the corpus."""

from typing import TYPE_CHECKING

import dagster as dg

from fold_assets.assets.resources import resource
from fold_assets.runs.names import Names
from fold_assets.store import cycles
from fold_assets.store.store import Store

if TYPE_CHECKING:
    import polars as pl


class FramesIOManager(dg.IOManager):
    """Gives the admitted documents as a lazy Polars frame. It takes no turn at writing."""

    def __init__(self, root: str, names: Names) -> None:
        self._root, self._names = root, names

    def handle_output(self, context: dg.OutputContext, obj: object) -> None:
        """The ledger holds it already."""

    def load_input(self, context: dg.InputContext) -> "pl.LazyFrame":
        # Imported here because a cycle needs no Polars.
        from fold_assets.releases import frames

        return frames.admitted(Store.open(self._root, create=True), self._cycles(context))

    def _cycles(self, context: dg.InputContext) -> list[int] | None:
        """None for all that are committed: one who asks for everything waits for no pending one."""
        if not context.has_asset_partitions:
            return None
        keys = list(context.asset_partition_keys)
        own = context.has_partition_key and keys == [context.partition_key]
        if not own and set(context.instance.get_dynamic_partitions(self._names.cycles)) <= {*keys}:
            return None
        return [cycles.number_of(key) for key in keys]


def frames_io_manager(names: Names) -> dg.IOManagerDefinition:
    @dg.io_manager(required_resource_keys={names.of("store")}, description=FramesIOManager.__doc__)
    def frames(context: dg.InitResourceContext) -> FramesIOManager:
        return FramesIOManager(resource(context, names, "store").root, names)

    return frames
