"""Drives a store through its commands, as a user would, and reads what they did."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import duckdb
import numpy as np

from benchmarks import generators
from benchmarks.processes import Run, run
from benchmarks.scoring import Mask
from fold_assets.insight import status
from fold_assets.store.store import Store
from fold_native.index import Index

CYCLE = 500_000


def command(store: Path, *words: object, wrapper: Sequence[object] = ()) -> Run:
    return run([*wrapper, sys.executable, "-m", "fold_assets.cli", *words, "--store", store])


def query(store: Path, sql: str, *parameters: object) -> list[tuple[Any, ...]]:
    with duckdb.connect(Store(store).database, read_only=True) as connection:
        return connection.execute(sql, parameters).fetchall()


def totals(store: Path) -> dict[str, int]:
    """The fields of `status --json`."""
    return status.summary(Store.open(store))


def documents(store: Path) -> int:
    return totals(store)["documents"] if Store(store).database.exists() else 0


def next_of_stream(store: Path, count: int) -> tuple[range, Path]:
    """Write the documents that this store is to get next, alone in a folder beside it."""
    first = documents(store)
    numbers, path = range(first, first + count), store.with_name("arriving") / "cycle.parquet"
    return numbers, generators.write(generators.stream, numbers, path)


def grow(store: Path, size: int) -> None:
    while (missing := size - documents(store)) > 0:
        command(store, "ingest", next_of_stream(store, min(missing, CYCLE))[1])


def dropped(store: Path, numbers: range) -> Mask:
    """For generated documents, whose ids are their numbers."""
    with duckdb.connect(Store(store).database, read_only=True) as connection:
        ids = connection.execute(
            "SELECT id::BIGINT AS n FROM decisions WHERE decision = 'duplicate' AND doc >= ?",
            [numbers.start],
        ).fetchnumpy()["n"]
    return np.isin(np.arange(numbers.start, numbers.stop), ids)


def stage_seconds(store: Path, cycles: int = 1) -> dict[str, float]:
    """Of the last cycles. They leave out starting the process and Dagster's own records."""
    sql = """SELECT stage, sum(seconds) FROM stages
             WHERE cycle > (SELECT max(cycle) FROM stages) - ?
             GROUP BY stage ORDER BY min(rowid)"""
    return dict(query(store, sql, cycles))


def index_bytes(store: Path) -> dict[str, int]:
    index = Index.open(Store(store).index_dir, readonly=True)
    try:
        return index.sizes()
    finally:
        index.close()


def disk_bytes(folder: Path) -> int:
    return sum(512 * path.stat().st_blocks for path in folder.rglob("*") if path.is_file())
