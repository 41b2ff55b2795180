"""How the standing of formats 1 and 2 becomes holds. `{old}` names the older database's schema."""

from fold_assets.store.database import Connection, scalar

_HISTORY = """
    SELECT *, lag(decision) OVER (PARTITION BY doc ORDER BY entry) AS before FROM (
        SELECT entry, doc, decision, NULL AS index_change, false AS corrects FROM {old}.judgements
        WHERE decision IN ('reference', 'contaminated')
        UNION ALL
        SELECT entry, doc, decision, index_change, json_exists(details, 'replaced_by')
        FROM {old}.revisions JOIN {old}.ledger USING (entry))"""
_HOLDS = f"""
    WITH history AS ({_HISTORY})
    SELECT entry, doc, true AS held,
           CASE decision WHEN 'reference' THEN 'reference' WHEN 'contaminated' THEN 'quotation'
           ELSE if(corrects, 'superseded', 'taken_down') END AS reason
    FROM history WHERE decision IN ('reference', 'contaminated', 'withdrawn')
    UNION ALL
    SELECT entry, doc, false, if(before = 'withdrawn', 'superseded', 'quotation') FROM history
    WHERE before IN ('withdrawn', 'contaminated') AND decision NOT IN (before, 'withdrawn')
    UNION ALL
    SELECT coalesce(max(entry) FILTER (index_change = 'insert' AND decision = 'withdrawn'),
                    min(entry) FILTER (decision = 'withdrawn' AND NOT corrects)),
           doc, true, 'with_duplicates'
    FROM history WHERE doc IN (
        SELECT doc FROM (
            SELECT doc, entry, 'insert' AS index_change FROM {{old}}.judgements
            WHERE decision IN ('admitted', 'reference')
            UNION ALL
            SELECT doc, entry, index_change FROM {{old}}.revisions WHERE index_change IS NOT NULL)
        WHERE doc IN (SELECT doc FROM history)
        GROUP BY doc HAVING arg_max(index_change, entry) = 'insert')
    GROUP BY doc HAVING arg_max(decision, entry) = 'withdrawn'"""
# Format 2 committed these as admitted, and withdrew them when their delivery was finished.
_AWAITING = """
    UNION ALL
    SELECT own.entry, doc, true, 'taken_down'
    FROM {old}.barred b JOIN {old}.ledger own USING (cycle)
    ANTI JOIN {old}.ledger closing ON (closing.details ->> 'finishes')::INTEGER = b.delivery"""
_KEPT_SHINGLES = """
    SELECT entry, doc, generate_subscripts(shingles, 1) - 1 AS position, unnest(shingles) AS shingle
    FROM {old}.purged"""
# An annotated release left out a duplicate for having the twin and the length of a takedown.
_WITHHELD = """
    WITH taken AS (
        SELECT dropped.twin, bytes FROM revisions r JOIN documents USING (doc) JOIN (
            SELECT doc, twin FROM judgements UNION ALL SELECT doc, twin FROM revisions
        ) dropped USING (doc)
        WHERE r.decision = 'withdrawn' AND r.index_change = 'insert' AND r.entry <= {entry:d})
    SELECT $1, doc FROM decisions_at({entry:d}) JOIN documents USING (doc) SEMI JOIN (
        FROM taken UNION ALL
        SELECT r.twin, bytes FROM taken JOIN revisions r ON r.doc = taken.twin
        WHERE r.entry <= {entry:d}) USING (twin, bytes)"""


def derived_tables(connection: Connection, old: str) -> dict[str, str]:
    """Return queries for the rows of the new tables whose content follows from the old ones."""
    barred = scalar(connection, "SELECT count(*) FROM duckdb_tables() WHERE table_name = 'barred'")
    queries = {"holds": _HOLDS + (_AWAITING if barred else ""), "kept_shingles": _KEPT_SHINGLES}
    return {table: query.format(old=old) for table, query in queries.items()}


def finish(connection: Connection) -> None:
    """Complete a migration from format 1 or 2, once the database has the new tables."""
    connection.execute("DROP MACRO TABLE IF EXISTS awaiting_takedown; DROP TABLE IF EXISTS barred")
    annotated = (
        "SELECT name, entry FROM releases WHERE (manifest ->> '$.options.annotate') = 'true'"
    )
    for name, entry in connection.execute(annotated).fetchall():
        connection.execute(f"INSERT INTO withheld {_WITHHELD.format(entry=entry)}", [name])
    # The takedowns' rules may blank out other rows of the pending cycles than these steps saw.
    for stage in ("batch_duplicates", "index_matches"):
        pending = "cycle NOT IN (SELECT cycle FROM ledger WHERE cycle IS NOT NULL)"
        connection.execute(
            f"UPDATE stages SET basis = 'older' WHERE stage = ? AND {pending}", [stage]
        )
