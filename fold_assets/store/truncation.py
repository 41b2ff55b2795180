"""Cutting the database back to an earlier cycle and an earlier entry of the ledger."""

from dataclasses import dataclass

from fold_assets.errors import StoreError
from fold_assets.store import deliveries, purged
from fold_assets.store.database import records, scalar
from fold_assets.store.holds import PURGE
from fold_assets.store.source_names import ORIGIN_PREFIX
from fold_assets.store.sources import MARK_PREFIX
from fold_assets.store.store import Store

_OF_TAKEDOWNS = ("takedowns", "takedown_places", "purged", "kept_shingles")


@dataclass(frozen=True)
class Cut:
    """The last cycle and the last entry that stay, and the first document that goes."""

    cycle: int
    entry: int
    stop_doc: int


def require_possible(store: Store, cut: Cut, *, undo_curation: bool) -> None:
    with store.connect() as connection:
        query = """SELECT name FROM releases WHERE published AND entry > ?
                   ORDER BY entry DESC, number LIMIT 1"""
        if name := scalar(connection, query, cut.entry):
            raise StoreError(
                f"cannot rewind to cycle {cut.cycle}: the release {name} rests on what came "
                "after it"
            )
        query = f"""SELECT max(entry) FROM (
                        SELECT entry, doc FROM purged
                        UNION ALL SELECT entry, doc FROM holds ANTI JOIN purged USING (doc)
                        WHERE reason = '{PURGE}')
                    WHERE entry > ? AND doc < ?"""
        if undo_curation and (purge := scalar(connection, query, cut.entry, cut.stop_doc)):
            raise StoreError(
                f"cannot undo the curation after cycle {cut.cycle}: ledger entry {purge} purged "
                "text that the store held then"
            )


def truncate(store: Store, cut: Cut, *, keeping_takedowns: bool) -> None:
    """Delete what came later. The rows of takedowns that are kept pass to the next entry."""
    with store.transaction() as connection:
        for table in ("purged", "kept_shingles"):
            connection.execute(f"DELETE FROM {table} WHERE doc >= {cut.stop_doc:d}")
        for column in records(
            connection,
            """SELECT table_name, column_name
               FROM duckdb_columns() SEMI JOIN duckdb_tables() USING (database_oid, table_oid)
               WHERE schema_name = 'main' AND column_name IN ('cycle', 'entry')""",
        ):
            table, name = column["table_name"].replace('"', '""'), column["column_name"]
            action = f'DELETE FROM "{table}"'
            if keeping_takedowns and table in _OF_TAKEDOWNS:
                action = f"UPDATE {table} SET entry = {cut.entry + 1:d}"
            connection.execute(f"{action} WHERE {name} > {getattr(cut, name):d}")
        connection.execute(
            """DELETE FROM meta WHERE starts_with(key, ?)
               AND TRY_CAST(value AS INTEGER) > (SELECT coalesce(max(source), 0) FROM sources)""",
            [MARK_PREFIX],
        )
        connection.execute(
            """DELETE FROM meta WHERE starts_with(key, $1)
               AND key NOT IN (SELECT $1 || source FROM sources)""",
            [ORIGIN_PREFIX],
        )
        deliveries.forget_after(store, cut.cycle)
        # Kept shingles mean nothing under other settings.
        if cut.cycle == 0 and not len(purged.without_a_cycle(store)):
            store.unfix_settings()
