import dagster as dg

from fold_assets.assets.admitted_corpus import admitted_corpus
from fold_assets.assets.batch_duplicates import batch_duplicates
from fold_assets.assets.documents import documents
from fold_assets.assets.eval_metrics import eval_metrics
from fold_assets.assets.hnsw_index import hnsw_index
from fold_assets.assets.index_matches import index_matches
from fold_assets.assets.signatures import signatures

CYCLE_ASSETS = (
    documents,
    signatures,
    batch_duplicates,
    index_matches,
    admitted_corpus,
    hnsw_index,
    eval_metrics,
)

ingest_cycle = dg.define_asset_job(
    "ingest_cycle",
    selection=CYCLE_ASSETS,
    description="Takes one registered cycle from its documents to its metrics.",
)
