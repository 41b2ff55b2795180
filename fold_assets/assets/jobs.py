from typing import Any

import dagster as dg

from fold_assets.assets.admitted_corpus import admitted_corpus
from fold_assets.assets.batch_duplicates import batch_duplicates
from fold_assets.assets.documents import documents
from fold_assets.assets.eval_metrics import eval_metrics
from fold_assets.assets.hnsw_index import hnsw_index
from fold_assets.assets.index_matches import index_matches
from fold_assets.assets.signatures import signatures
from fold_assets.runs.names import STAGES, Names

CYCLE_ASSETS = (
    documents,
    signatures,
    batch_duplicates,
    index_matches,
    admitted_corpus,
    hnsw_index,
    eval_metrics,
)


def asset_jobs(names: Names) -> list[Any]:
    """In one process, since the steps share the writer's lock and mapped files."""
    return [
        dg.define_asset_job(
            names.of("ingest_cycle"),
            selection=list(map(names.asset, STAGES)),
            description="Takes one registered cycle from its documents to its metrics.",
            executor_def=dg.in_process_executor,
        ),
        dg.define_asset_job(
            names.of("cut_release"),
            selection=[names.asset("dataset_release")],
            description="Writes the release that the partition names.",
            executor_def=dg.in_process_executor,
        ),
    ]
