"""Figures on a whole store. Each result has a bounded number of rows, whatever the corpus."""

from typing import Any

from fold_assets.insight.explanations import Record
from fold_assets.releases.appeared import appeared
from fold_assets.store.database import records, scalar
from fold_assets.store.releases import COUNTING
from fold_assets.store.standing import SHOWN
from fold_assets.store.store import Store

DUPLICATES = f"(SELECT doc, twin, similarity FROM {SHOWN} WHERE decision = 'duplicate')"
# In binary, 0.29 * 100 is a little less than 29.
HUNDREDTH = "floor(similarity * 100 + 1e-9)::INTEGER"


def _rows(store: Store, query: str, *parameters: object) -> list[Record]:
    with store.connect() as connection:
        return records(connection, query, *parameters)


def over_cycles(store: Store, most: int) -> list[Record]:
    """The cycles as first judged, in at most `most` runs of neighbours."""
    with store.connect() as connection:
        run = max(-(-scalar(connection, "SELECT count(*) FROM cycles") // most), 1)
    return _rows(
        store,
        f"""SELECT min(cycle) AS first_cycle, max(cycle) AS last_cycle,
                   sum(documents) AS documents, sum(duplicates) AS duplicates,
                   coalesce(sum(within), 0) AS duplicates_within_cycle,
                   sum(reference) AS reference, sum(bytes) AS bytes,
                   coalesce(sum(seconds), 0) AS seconds
            FROM cycles LEFT JOIN (
                SELECT cycle, count(*) AS within
                FROM judgements JOIN registered_cycles USING (cycle)
                WHERE twin >= first_doc GROUP BY cycle
            ) USING (cycle)
            GROUP BY (cycle - 1) // {run:d} ORDER BY first_cycle""",
    )


def similarities(store: Store) -> dict[int, int]:
    """The duplicates in each hundredth of similarity. Only those of exactly 1 count as 100."""
    query = f"""
        SELECT CASE WHEN similarity < 1 THEN least({HUNDREDTH}, 99) ELSE 100 END, count(*)
        FROM {DUPLICATES} GROUP BY ALL"""
    with store.connect() as connection:
        return dict(connection.execute(query).fetchall())


def twin_decisions(store: Store) -> dict[str, int]:
    """The duplicates, by how their twins stand."""
    query = f"""
        SELECT t.decision, count(*) FROM {DUPLICATES} d JOIN {SHOWN} t ON t.doc = d.twin
        GROUP BY ALL ORDER BY ALL"""
    with store.connect() as connection:
        return dict(connection.execute(query).fetchall())


def largest_clusters(store: Store, most: int) -> tuple[list[Record], int]:
    """The twins with the most duplicates, and the number of clusters."""
    rows = _rows(
        store,
        f"""SELECT twin AS doc, count(*) AS duplicates, min(similarity) AS min_similarity,
                   max(similarity) AS max_similarity, count(*) OVER () AS clusters
            FROM {DUPLICATES} GROUP BY twin ORDER BY duplicates DESC, twin LIMIT {most:d}""",
    )
    return rows, max((row.pop("clusters") for row in rows), default=0)


def between_sources(store: Store, most: int) -> dict[str, Any]:
    """The duplicates of each source by the source of their twins.

    The `most` sources that take the greatest part are named, and None stands for all others.
    """
    flows = f"""
        SELECT own.source, other.source AS twin_source, count(*) AS duplicates FROM {DUPLICATES} d
        JOIN documents own ON own.doc = d.doc JOIN documents other ON other.doc = d.twin
        GROUP BY ALL"""
    named = f"""
        SELECT source FROM (SELECT unnest([source, twin_source]) AS source, duplicates FROM flows)
        GROUP BY source ORDER BY sum(duplicates) DESC, source LIMIT {most:d}"""
    with store.connect():
        pairs = _rows(
            store,
            f"""WITH flows AS MATERIALIZED ({flows}), named AS MATERIALIZED ({named})
                SELECT a.source, b.source AS twin_source, sum(duplicates) AS duplicates FROM flows f
                LEFT JOIN named a ON a.source = f.source
                LEFT JOIN named b ON b.source = f.twin_source
                GROUP BY ALL ORDER BY duplicates DESC, a.source, b.source""",
        )
        numbers = {pair[side] for pair in pairs for side in ("source", "twin_source")} - {None}
        sources = _rows(
            store,
            f"""SELECT source, name, location AS file, cycle, judged.documents, reference
                FROM sources JOIN (SELECT cycle, reference FROM registered_cycles) USING (cycle)
                JOIN (SELECT source, sum(documents) AS documents FROM cycle_sources
                      SEMI JOIN cycles USING (cycle) GROUP BY source) judged USING (source)
                WHERE source IN ({", ".join(f"{n:d}" for n in {-1, *numbers})}) ORDER BY source""",
        )
    return {"sources": sources, "pairs": pairs}


def pairs_from(store: Store, least: float, below: float, most: int) -> list[Record]:
    """A sample of the least similar pairs in a range, one a cluster. No twin is withdrawn."""
    return _rows(
        store,
        f"""SELECT doc, twin, similarity FROM (
                SELECT arg_min(doc, (similarity, doc)) AS doc, twin, min(similarity) AS similarity
                FROM {DUPLICATES} d
                ANTI JOIN (SELECT doc FROM {SHOWN} WHERE decision = 'withdrawn') w ON w.doc = d.twin
                WHERE similarity >= {least:.17e} AND similarity < {below:.17e} GROUP BY twin)
            ORDER BY {HUNDREDTH}, hash(doc) LIMIT {most:d}""",
    )


def latest_releases(store: Store, most: int) -> list[Record]:
    return _rows(
        store,
        f"""SELECT name, through, since, format, hash, manifest ->> 'created_at' AS created_at,
                   (manifest -> 'rows' ->> 'data')::BIGINT AS documents,
                   coalesce((manifest ->> '$.options.annotate')::BOOLEAN, false) AS annotated
            FROM (FROM {COUNTING} ORDER BY number DESC LIMIT {most:d})
            ORDER BY number DESC""",
        list(appeared(store)),
    )
