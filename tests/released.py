"""Cutting and reading releases in tests, and changing a store's mind without the commands."""

import json

import pyarrow as pa
import pyarrow.parquet as pq

from fold_assets import Corpus
from fold_assets.cycle.writer import writing
from fold_assets.releases.cut import cut_release
from fold_assets.store import ledger


def cut(store, name="v1", threads=None, **asked):
    """Release into a folder beside the store, unless `out` is given. Returns that folder."""
    out = asked.pop("out", store.root.parent / f"{store.root.name}-{name}")
    Corpus(store.root, threads=threads).release(name, out=out, **asked)
    return out


def cut_directly(store, request):
    """Cut a release as its asset does, without Dagster."""
    with writing(store) as writer:
        return cut_release(writer.keeper, request)


def table(folder, name="data"):
    return pa.concat_tables(pq.read_table(path) for path in sorted(folder.glob(f"{name}/*")))


def ids(folder, name="data"):
    return table(folder, name)["id"].to_pylist()


def manifest(folder):
    return json.loads((folder / "manifest.json").read_bytes())


def contents(folder, pattern="[dw]*/*"):
    files = (path for path in folder.glob(pattern) if path.is_file())
    return {str(path.relative_to(folder)): path.read_bytes() for path in files}


def revise(store, *changes):
    """Add an entry to the ledger from (doc, decision, twin, similarity, index change) tuples."""
    rows = [dict(zip(ledger.REVISIONS.names, change, strict=True)) for change in changes]
    with store.lock(), store.transaction():
        ledger.append(store, "withdraw", {}, revisions=pa.Table.from_pylist(rows, ledger.REVISIONS))
