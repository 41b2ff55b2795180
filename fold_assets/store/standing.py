"""Where given documents stand after the ledger's last entry. All take and give ascending `doc`s."""

from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from fold_assets.store import successions
from fold_assets.store.store import Store

Docs = NDArray[np.int64]

NO_DOCS: Docs = np.empty(0, np.int64)
LATEST = 2**31 - 1
NOW = f"decisions_at({LATEST})"
"""The decisions that the writer works on."""
SHOWN = "decisions_at(closed_entry())"
"""The decisions that readers see, which lack a correction that is half done."""
GIVEN = "(SELECT doc FROM given)"


def query_for_docs(store: Store, docs: Docs, query: str, *parameters: object) -> pa.Table:
    """Run a query in which the table `given` holds `docs`."""
    with store.connect() as connection:
        connection.register("given", pa.table({"doc": pa.array(docs, pa.int64())}))
        rows = connection.sql(query, params=parameters).to_arrow_table()
        connection.unregister("given")
    return rows


def select(store: Store, docs: Docs, query: str, *parameters: object) -> Docs:
    """The same for a query that gives documents."""
    query = f"SELECT DISTINCT doc FROM ({query}) ORDER BY doc"
    return np.asarray(query_for_docs(store, docs, query, *parameters)["doc"].to_numpy(), np.int64)


def decided(store: Store, docs: Docs, decision: str) -> Docs:
    query = f"SELECT doc FROM {NOW} WHERE doc IN {GIVEN} AND decision = ?"
    return select(store, docs, query, decision)


def indexed(store: Store, docs: Docs) -> Docs:
    """Those that can be a twin: admitted, reference, or withdrawn with their twins kept out."""
    return select(store, docs, f"FROM indexed_at({LATEST}) WHERE doc IN {GIVEN}")


def of(store: Store, docs: Docs) -> tuple[NDArray[np.object_], NDArray[np.bool_]]:
    """Return each committed document's decision, and whether it is in the index."""
    query = f"""SELECT decision, doc IN (FROM indexed_at({LATEST}) WHERE doc IN {GIVEN}) AS indexed
                FROM {NOW} WHERE doc IN {GIVEN} ORDER BY doc"""
    rows = query_for_docs(store, docs, query)
    return rows["decision"].dictionary_encode().to_numpy(), rows["indexed"].to_numpy()


def orphans(store: Store) -> Docs:
    """Return the duplicates whose twin has left the index."""
    query = f"""SELECT d.doc FROM {NOW} d ANTI JOIN indexed_at({LATEST}) i ON i.doc = d.twin
                WHERE decision = 'duplicate'"""
    return select(store, NO_DOCS, query)


def references(store: Store) -> Docs:
    return select(store, NO_DOCS, f"SELECT doc FROM {NOW} WHERE decision = 'reference'")


def duplicates_with_twins(store: Store, docs: Docs) -> tuple[Docs, Docs]:
    """Return the duplicates of `docs`, and for each the one of `docs` that is its twin."""
    if not len(docs):
        return NO_DOCS, NO_DOCS
    query = f"SELECT doc, twin FROM {NOW} WHERE twin IN {GIVEN} ORDER BY doc"
    rows = query_for_docs(store, docs, query)
    return rows["doc"].to_numpy(), rows["twin"].to_numpy()


def ever_dropped_for(store: Store, docs: Docs) -> Docs:
    """Their duplicates, and those that were before they were judged again or withdrawn."""

    def recorded(twins: str) -> str:
        return f"""SELECT doc FROM judgements WHERE twin IN ({twins})
                   UNION ALL SELECT doc FROM revisions WHERE twin IN ({twins})"""

    inherited = successions.inherited(store, recorded(successions.with_forerunners(store, GIVEN)))
    query = f"{recorded(GIVEN)} UNION ALL SELECT doc FROM ({inherited}) WHERE twin IN {GIVEN}"
    return select(store, docs, query)


def ever_twins_of(store: Store, docs: Docs) -> Docs:
    """The documents for which any of these was ever dropped."""
    query = f"""SELECT twin AS doc FROM judgements WHERE doc IN {GIVEN} AND twin IS NOT NULL
                UNION ALL SELECT twin FROM revisions WHERE doc IN {GIVEN} AND twin IS NOT NULL
                UNION ALL SELECT twin FROM ({successions.inherited(store, GIVEN)})"""
    return select(store, docs, query)


def with_shingles(store: Store, docs: Docs) -> Docs:
    """Those that can be signed: neither blank nor purged without a trace."""
    query = f"""SELECT doc FROM judgements WHERE doc IN {GIVEN} AND decision <> 'blank'
                EXCEPT SELECT doc FROM signatures WHERE doc IN {GIVEN} AND shingles = 0
                EXCEPT SELECT doc FROM purged ANTI JOIN kept_shingles USING (doc)"""
    return select(store, docs, query)


def described(store: Store, docs: Docs) -> list[dict[str, Any]]:
    query = f"""SELECT id, d.cycle, name AS source, row FROM documents d JOIN sources USING (source)
                WHERE doc IN {GIVEN} ORDER BY doc"""
    return list(query_for_docs(store, docs, query).to_pylist())


def locations(store: Store, docs: Docs) -> list[str]:
    """Return where the documents were read from."""
    query = f"""SELECT location FROM sources
                WHERE source IN (SELECT source FROM documents WHERE doc IN {GIVEN})
                GROUP BY location ORDER BY min(source)"""
    return list(query_for_docs(store, docs, query)["location"].to_pylist())


def by_input(store: Store, withdrawn: Docs, readmitted: Docs) -> list[dict[str, Any]]:
    """Return how many of each kind of document every input has, in the order of the inputs."""
    query = f"""SELECT name, min(source) AS source, count(*) AS count
                FROM documents JOIN sources USING (source) WHERE doc IN {GIVEN} GROUP BY name"""
    found: dict[str, dict[str, Any]] = {}
    rows = [
        {**row, "kind": kind}
        for kind, docs in (("withdrawn", withdrawn), ("readmitted", readmitted))
        for row in query_for_docs(store, docs, query).to_pylist()
    ]
    for row in sorted(rows, key=lambda row: row["source"]):
        counts = found.setdefault(
            row["name"], {"input": row["name"], "withdrawn": 0, "readmitted": 0}
        )
        counts[row["kind"]] = row["count"]
    return list(found.values())
