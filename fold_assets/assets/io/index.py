"""The IO manager that saves the index and opens it again."""

import time

import dagster as dg

from fold_assets.assets.resources import resource
from fold_assets.index.keeper import IndexKeeper
from fold_assets.index.protocol import SearchIndex
from fold_assets.runs.names import Names
from fold_assets.store import cycles, stage_rows


class IndexIOManager(dg.IOManager):
    """There is one index for all partitions, and saving it costs only what was added."""

    def __init__(self, keeper: IndexKeeper) -> None:
        self._keeper = keeper

    def handle_output(self, context: dg.OutputContext, obj: SearchIndex) -> None:
        started = time.perf_counter()
        self._keeper.sync()
        seconds, cycle = time.perf_counter() - started, cycles.number_of(context.partition_key)
        stage_rows.mark_done(self._keeper.store, cycle, "hnsw_index", seconds)
        context.add_output_metadata({"seconds": seconds})

    def load_input(self, context: dg.InputContext) -> SearchIndex:
        """The open index, as the ledger has it. It is good until the run ends."""
        # Counting reaches every shard, and so finds a lost one while the keeper can replace it.
        return self._keeper.use(lambda index: (len(index), index))[1]


def index_io_manager(names: Names) -> dg.IOManagerDefinition:
    @dg.io_manager(required_resource_keys={names.of("writer")}, description=IndexIOManager.__doc__)
    def index(context: dg.InitResourceContext) -> IndexIOManager:
        return IndexIOManager(resource(context, names, "writer").keeper)

    return index
