from typing import Any

import dagster as dg
from pydantic import Field, create_model

from fold_assets.assets.metadata import DOCUMENT_COLUMNS, column_lineage, column_schema, preview
from fold_assets.assets.resources import resource
from fold_assets.assets.whole_corpus import LINEAGE
from fold_assets.cycle.writer import Writer
from fold_assets.options import ReleaseOptions, declared
from fold_assets.releases.cut import cut_release
from fold_assets.releases.manifest import DATA, DUPLICATES, WITHDRAWN, Manifest
from fold_assets.releases.request import Request
from fold_assets.runs.names import Names
from fold_assets.store import deliveries
from fold_assets.store.store import Store

SHOWN_FILES = 10
SHOWN_LINEAGE = 100
"""The last so many cycles and inputs. The manifest has them all."""


_FIELDS: dict[str, Any] = {
    name: ((kind if kind in (bool, int) else str) | None, Field(None, description=about.help))
    for name, (kind, about) in declared(ReleaseOptions).items()
}
ReleaseConfig = create_model("ReleaseConfig", __base__=dg.Config, **_FIELDS)


def dataset_release(names: Names) -> dg.AssetsDefinition:
    every_cycle = dg.AllPartitionMapping()

    @dg.asset(
        key=names.asset("dataset_release"),
        partitions_def=dg.DynamicPartitionsDefinition(name=names.releases),
        deps=[dg.AssetDep(names.asset("admitted_corpus"), partition_mapping=every_cycle)],
        required_resource_keys={names.of("writer")},
        group_name=names.of("releases"),
        kinds={"parquet"},
        code_version="1",
        metadata=column_schema(**DOCUMENT_COLUMNS) | column_lineage(names, LINEAGE),
    )
    def asset(
        context: dg.AssetExecutionContext,
        config: ReleaseConfig,  # type: ignore[valid-type]
    ) -> dg.MaterializeResult[None]:
        """An immutable dataset of the admitted documents, with its lineage, under its name."""
        writer: Writer = resource(context, names, "writer")
        outcome = cut_release(
            writer.keeper, Request(context.partition_key, **dict(config)), context.run.run_id
        )
        metadata = release_metadata(writer.store, names, outcome.manifest, outcome.location)
        return dg.MaterializeResult(
            data_version=dg.DataVersion(outcome.manifest["hash"]),
            metadata={**metadata, "written": outcome.written},
        )

    return asset


def release_metadata(
    store: Store, names: Names, manifest: Manifest, location: str
) -> dict[str, Any]:
    columns = [dg.TableColumn(column["name"], column["type"]) for column in manifest["columns"]]
    files = [{key: file[key] for key in ("path", "rows", "sha256")} for file in manifest["files"]]
    return {
        "dagster/column_schema": dg.TableSchema(columns),
        "dagster/partition_row_count": manifest["rows"][DATA],
        "duplicates": manifest["rows"][DUPLICATES],
        "withdrawn": manifest["rows"].get(WITHDRAWN, 0),
        "bytes": sum(file["bytes"] for file in manifest["files"]),
        "through_cycle": manifest["through"],
        "location": dg.MetadataValue.text(location),
        "ledger_hash": manifest["ledger"][-1]["hash"],
        "parent_hash": manifest["previous"]["hash"] if manifest["previous"] else "",
        "preview": preview(files[:SHOWN_FILES]),
        **_origins(store, names, manifest["cycles"]),
    }


def _origins(store: Store, names: Names, cycles: list[dict[str, Any]]) -> dict[str, Any]:
    fed = {
        number: delivery.upstream
        for delivery in deliveries.recorded(store)
        for number in range(delivery.first, min(delivery.last, cycles[-1]["cycle"]) + 1)
        if delivery.upstream
    }
    shown = [
        {name: cycle[name] for name in ("cycle", "documents", "admitted", "duplicates", "hash")}
        | ({"upstream_partition": getattr(fed.get(cycle["cycle"]), "partition", "")} if fed else {})
        for cycle in cycles[-SHOWN_LINEAGE:]
    ]
    inputs = [
        {"cycle": cycle["cycle"], **{name: file[name] for name in ("name", "documents", "sha256")}}
        for cycle in cycles
        for file in cycle["inputs"]
    ]
    assets = {name: names.asset(name) for name in ("admitted_corpus", "documents")}
    assets |= {f"upstream {u.asset}": dg.AssetKey.from_user_string(u.asset) for u in fed.values()}
    return {
        "cycles": preview(shown),
        "inputs": preview(inputs[-SHOWN_LINEAGE:]),
        "input_count": len(inputs),
        **{f"from {label}": dg.MetadataValue.asset(key) for label, key in assets.items()},
    }
