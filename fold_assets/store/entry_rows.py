"""Reading rows for each entry of the ledger, with one query for many small entries."""

from collections.abc import Iterator, Sequence

import pyarrow as pa

from fold_assets.store.database import QUERIED_DOCS
from fold_assets.store.store import Store


def by_entry(store: Store, rows: str, entries: Sequence[int]) -> Iterator[pa.Table]:
    """Yield the query's rows for each of `entries` (ascending), in the order of `doc`.

    `rows` is a query with the columns `entry` and `doc`. Memory holds the rows of one entry, or
    `QUERIED_DOCS` rows of several. No connection is open while the caller has a table.
    """
    for batch in _batches(store, entries):
        query = f"""SELECT * FROM ({rows}) WHERE entry BETWEEN {batch[0]:d} AND {batch[-1]:d}
                    ORDER BY entry, doc"""
        with store.connect() as connection:
            table = connection.sql(query).to_arrow_table()
        numbers = table["entry"].to_numpy()
        starts, stops = numbers.searchsorted(batch), numbers.searchsorted(batch, side="right")
        yield from map(table.slice, starts.tolist(), (stops - starts).tolist())


def _batches(store: Store, entries: Sequence[int]) -> Iterator[list[int]]:
    if not entries:
        return
    query = """SELECT entry, count(*) FROM (
                   SELECT entry FROM judgements UNION ALL SELECT entry FROM revisions)
               WHERE entry >= ? GROUP BY entry"""
    with store.connect() as connection:
        sizes = dict(connection.execute(query, [entries[0]]).fetchall())
    batch: list[int] = []
    held = 0
    for entry in entries:
        if batch and held + sizes.get(entry, 0) > QUERIED_DOCS:
            yield batch
            batch, held = [], 0
        batch.append(entry)
        held += sizes.get(entry, 0)
    yield batch
