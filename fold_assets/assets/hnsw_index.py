import dagster as dg

from fold_assets.assets.cycle_asset import cycle_asset
from fold_assets.assets.metadata import preview
from fold_assets.cycle.writer import Writer
from fold_assets.index.protocol import SearchIndex
from fold_assets.store.ledger import Entry

COLUMNS = {
    "nodes": ("BIGINT", "Documents in the graph."),
    "excluded": ("BIGINT", "Those of them that have left the corpus, and can be no twin."),
    "index_bytes": ("BIGINT", "The bitmaps, the graph and the band table."),
    "evidence_bytes": ("BIGINT", "0: twins are verified on the stored text."),
}


@cycle_asset(
    COLUMNS,
    io_manager="index",
    kinds={"file"},
    lineage={name: ["admitted_corpus.decision"] for name in ("nodes", "excluded")},
)
def hnsw_index(writer: Writer, admitted_corpus: Entry) -> dg.MaterializeResult[SearchIndex]:
    """The graph of every admitted document's bitmap. It can always be rebuilt from the store."""
    index, figures = writer.keeper.use(lambda index: (index, _figures(index)))
    return dg.MaterializeResult(
        value=index,
        data_version=dg.DataVersion(admitted_corpus.hash),
        metadata={**figures, "parent_hash": admitted_corpus.parent, "preview": preview([figures])},
    )


def _figures(index: SearchIndex) -> dict[str, int]:
    sizes = {f"{part}_bytes": size for part, size in index.sizes().items()}
    return {"nodes": len(index), "excluded": len(index.excluded), **sizes}
