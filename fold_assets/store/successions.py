"""Exact copies that took an admitted document's place, and with it its duplicates.

Those duplicates get no new row, or a page that returns in each of n crawls would leave n² of them.
Copies that follow each other form a line, and `decisions_at` names the last of it as the twin.
"""

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from fold_assets.store.store import Store


def continued(store: Store, docs: NDArray[np.int64], heirs: NDArray[np.int64]) -> pa.Table:
    """The rows that say that `heirs` succeed `docs`. A new line is named after its first heir."""
    query = """
        SELECT doc, heir, coalesce(line, heir) AS line FROM given LEFT JOIN (
            SELECT line, arg_max(heir, entry) AS doc FROM successions
            WHERE line IN (SELECT line FROM successions WHERE heir IN (SELECT doc FROM given))
            GROUP BY line
        ) USING (doc) ORDER BY doc"""
    with store.connect() as connection:
        connection.register("given", pa.table({"doc": docs, "heir": heirs}))
        rows = connection.sql(query).to_arrow_table()
        connection.unregister("given")
    return rows


def inherited(store: Store, docs: str) -> str:
    """A query for each time that one of the `docs` (a query too) passed to an heir.

    Its columns are `entry`, `doc`, `twin` and `similarity`.
    """
    if not store.keep.displaces:
        # There are none, and looking would cost a pass over every decision.
        return "SELECT entry, doc, twin, similarity FROM revisions WHERE false"
    return f"""
        SELECT later.entry, d.doc, later.heir AS twin, d.similarity
        FROM (
            SELECT *, lead(entry, 1, 2147483647) OVER (PARTITION BY doc ORDER BY entry) AS until
            FROM (
                SELECT entry, doc, twin, similarity FROM judgements WHERE doc IN ({docs})
                UNION ALL
                SELECT entry, doc, twin, similarity FROM revisions WHERE doc IN ({docs}))
        ) d
        JOIN successions own ON own.doc = d.twin AND own.entry > d.entry AND own.entry < d.until
        JOIN successions later
        ON later.line = own.line AND later.entry >= own.entry AND later.entry < d.until"""


def with_forerunners(store: Store, docs: str) -> str:
    """A query for the `docs` (a query too) and those whose duplicates they may have inherited."""
    if not store.keep.displaces:
        return docs
    return f"""{docs} UNION ALL SELECT doc FROM successions
               WHERE line IN (SELECT line FROM successions WHERE heir IN ({docs}))"""
