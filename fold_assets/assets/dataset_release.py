import dagster as dg
from pydantic import Field

from fold_assets.assets.metadata import column_schema, preview
from fold_assets.cycle.writer import Writer
from fold_assets.releases.cut import cut_release
from fold_assets.releases.manifest import DATA, DUPLICATES, WITHDRAWN
from fold_assets.releases.request import Request
from fold_assets.runs.instance import RELEASE_PARTITIONS

SHOWN_FILES = 10


class ReleaseConfig(dg.Config):
    out: str | None = Field(None, description="A folder or URL; else releases/NAME in the store.")
    format: str | None = Field(None, description="parquet (the default) or jsonl.")
    through: int | None = Field(None, description="The last cycle; else the last committed.")
    since: str | None = Field(None, description="Export only what is new since this release.")


@dg.asset(
    partitions_def=dg.DynamicPartitionsDefinition(name=RELEASE_PARTITIONS),
    deps=[dg.AssetDep("admitted_corpus", partition_mapping=dg.AllPartitionMapping())],
    group_name="releases",
    kinds={"parquet"},
    code_version="1",
    metadata=column_schema(
        id=("VARCHAR or integer", "The document's id."),
        text=("VARCHAR", "Its text, as it arrived. Every other input column follows."),
    ),
)
def dataset_release(
    context: dg.AssetExecutionContext, config: ReleaseConfig, writer: dg.ResourceParam[Writer]
) -> dg.MaterializeResult[None]:
    """An immutable dataset of the admitted documents, with its lineage. A partition is its name."""
    outcome = cut_release(
        writer.store,
        Request(context.partition_key, **config.model_dump()),
        threads=writer.workers.threads,
        run_id=context.run.run_id,
        progress=writer.workers.progress,
    )
    manifest = outcome.manifest
    columns = [dg.TableColumn(column["name"], column["type"]) for column in manifest["columns"]]
    files = [{key: file[key] for key in ("path", "rows", "sha256")} for file in manifest["files"]]
    return dg.MaterializeResult(
        data_version=dg.DataVersion(manifest["hash"]),
        metadata={
            "dagster/column_schema": dg.TableSchema(columns),
            "dagster/partition_row_count": manifest["rows"][DATA],
            "duplicates": manifest["rows"][DUPLICATES],
            "withdrawn": manifest["rows"].get(WITHDRAWN, 0),
            "bytes": sum(file["bytes"] for file in manifest["files"]),
            "through_cycle": manifest["through"],
            "location": dg.MetadataValue.text(outcome.location),
            "written": outcome.written,
            "ledger_hash": manifest["ledger"][-1]["hash"],
            "parent_hash": manifest["previous"]["hash"] if manifest["previous"] else "",
            "preview": preview(files[:SHOWN_FILES]),
        },
    )


release_job = dg.define_asset_job(
    "cut_release",
    selection=[dataset_release],
    description="Writes the release that the partition names.",
)
