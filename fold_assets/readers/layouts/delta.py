"""Delta tables. `deltalake` replays the log; the files that it leaves are read as any Parquet."""

import re
import tempfile
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np
import pyarrow as pa

from fold_assets.readers.errors import InputError
from fold_assets.readers.formats.delta_file import DeltaFile, DeltaTable
from fold_assets.readers.layouts.dataset import Dataset, Layout, require
from fold_assets.readers.trees.tree import Tree

SUFFIXES = (".parquet",)
_LOG = "_delta_log"
_UNDERSTOOD = {
    "columnMapping",
    "deletionVectors",
    "timestampNtz",
    "typeWidening",
    "typeWidening-preview",
    "v2Checkpoint",
    "vacuumProtocolCheck",
    # Writers switch these on for tables without such a column; one with it is refused.
    "variantType",
    "variantType-preview",
}


def marks(tree: Tree, folder: str) -> bool:
    return tree.has(f"{folder}/{_LOG}")


def describe(tree: Tree, folder: str) -> Dataset | None:
    location = tree.location(folder)
    try:
        import deltalake
    except ImportError:
        reason = "is a Delta table, and needs the extra fold-dedup[delta]; add it: "
        raise InputError(location, reason + "pip install deltalake") from None
    # The library sees a copy of the log. So it needs no credentials of its own, and works
    # wherever the files can be listed.
    with tempfile.TemporaryDirectory(prefix="fold-delta-") as temporary:
        copy = Path(temporary).resolve()
        _copy(tree, folder, _log_files(tree, folder), copy)
        try:
            table = deltalake.DeltaTable(copy)
            _check_features(table, location)
            actions = pa.table(table.get_add_actions())
            deleted = _deleted_rows(table, actions, tree, folder, copy)
            dataset = _dataset(table, actions, deleted, folder, location)
        except (InputError, MemoryError):
            raise
        except Exception as error:
            cause = " ".join(str(error).replace(str(copy), ".").split())[:200]
            raise InputError(location, f"the Delta table's log cannot be read: {cause}") from None
    require(tree, folder, dataset.files, "the Delta log")
    return dataset


def _log_files(tree: Tree, folder: str) -> list[str]:
    """The last checkpoint that is known to be whole, and all that follows it."""
    log = f"{folder}/{_LOG}"
    names = tree.children(log)
    pointer = tree.read(f"{log}/_last_checkpoint") if "_last_checkpoint" in names else b""
    since = int(found[1]) if (found := re.search(rb'"version"\s*:\s*(\d+)', pointer)) else 0
    recent = [name for name in names if re.match(r"\d{20}\.", name) and int(name[:20]) >= since]
    sidecars = [f"_sidecars/{name}" for name in tree.children(f"{log}/_sidecars")]
    return [f"{_LOG}/{name}" for name in recent + sidecars if name.endswith((".json", ".parquet"))]


def _copy(tree: Tree, folder: str, names: list[str], copy: Path) -> None:
    for name in names:
        (copy / name).parent.mkdir(parents=True, exist_ok=True)
        (copy / name).write_bytes(tree.read(f"{folder}/{name}"))


def _check_features(table: Any, location: str) -> None:
    unknown = set(table.protocol().reader_features or ()) - _UNDERSTOOD
    if re.search(r'[tT]ype":"variant"', table.schema().to_json()):
        unknown.add("variantType")
    if unknown:
        features = ", ".join(sorted(unknown))
        reason = f"the Delta table uses {features}, which cannot be read. Export it as Parquet"
        raise InputError(location, reason)


def _deleted_rows(
    table: Any, actions: pa.Table, tree: Tree, folder: str, copy: Path
) -> dict[str, pa.Array]:
    """For each file with a deletion vector, the rows that it deletes, counted from 1."""
    if "deletionVectors" not in (table.protocol().reader_features or ()):
        return {}
    vectors = [vector for vector in actions["deletion_vector"].to_pylist() if vector]
    # The name of a vector's file is a folder, which may be empty, and 20 characters for a UUID.
    places = {v["pathOrInlineDv"][:-20] for v in vectors if v["storageType"] == "u"}
    for place in (place for place in places if re.fullmatch(r"\w*", place)):
        names = tree.children(f"{folder}/{place}".rstrip("/"))
        kept = (name for name in names if name.startswith("deletion_vector_"))
        _copy(tree, folder, [f"{place}/{name}".lstrip("/") for name in kept], copy)
    if any(vector["storageType"] == "p" for vector in vectors):
        raise ValueError("a deletion vector lies outside the table's folder")
    deleted = {}
    for batch in pa.RecordBatchReader.from_stream(table.deletion_vectors()):
        for uri, mask in zip(batch["filepath"], batch["selection_vector"], strict=True):
            name = unquote(uri.as_py()).partition(f"{copy}/")[2]
            kept_rows = mask.values.to_numpy(zero_copy_only=False)
            deleted[name] = pa.array(np.flatnonzero(~kept_rows) + 1)
    return deleted


def _dataset(
    table: Any, actions: pa.Table, deleted: dict[str, pa.Array], folder: str, location: str
) -> Dataset:
    schema, metadata = pa.schema(table.schema().to_arrow()), table.metadata()
    mapping = metadata.configuration.get("delta.columnMapping.mode", "none").lower()
    keys = metadata.partition_columns
    wanted = ("path", "modification_time", "num_records", "partition", "deletion_vector")
    adds = actions.select([name for name in wanted if name in actions.schema.names]).to_pylist()
    files: dict[str, DeltaFile | None] = {}
    rows = {}
    # Oldest first, so that of two twins the one stays that the table had first.
    for add in sorted(adds, key=lambda add: (add["modification_time"], add["path"])):
        name = unquote(add["path"])
        gone = deleted.get(name, pa.array([], pa.int64()))
        if len(gone) != (add.get("deletion_vector") or {}).get("cardinality", 0):
            raise ValueError(f"the deletion vector of {name} does not match the log")
        partition = {key: add["partition"][key] for key in keys}
        files[f"{folder}/{name}"] = DeltaFile(metadata.id, name, schema, mapping, partition, gone)
        rows[name] = add["num_records"] and add["num_records"] - len(gone)
    return Dataset(
        Layout(location, "delta", f"a Delta table at version {table.version()}"),
        folder,
        files,
        "not in the Delta table's current version",
        table=DeltaTable(metadata.id, location, rows),
    )
