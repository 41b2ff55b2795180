"""The IO manager that keeps the steps' rows in DuckDB."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import dagster as dg
from dagster_duckdb import DuckDBResource

from fold_assets.assets.io import previews
from fold_assets.assets.metadata import preview
from fold_assets.store import cycles, database, stage_rows
from fold_assets.store.database import Connection
from fold_assets.store.stage_rows import StageRows


class StoreDuckDB(DuckDBResource):
    """Each connection is one transaction. A wait for the file is bounded and names its holder."""

    @contextmanager
    def get_connection(self) -> Iterator[Connection]:
        with database.transaction(Path(self.database)) as connection:
            yield connection


class RowsIOManager(dg.ConfigurableIOManager):
    """One table an asset, with a declared schema. A cycle's rows are replaced whole, or not."""

    duckdb: StoreDuckDB

    def handle_output(self, context: dg.OutputContext, obj: StageRows) -> None:
        with self.duckdb.get_connection() as connection:
            if not obj.stored:
                stage_rows.save(connection, obj)
            count = previews.row_count(connection, obj.stage, obj.cycle)
            rows = previews.first_rows(connection, obj.stage, obj.cycle)
        context.add_output_metadata(
            {
                "dagster/table_name": obj.stage,
                "dagster/partition_row_count": count,
                "seconds": obj.seconds,
                "preview": preview(rows),
            }
        )

    def load_input(self, context: dg.InputContext) -> StageRows | None:
        """None if the asset was never materialised; the step that asked then makes the rows."""
        cycle = cycles.number_of(context.asset_partition_key)
        with self.duckdb.get_connection() as connection:
            return stage_rows.find(connection, context.asset_key.path[-1], cycle)
