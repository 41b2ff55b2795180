from collections.abc import Iterator
from typing import Any

import dagster as dg
from pydantic import Field, create_model

from fold_assets.assets.metadata import DOCUMENT_COLUMNS, column_lineage, column_schema, preview
from fold_assets.assets.resources import resource
from fold_assets.assets.whole_corpus import LINEAGE
from fold_assets.cycle.writer import Writer
from fold_assets.options import ReleaseOptions, declared
from fold_assets.releases.card import left_out
from fold_assets.releases.cut import cut_release
from fold_assets.releases.destination import Destination
from fold_assets.releases.lineage import with_lineage
from fold_assets.releases.manifest import CONTAMINATED, DATA, DUPLICATES, WITHDRAWN, Manifest
from fold_assets.releases.request import Request, plan
from fold_assets.runs.names import Names
from fold_assets.store import deliveries, releases
from fold_assets.store.store import Store
from fold_native.errors import FoldError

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
    ) -> Iterator[dg.MaterializeResult[None]]:
        """An immutable dataset of the admitted documents, with its lineage, under its name."""
        writer: Writer = resource(context, names, "writer")
        store, request = writer.store, Request(context.partition_key, **dict(config))

        def result(manifest: Manifest, location: str, **more: Any) -> dg.MaterializeResult[None]:
            metadata = more | release_metadata(store, names, manifest, location)
            version = dg.DataVersion(manifest["hash"])
            return dg.MaterializeResult(data_version=version, metadata=metadata)

        if known := releases.recorded(store).get(request.name):
            try:
                Destination(store, plan(store, request))
            except FoldError as refusal:
                # The run fails. Without this, Dagster would show the release as failed too.
                manifest = releases.manifest_of(store, known.name)
                yield result(manifest, known.location, refused=str(refusal), written=False)
                raise
        outcome = cut_release(writer.keeper, request, context.run.run_id)
        yield result(outcome.manifest, outcome.location, written=outcome.written)

    return asset


def release_metadata(
    store: Store, names: Names, manifest: Manifest, location: str
) -> dict[str, Any]:
    manifest = with_lineage(store, manifest)
    columns = [dg.TableColumn(column["name"], column["type"]) for column in manifest["columns"]]
    files = [{key: file[key] for key in ("path", "rows", "sha256")} for file in manifest["files"]]
    rows, since = manifest["rows"], manifest["since"]
    covered = [cycle for cycle in manifest["cycles"] if cycle["cycle"] <= manifest["through"]]
    return {
        "dagster/column_schema": dg.TableSchema(columns),
        "dagster/partition_row_count": rows[DATA],
        "documents": rows[DATA],
        "duplicates": rows[DUPLICATES],
        "contaminated": rows.get(CONTAMINATED, 0),
        # Like the counts above, this one is of what changed if the release adds to another.
        "withdrawn": rows[WITHDRAWN] if since else sum(c["standing"]["withdrawn"] for c in covered),
        "bytes": sum(file["bytes"] for file in manifest["files"]),
        "through_cycle": manifest["through"],
        "since": since["name"] if since else "none: a full release",
        "format": manifest["format"],
        "options": ", ".join(n for n, on in manifest.get("options", {}).items() if on) or "none",
        "location": dg.MetadataValue.text(location),
        "ledger_hash": manifest["ledger"][-1]["hash"],
        "parent_hash": manifest["previous"]["hash"] if manifest["previous"] else "",
        "preview": preview(files[:SHOWN_FILES]),
        **_origins(store, names, manifest),
    }


def _origins(store: Store, names: Names, manifest: Manifest) -> dict[str, Any]:
    cycles = manifest["cycles"]
    fed = {
        number: delivery.upstream
        for delivery in deliveries.recorded(store)
        for number in range(delivery.first, min(delivery.last, cycles[-1]["cycle"]) + 1)
        if delivery.upstream
    }
    shown = [
        {"cycle": cycle["cycle"], "read": cycle["documents"], "released": cycle["released"]}
        | {name: cycle["standing"][name] for name in ("duplicates", "withdrawn")}
        | {"hash": cycle["hash"]}
        | ({"upstream_partition": getattr(fed.get(cycle["cycle"]), "partition", "")} if fed else {})
        for cycle in cycles[-SHOWN_LINEAGE:]
    ]
    inputs = [
        {
            "cycle": cycle["cycle"],
            "name": file["name"],
            "removed": file["removed"] or "",
            "read": file["documents"],
            "released": file["released"],
            "not_released": left_out(manifest, cycle, file),
            "sha256": file["sha256"],
        }
        for cycle in cycles
        for file in cycle["inputs"]
    ]
    # A large file has a row for each of its cycles.
    distinct = {(row["name"], row["sha256"], row["removed"]) for row in inputs}
    assets = {name: names.asset(name) for name in ("admitted_corpus", "documents")}
    assets |= {f"upstream {u.asset}": dg.AssetKey.from_user_string(u.asset) for u in fed.values()}
    return {
        "cycles": preview(shown),
        "inputs": preview(inputs[-SHOWN_LINEAGE:]),
        "input_count": sum(not how for *_, how in distinct),
        "removed_inputs": sum(bool(how) for *_, how in distinct),
        **{f"from {label}": dg.MetadataValue.asset(key) for label, key in assets.items()},
    }
