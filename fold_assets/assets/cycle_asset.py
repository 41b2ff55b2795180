"""What the assets of a cycle have in common."""

from collections.abc import Callable
from typing import Any

import dagster as dg

from fold_assets.assets.metadata import column_schema
from fold_assets.assets.partitions import cycle_partitions
from fold_assets.cycle import stages
from fold_assets.store.stage_rows import StageRows
from fold_assets.store.store import Store

CYCLE = ("INTEGER", "The cycle, which is the partition.")
DOC = ("BIGINT", "The document's number in arrival order, from 0.")
SIMILARITY = ("DOUBLE", "The exact Jaccard similarity of the document and its twin.")


def cycle_asset(
    columns: dict[str, tuple[str, str]], **options: Any
) -> Callable[[Callable[..., Any]], dg.AssetsDefinition]:
    """`dagster.asset`, partitioned by cycle. `columns` gives each one's type and description."""
    decorator: Callable[[Callable[..., Any]], dg.AssetsDefinition] = dg.asset(
        partitions_def=cycle_partitions,
        group_name="deduplication",
        code_version="1",
        metadata=column_schema(**columns),
        **options,
    )
    return decorator


def rows_result(
    store: Store, rows: StageRows, **metadata: float | str
) -> dg.MaterializeResult[StageRows]:
    """The IO manager adds the number of rows, the time and a preview."""
    version = dg.DataVersion(stages.version_of(store, rows))
    return dg.MaterializeResult(value=rows, data_version=version, metadata=metadata)
