"""What the assets of a cycle have in common."""

from collections.abc import Callable
from typing import Any, TypeVar

import dagster as dg

from fold_assets.assets.metadata import column_schema
from fold_assets.assets.partitions import cycle_partitions
from fold_assets.cycle.outputs import Output
from fold_assets.store.store import Store

T = TypeVar("T")

CYCLE = ("INTEGER", "The cycle, which is the partition.")
DOC = ("BIGINT", "The document's number in arrival order, from 0.")
SIMILARITY = ("DOUBLE", "The exact Jaccard similarity of the document and its twin.")


def cycle_asset(
    columns: dict[str, tuple[str, str]], io_manager_key: str | None = "rows", **options: Any
) -> Callable[[Callable[..., Any]], dg.AssetsDefinition]:
    """`dagster.asset`, partitioned by cycle. `columns` gives each one's type and description."""
    decorator: Callable[[Callable[..., Any]], dg.AssetsDefinition] = dg.asset(
        partitions_def=cycle_partitions,
        group_name="deduplication",
        code_version="1",
        io_manager_key=io_manager_key,
        # Dagster cannot check a generic type or a protocol.
        dagster_type=dg.Any if io_manager_key else dg.Nothing,
        metadata=column_schema(**columns),
        **options,
    )
    return decorator


def rows_result(
    store: Store, output: Output[T], **metadata: float | str
) -> dg.MaterializeResult[Output[T]]:
    """The IO manager adds the number of rows, the time and a preview."""
    version = dg.DataVersion(output.version(store))
    return dg.MaterializeResult(value=output, data_version=version, metadata=metadata)
