"""The proofs that documents quote a benchmark. An entry of the ledger holds the hash of its own."""

import hashlib
import json
from typing import Any

import pyarrow as pa

from fold_assets.store.standing import LATEST
from fold_assets.store.store import Store
from fold_native.windows import windows

QUOTES = pa.schema(
    {
        "doc": pa.int64(),
        "benchmark": pa.int32(),
        "passage": pa.int64(),
        "item_id": pa.string(),
        "field": pa.string(),
        "overlap": pa.float64(),
        "start": pa.int64(),
        "end": pa.int64(),
    }
)


def _select(store: Store, rows: str) -> pa.Table:
    columns = ", ".join(f'"{name}"' for name in QUOTES.names)
    with store.connect() as connection:
        return connection.sql(f"SELECT {columns} FROM {rows} ORDER BY doc").to_arrow_table()


def current(store: Store) -> pa.Table:
    """Of every document that is contaminated now."""
    return _select(store, f"quotes_at({LATEST})")


def of_entry(store: Store, entry: int) -> pa.Table:
    return _select(store, f"quotes WHERE entry = {entry:d}")


def screened(store: Store, cycle: int) -> pa.Table:
    """What the screening of that cycle found."""
    return _select(store, f"screening WHERE cycle = {cycle:d}")


def details(quotes: pa.Table) -> dict[str, Any]:
    """For the entry that records these proofs, which are in the order of `doc`."""
    digest = hashlib.sha256()
    for rows in windows(len(quotes)):
        columns = (quotes[name][rows].to_pylist() for name in QUOTES.names)
        digest.update(
            "".join(f"{json.dumps(row)}\n" for row in zip(*columns, strict=True)).encode()
        )
    return {"contaminated": len(quotes), "quotes_sha256": digest.hexdigest()}
