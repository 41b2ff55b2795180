"""The IO manager that saves the index and opens it again."""

from dataclasses import dataclass

import dagster as dg

from fold_assets.cycle import admission
from fold_assets.index.writer import Writer
from fold_assets.store import cycles
from fold_native.index import Index


@dataclass(frozen=True)
class LiveIndex:
    """The writer's open index, level with the ledger. `writer.with_index` searches it."""

    writer: Writer
    nodes: int
    excluded: int
    index_bytes: int
    evidence_bytes: int

    @classmethod
    def of(cls, writer: Writer) -> "LiveIndex":
        def measure(index: Index) -> LiveIndex:
            sizes = index.sizes()
            return cls(writer, len(index), len(index.excluded), sizes["index"], sizes["evidence"])

        return writer.with_index(measure)


class IndexIOManager(dg.IOManager):
    """There is one index for all partitions, and saving it costs only what was added."""

    def __init__(self, writer: Writer) -> None:
        self._writer = writer

    def handle_output(self, context: dg.OutputContext, obj: LiveIndex) -> None:
        cycle = cycles.get(obj.writer.store, cycles.number_of(context.asset_partition_key))
        context.add_output_metadata({"seconds": admission.save_index(obj.writer, cycle)})

    def load_input(self, context: dg.InputContext) -> LiveIndex:
        return LiveIndex.of(self._writer)


@dg.io_manager(required_resource_keys={"writer"}, description=IndexIOManager.__doc__)
def index_io_manager(context: dg.InitResourceContext) -> IndexIOManager:
    return IndexIOManager(context.resources.writer)
