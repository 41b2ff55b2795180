"""The IO manager that keeps the steps' rows in DuckDB, and hands their values on."""

from collections.abc import Iterator
from contextlib import closing
from typing import Any

import dagster as dg

from fold_assets.assets.io import previews
from fold_assets.assets.metadata import preview
from fold_assets.assets.resources import resource
from fold_assets.cycle.outputs import Output
from fold_assets.cycle.steps import Steps
from fold_assets.runs.names import Names
from fold_assets.store import cycles, stage_rows
from fold_assets.store.store import Store


class RowsIOManager(dg.IOManager):
    """One table an asset, with a declared schema. A cycle's rows are replaced whole, or not."""

    def __init__(self, store: Store, steps: Steps) -> None:
        self._store, self._steps = store, steps

    def handle_output(self, context: dg.OutputContext, obj: Output[Any]) -> None:
        self.save(obj)
        with self._store.connect() as connection:
            count = previews.row_count(connection, obj.stage, obj.cycle.number)
            rows = previews.first_rows(connection, obj.stage, obj.cycle.number)
        context.add_output_metadata(
            {
                "dagster/table_name": obj.stage,
                "dagster/partition_row_count": count,
                "seconds": obj.seconds,
                "preview": preview(rows),
            }
        )

    def save(self, obj: Output[Any]) -> None:
        self._steps.save(obj)

    def load_input(self, context: dg.InputContext) -> Any:
        """The documents' rows, the `Signatures`, the `Matches`, or the ledger's `Entry`."""
        cycle = cycles.get(self._store, cycles.number_of(context.asset_partition_key))
        stage = context.asset_key.path[-1]
        value = self._steps.load(cycle, stage)
        if stage == "documents":
            return stage_rows.read(self._store, stage, slice(cycle.first_doc, cycle.stop_doc))
        return value


def rows_io_manager(names: Names) -> dg.IOManagerDefinition:
    @dg.io_manager(required_resource_keys={names.of("writer")}, description=RowsIOManager.__doc__)  # type: ignore[arg-type]
    def rows(context: dg.InitResourceContext) -> Iterator[RowsIOManager]:
        writer = resource(context, names, "writer")
        with closing(Steps(writer, context.run.run_id if context.run else None)) as steps:
            yield RowsIOManager(writer.store, steps)

    return rows
