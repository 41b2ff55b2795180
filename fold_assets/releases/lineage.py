"""Where a release's rows came from, and what became of each input's other documents."""

from collections import Counter, defaultdict
from typing import Any

from fold_assets.columns.names import described_fields
from fold_assets.releases.release_rows import WINDOW, held_rows
from fold_assets.store import counts, cycles, deliveries, releases
from fold_assets.store.counts import TOTALS
from fold_assets.store.database import records, scalar
from fold_assets.store.releases import Scope
from fold_assets.store.store import Store

Record = dict[str, Any]
Tallies = defaultdict[tuple[int, int], Counter[str]]
"""For a cycle and a source, the count of each decision."""

CYCLE_COUNTS = (
    "A cycle's admitted, duplicates, blank, contaminated and taken_down are as first judged. "
    "`standing` has the decisions as of this release, and `released` counts rows of data/."
)
_LEDGER = """
    SELECT entry, kind, cycle, hash, parent, run_id AS dagster_run_id, version,
           strftime(committed_at, '%Y-%m-%dT%H:%M:%SZ') AS committed_at
    FROM ledger WHERE entry <= ? ORDER BY entry"""
_CYCLES = """
    SELECT cycle, entry, hash, run_id AS dagster_run_id, c.reference, documents,
           admitted, duplicates, blank,
           coalesce((details ->> 'contaminated')::BIGINT, 0) AS contaminated,
           coalesce((details ->> 'taken_down')::BIGINT, 0) AS taken_down,
           rejected, coalesce(inputs, []) AS inputs
    FROM ledger JOIN registered_cycles c USING (cycle)
    LEFT JOIN (
        SELECT part.cycle, list({
            source: source, name: name, sha256: sha256, bytes: size, format: format,
            text_field: text_field, id_field: id_field, documents: part.documents}
            ORDER BY source) AS inputs
        FROM cycle_sources part JOIN sources USING (source) GROUP BY part.cycle
    ) USING (cycle)
    WHERE entry <= ? ORDER BY cycle"""


def lineage(store: Store, scope: Scope) -> Record:
    """Return the manifest's fields for the ledger up to the scope's entry, and for its cycles."""
    with store.connect() as connection:
        listed = records(connection, _CYCLES, scope.entry)
        entries = records(connection, _LEDGER, scope.entry)
    standing, released = _tallies(store, scope)
    removed = _removed(store, standing, listed[-1]["cycle"])
    for cycle in listed:
        for each in cycle["inputs"]:
            source = each.pop("source")
            each |= described_fields(each["text_field"]) | {
                "released": released[cycle["cycle"], source].total(),
                "standing": counts.added([standing[cycle["cycle"], source]]),
                "removed": removed.get(source),
            }
        cycle["released"] = sum(each["released"] for each in cycle["inputs"])
        cycle["standing"] = counts.added(each["standing"] for each in cycle["inputs"])
    in_data = counts.added(released.values())
    return {
        "released": {name: in_data[name] for name in ("admitted", "duplicates", "blank")},
        "cycle_counts": CYCLE_COUNTS,
        "cycles": listed,
        "ledger": entries,
    }


def with_lineage(store: Store, manifest: Record) -> Record:
    """Return a recorded manifest to show, with the counts that an older version did not state."""
    if "released" in manifest:
        return manifest
    return manifest | lineage(store, releases.recorded(store)[manifest["name"]].scope)


def _tallies(store: Store, scope: Scope) -> tuple[Tallies, Tallies]:
    """Count all documents as they stood at the scope's entry, and those that `data/` holds."""
    standing: Tallies = defaultdict(Counter)
    released: Tallies = defaultdict(Counter)
    with store.connect() as connection:
        end = scalar(connection, "SELECT max(first_doc + documents) FROM registered_cycles")
    for start in range(0, end, WINDOW):
        docs = f"doc >= {start:d} AND doc < {start + WINDOW:d}"
        query = f"""
            SELECT own.cycle, own.source, d.decision, count(*), count(h.doc)
            FROM (FROM decisions_at({scope.entry:d}) WHERE {docs}) d
            JOIN (FROM documents WHERE {docs}) own ON own.doc = d.doc
            LEFT JOIN {held_rows(scope, start, start + WINDOW)} h ON h.doc = d.doc GROUP BY ALL"""
        with store.connect() as connection:
            for cycle, source, decision, count, held in connection.execute(query).fetchall():
                standing[cycle, source][TOTALS[decision]] += count
                released[cycle, source][TOTALS[decision]] += held
    return standing, released


def _removed(store: Store, standing: Tallies, last_cycle: int) -> dict[int, str]:
    """Return "replaced" or "withdrawn" for each source that has left the corpus whole."""
    whole: defaultdict[int, Counter[str]] = defaultdict(Counter)
    for (_, source), part in standing.items():
        whole[source].update(part)
    removed = {s: "withdrawn" for s, own in whole.items() if own["withdrawn"] == own.total()}
    # An old version leaves before the new one's first cycle, which a release need not reach.
    begun = min(last_cycle + 1, cycles.last_committed(store))
    for delivery in deliveries.recorded(store):
        for source in {*delivery.replaces} - {*delivery.copied}:
            if delivery.first <= (begun if source in removed else last_cycle):
                removed[source] = "replaced"
    return removed
