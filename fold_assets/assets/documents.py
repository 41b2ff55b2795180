from typing import Any

import dagster as dg

from fold_assets.assets.cycle_asset import CYCLE, DOC, cycle_asset, rows_result
from fold_assets.assets.metadata import preview
from fold_assets.assets.partitions import cycle_of
from fold_assets.cycle.documents import list_documents
from fold_assets.cycle.outputs import Output
from fold_assets.cycle.writer import Writer
from fold_assets.store import deliveries, sources
from fold_assets.store.cycles import Cycle
from fold_assets.store.store import Store

SHOWN_FILES = 100


@cycle_asset(
    {
        "cycle": CYCLE,
        "doc": DOC,
        "source": ("INTEGER", "The input file, as numbered in the table `sources`."),
        "row": ("BIGINT", "The document's place in that file, from 1."),
        "id": ("VARCHAR", "The id from the input, or one made of file and row. It may repeat."),
        "id_is_integer": ("BOOLEAN", "Whether the input had the id as a number."),
        "bytes": ("BIGINT", "The length of the text in UTF-8."),
        "text": ("VARCHAR", "The text, which lies in the store's segments and not in the table."),
    },
    kinds={"parquet", "duckdb"},
)
def documents(
    context: dg.AssetExecutionContext, writer: Writer
) -> dg.MaterializeResult[Output[None]]:
    """The cycle's documents in arrival order, each with its id, its file and its row."""
    cycle = cycle_of(context, writer.store)
    return rows_result(
        writer.store,
        list_documents(writer.store, cycle, writer.workers.threads),
        documents=cycle.documents,
        rejected=cycle.rejected,
        text_bytes=cycle.text_bytes,
        **origins(writer.store, cycle),
    )


def origins(store: Store, cycle: Cycle) -> dict[str, Any]:
    """The cycle's input files, and the upstream materialisation that brought them."""
    with store.connect():
        files = sources.of_cycle(store, cycle.number)
        delivery = deliveries.of_cycle(store, cycle.number)
    shown = [{"file": file.location, "sha256": file.sha256} for file in files[:SHOWN_FILES]]
    found: dict[str, Any] = {"inputs": preview(shown), "input_count": len(files)}
    if delivery and delivery.replaces:
        found["replaced_inputs"] = len(delivery.replaces)
    if upstream := delivery and delivery.upstream:
        found |= {
            "upstream": dg.MetadataValue.asset(dg.AssetKey.from_user_string(upstream.asset)),
            "upstream_partition": upstream.partition,
            "upstream_data_version": upstream.data_version,
            "upstream_run": dg.MetadataValue.dagster_run(upstream.run_id)
            if upstream.run_id
            else None,
        }
    return {label: value for label, value in found.items() if value is not None}
