"""The measurements that the store keeps: each cycle's metrics, and the comparisons."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import pyarrow as pa

from fold_assets.common.version import __version__
from fold_assets.store.database import insert, now, records, scalar
from fold_assets.store.ledger import Entry
from fold_assets.store.store import Store


def kept_metrics(store: Store, cycle: int) -> dict[str, Any] | None:
    with store.connect() as connection:
        return next(iter(records(connection, "FROM eval_metrics WHERE cycle = ?", cycle)), None)


def keep_metrics(store: Store, row: dict[str, Any]) -> dict[str, Any]:
    """Add a cycle's row to `eval_metrics`, or return the one from its first run, with its times."""
    with store.connect(write=True) as connection:
        if kept := kept_metrics(store, row["cycle"]):
            return kept
        insert(connection, "eval_metrics", pa.Table.from_pylist([row]))
    return row


def recall_samples(store: Store, last: Entry, most: int) -> list[tuple[dict[str, Any], int, int]]:
    """Return what recent cycles measured, admitted and dropped, from `last` backwards.

    Cycles that searched another graph, or with another budget, say nothing about this search.
    """
    query = """
        SELECT details ->> 'recall', admitted,
               duplicates + coalesce((details ->> 'displaced')::BIGINT, 0)
        FROM ledger WHERE kind = 'cycle' AND cycle > $1 AND entry <= $2 AND ef = $3 AND entry > (
            SELECT coalesce(max(entry), 0) FROM ledger WHERE kind = 'reindex' AND entry < $2)
        ORDER BY entry DESC"""
    with store.connect() as connection:
        asked = [(last.cycle or 0) - most, last.entry, last.ef]
        rows = connection.execute(query, asked).fetchall()
    return [(json.loads(recall), admitted, dropped) for recall, admitted, dropped in rows if recall]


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
