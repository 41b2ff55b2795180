import dagster as dg

from fold_assets.assets.cycle_asset import cycle_asset
from fold_assets.assets.io.index import LiveIndex
from fold_assets.assets.metadata import preview
from fold_assets.assets.partitions import cycle_of
from fold_assets.cycle import admission
from fold_assets.index.writer import Writer

COLUMNS = {
    "nodes": ("BIGINT", "Documents in the graph."),
    "excluded": ("BIGINT", "Those of them that were withdrawn, and are no document's twin."),
    "index_bytes": ("BIGINT", "The bitmaps, the graph and the band table."),
    "evidence_bytes": ("BIGINT", "The shingles that twins are verified on."),
}


@cycle_asset(COLUMNS, deps=["admitted_corpus"], io_manager_key="index", kinds={"file"})
def hnsw_index(
    context: dg.AssetExecutionContext, writer: dg.ResourceParam[Writer]
) -> dg.MaterializeResult[LiveIndex]:
    """The graph of every admitted document's bitmap. It can always be rebuilt from the store."""
    entry = admission.admit(writer, cycle_of(context, writer.store), run_id=context.run.run_id)
    index = LiveIndex.of(writer)
    figures = {name: getattr(index, name) for name in COLUMNS}
    return dg.MaterializeResult(
        value=index,
        data_version=dg.DataVersion(entry.hash),
        metadata={**figures, "parent_hash": entry.parent, "preview": preview([figures])},
    )
