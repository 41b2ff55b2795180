"""How the rows of formats 1 and 2 read today, where that is not the text they were signed with."""

from collections.abc import Iterable

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from fold_assets.store.database import Connection, insert, scalar
from fold_assets.store.migrations import READINGS_DUE
from fold_assets.store.standing import Docs
from fold_assets.store.store import Store

DIGEST = np.dtype("S16")


def are_due(store: Store) -> bool:
    """Say whether the store was migrated, and has taken in nothing since."""
    return bool(store.meta(READINGS_DUE))


def may_exist(store: Store) -> bool:
    with store.connect() as connection:
        return are_due(store) or bool(scalar(connection, "SELECT count(*) FROM earlier_readings"))


def record(store: Store, tables: Iterable[pa.Table]) -> None:
    """Record all of them at once. Each table has `doc`, `cycle` and `digest`."""
    found = [table for table in tables if len(table)]
    with store.transaction() as connection:
        if found:
            insert(connection, "earlier_readings", pa.concat_tables(found))
        store.set_meta(READINGS_DUE, None)


def sorted_by_digest(store: Store) -> tuple[NDArray[np.bytes_], Docs]:
    """Return each digest once, with the earliest document that has it."""
    query = "SELECT digest, min(doc) AS doc FROM earlier_readings GROUP BY digest ORDER BY digest"
    with store.connect() as connection:
        rows = connection.sql(query).to_arrow_table()
    return np.array(rows["digest"].to_pylist(), DIGEST), rows["doc"].to_numpy()


def forget_purged(connection: Connection) -> None:
    connection.execute("DELETE FROM earlier_readings WHERE doc IN (SELECT doc FROM purged)")
