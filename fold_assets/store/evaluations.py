"""The measurements that the store keeps: each cycle's metrics, and the comparisons."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import pyarrow as pa

from fold_assets.common.version import __version__
from fold_assets.store.database import insert, now, records, scalar
from fold_assets.store.store import Store


def keep_metrics(store: Store, row: dict[str, Any]) -> dict[str, Any]:
    """Add a cycle's row to `eval_metrics`, or return the one from its first run, with its times."""
    with store.connect(write=True) as connection:
        if kept := records(connection, "SELECT * FROM eval_metrics WHERE cycle = ?", row["cycle"]):
            return kept[0]
        insert(connection, "eval_metrics", pa.Table.from_pylist([row]))
    return row


def record(
    store: Store, details: Mapping[str, Any], parts: Sequence[Mapping[str, Any]], run_id: str | None
) -> int:
    """Add a comparison, and return its number."""
    with store.transaction() as connection:
        number = int(scalar(connection, "SELECT coalesce(max(evaluation), 0) + 1 FROM evaluations"))
        connection.execute(
            "INSERT INTO evaluations VALUES (?, ?, ?, ?, ?)",
            [number, json.dumps(details), run_id, __version__, now()],
        )
        rows = pa.Table.from_pylist([{**row, "position": at} for at, row in enumerate(parts)])
        insert(connection, "evaluation_parts", rows, evaluation=number)
    return number


def load(store: Store, number: int) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    with store.connect() as connection:
        details = scalar(connection, "SELECT details FROM evaluations WHERE evaluation = ?", number)
        query = "SELECT * FROM evaluation_parts WHERE evaluation = ? ORDER BY position"
        return json.loads(details), records(connection, query, number)
