"""Which of a delivery's documents somebody has taken down before.

In the earlier versions of its own files, an id is enough to know a document by. Anywhere else the
same id may be another document's, so more is asked.
"""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np
import pyarrow as pa

from fold_assets.curation.exact_copies import digests, with_same_text
from fold_assets.store import deliveries, sources, standing
from fold_assets.store.database import records
from fold_assets.store.deliveries import TAKEN_DOWN, Delivery
from fold_assets.store.standing import GIVEN, NO_DOCS, Docs
from fold_assets.store.store import Store

SAMPLED_IDS = 15
# A file's versions may lie in new folders, so here it goes by the name that it was listed under.
_SOURCES = "(SELECT * REPLACE (listed_as AS name) FROM sources)"
_DESCRIBED = f"""
    SELECT doc, id, row, bytes, d.cycle, source, name, location, sha256, documents,
           id_field IS NOT NULL OR whole_file AS has_id,
           NOT has_id OR regexp_matches(id, '@[0-9a-f]{{8}}:[0-9]+$') AS made_up
    FROM documents d JOIN {_SOURCES} USING (source)"""
"""An id is made up for the gaps of an id field too, and changes with the file's content."""
_OLD = f"""SELECT *, doc IN (SELECT doc FROM purged) AS purged
           FROM ({_DESCRIBED} WHERE doc IN {GIVEN})"""


def find(store: Store, delivery: Delivery, cycles: range) -> tuple[Docs, Docs]:
    """Those in these of its cycles, and the ones among them that were purged."""
    with store.connect():
        query = f"""
            SELECT doc FROM documents JOIN registered_cycles USING (cycle)
            WHERE doc IN ({TAKEN_DOWN}) AND cycle < $1
            AND reference = (SELECT reference FROM registered_cycles WHERE cycle = $1)"""
        taken = standing.select(store, NO_DOCS, query, delivery.first)
        if not len(taken):
            return NO_DOCS, NO_DOCS
        versions = _earlier_versions(store, delivery)
        own, others = _own(store, taken, versions), _others(store, taken, delivery, versions)
        pairs = pa.concat_tables(
            [
                _in_same_places(store, own, delivery, cycles),
                _in_same_bytes(store, np.union1d(own, others), cycles),
                _moved(store, others, delivery, cycles),
            ]
        )
    docs, purged = pairs["doc"].to_numpy(), pairs["purged"].to_numpy()
    copies = _same_texts(store, others, cycles)
    if len(copies):
        # A copy that its earlier versions held as well has not moved here.
        query = f"SELECT doc FROM documents WHERE {_of(versions)} EXCEPT {TAKEN_DOWN}"
        held = with_same_text(store, copies, query)
        copies = np.setdiff1d(copies, with_same_text(store, held, _within(cycles)))
    by_text = np.union1d(_same_texts(store, own, cycles), copies)
    return np.union1d(docs, by_text), np.unique(docs[purged])


def _of(numbers: Iterable[int]) -> str:
    return f"source IN (SELECT unnest({list(map(int, numbers))}::INTEGER[]))"


def _within(cycles: range) -> str:
    return f"{_DESCRIBED} WHERE d.cycle >= {cycles.start:d} AND d.cycle < {cycles.stop:d}"


def _earlier_versions(store: Store, delivery: Delivery) -> list[int]:
    """The sources that it replaces or whose files return in it, those that they replaced, etc."""
    earlier = [each for each in deliveries.recorded(store) if each.first < delivery.first]
    found = {*delivery.replaces, *_returning(store, delivery, earlier)}
    for each in reversed(earlier):
        if found.intersection(each.sources):
            found.update(each.replaces)
    return sorted(found)


def _returning(store: Store, delivery: Delivery, earlier: list[Delivery]) -> set[int]:
    """What its files held before, and no longer: by name in a partition, and else by path."""
    upstream = delivery.upstream
    if upstream:
        earlier = [each for each in earlier if upstream.same_partition(each.upstream)]
    replaced = [number for each in earlier for number in each.replaces]
    query = f"""
        SELECT old.source AS old, new.source AS new, old.name IS NULL AS is_copy FROM (
            SELECT source, name, location FROM {_SOURCES} WHERE {_of(replaced)}
            UNION ALL SELECT source, NULL, location FROM holders WHERE NOT holds) old
        JOIN {_SOURCES} new USING ({"name" if upstream else "location"})
        WHERE new.cycle BETWEEN ? AND ?"""
    with store.connect() as connection:
        pairs = records(connection, query, delivery.first, delivery.last)
    origins = sources.origins(store)

    def part(source: int) -> list[object]:
        """One path may give several inputs, by a URL's query or an archive's members."""
        return [origins.get(source, {}).get(key) for key in ("query", "chosen_by")]

    return {p["old"] for p in pairs if p["is_copy"] or part(p["old"]) == part(p["new"])}


def _own(store: Store, taken: Docs, versions: list[int]) -> Docs:
    """One that was ingested again after its withdrawal, and stayed, is not held to it."""
    query = f"""
        SELECT doc FROM (
            FROM ({_DESCRIBED} WHERE {_of(versions)})
            QUALIFY row_number() OVER (PARTITION BY name, id ORDER BY doc DESC) = 1 OR NOT has_id)
        WHERE doc IN {GIVEN}"""
    return standing.select(store, taken, query)


def _others(store: Store, taken: Docs, delivery: Delivery, versions: list[int]) -> Docs:
    """The same outside the earlier versions, less any whose id was another document's in those."""
    query = f"""
        WITH old AS (FROM documents WHERE doc IN {GIVEN} AND NOT {_of(versions)}),
        spared AS (
            SELECT *, {_of(versions)} AS is_version FROM documents
            WHERE cycle < ? AND id IN (SELECT id FROM old) AND doc NOT IN {GIVEN})
        SELECT doc FROM old ANTI JOIN spared s
        ON s.id = old.id AND (s.is_version OR s.doc > old.doc AND s.bytes = old.bytes)"""
    return standing.select(store, taken, query, delivery.first)


def _in_same_places(store: Store, old: Docs, delivery: Delivery, cycles: range) -> pa.Table:
    """Its documents with the id, or the row and length, of one of `old`.

    Many files count their ids from 1, and all their rows. So a document of another file is meant
    only if it has moved there: its id is new to that file, and has left the old one. Without ids
    (a null `key`), the same is asked of the files themselves.
    """
    pair = "new.doc, new.name, new.location, old"
    query = f"""
        WITH old AS ({_OLD}),
        new AS ({_within(cycles)}),
        held AS (
            SELECT DISTINCT source, name, location, cycle BETWEEN $1 AND $2 AS is_new,
                   CASE WHEN NOT made_up THEN id END AS key
            FROM ({_DESCRIBED}) WHERE made_up OR id IN (SELECT id FROM old)),
        pairs AS (
            SELECT {pair}, id AS key FROM new JOIN old USING (id) WHERE old.has_id
            UNION ALL
            SELECT {pair}, NULL FROM new JOIN old USING (row, bytes)
            WHERE purged AND old.made_up)
        SELECT doc, old.purged FROM pairs p
        WHERE name = old.name OR location = old.location OR NOT EXISTS (
            FROM held h WHERE h.key IS NOT DISTINCT FROM p.key AND (
                list_contains($3::INTEGER[], h.source)
                AND (h.name = p.name OR h.location = p.location)
                OR h.source > p.old.source
                AND (h.location = p.old.location OR h.is_new AND h.name = p.old.name)))"""
    span = (delivery.first, delivery.last)
    return standing.query_for_docs(store, old, query, *span, delivery.replaces)


def _in_same_bytes(store: Store, old: Docs, cycles: range) -> pa.Table:
    """Its documents in the row of one of `old`, in a copy of that one's file."""
    query = f"""SELECT new.doc, purged FROM ({_within(cycles)}) new
                JOIN ({_OLD}) USING (sha256, row, bytes)"""
    return standing.query_for_docs(store, old, query)


def _moved(store: Store, old: Docs, delivery: Delivery, cycles: range) -> pa.Table:
    """Its documents with the id of one of `old`, which came in unrelated files.

    The same text settles it. Otherwise the two files must not each count their own ids, and the
    length must be the same, or else the id must have left every other file. A file of one row has
    no other ids to judge by, so there only the text counts, or after a purge its length.
    """
    query = f"""
        WITH old AS (FROM ({_OLD}) WHERE NOT made_up),
        staying AS (
            SELECT id FROM documents WHERE id IN (SELECT id FROM old)
            AND cycle < ? AND NOT {_of(deliveries.gone(store))})
        SELECT new.doc, purged, old.doc AS was, old.source AS old_source, new.source AS new_source,
               new.bytes = old.bytes AS same_length,
               CASE WHEN same_length THEN purged OR old.documents > 1
               ELSE old.documents > 1 AND id NOT IN (SELECT id FROM staying) END AS likely
        FROM ({_within(cycles)}) new JOIN old USING (id) WHERE likely OR same_length"""
    pairs = standing.query_for_docs(store, old, query, delivery.first)
    if not len(pairs):
        return pairs.select(["doc", "purged"])
    counting = _count_own_ids(store, old, pairs["old_source"].unique().to_pylist(), cycles)
    files = zip(pairs["old_source"].to_pylist(), pairs["new_source"].to_pylist(), strict=True)
    same = pairs["likely"].to_numpy() & np.array([each not in counting for each in files])
    asked = ~same & pairs["same_length"].to_numpy() & ~pairs["purged"].to_numpy()
    same[asked] = _are_equal(store, pairs.filter(asked))
    return pairs.filter(same).select(["doc", "purged"])


def _count_own_ids(
    store: Store, old: Docs, numbers: list[int], cycles: range
) -> set[tuple[int, int]]:
    """The pairs of one of those sources and a new one that give most shared ids to other texts.

    The ids of `old` are in question, so they count only if several are shared, and no other.
    """
    query = f"""
        SELECT b.doc, a.doc AS was, a.source AS old_source, b.source AS new_source,
               a.bytes = b.bytes AS same_length, a.doc IN (SELECT doc FROM purged) AS purged,
               a.doc IN {GIVEN} AS taken
        FROM (FROM documents WHERE {_of(numbers)}) a JOIN ({_within(cycles)}) b USING (id)
        QUALIFY row_number() OVER (PARTITION BY a.source, b.source ORDER BY taken, a.doc, b.doc)
                <= {SAMPLED_IDS}"""
    sample = standing.query_for_docs(store, old, query)
    equal = sample["same_length"].to_numpy().copy()
    asked = equal & ~sample["purged"].to_numpy()
    equal[asked] = _are_equal(store, sample.filter(asked))
    votes: dict[tuple[int, int], list[tuple[bool, bool]]] = defaultdict(list)
    for row, same in zip(sample.to_pylist(), equal, strict=True):
        votes[row["old_source"], row["new_source"]].append((row["taken"], same))

    def mostly_differ(each: list[tuple[bool, bool]]) -> bool:
        counted = [same for taken, same in each if not taken]
        counted = counted or [same for _, same in each if len(each) > 1]
        return 2 * sum(counted) < len(counted)

    return {files for files, each in votes.items() if mostly_differ(each)}


def _are_equal(store: Store, pairs: pa.Table) -> list[bool]:
    """Whether the text of each `doc` is that of `was`."""
    new, was = (digests(store, pairs[name].to_numpy()) for name in ("doc", "was"))
    return [one == other for one, other in zip(new, was, strict=True)]


def _same_texts(store: Store, old: Docs, cycles: range) -> Docs:
    """Its documents with the text of one of `old` that has no id of its own."""
    query = f"SELECT doc FROM ({_OLD}) WHERE made_up"
    return with_same_text(store, standing.select(store, old, query), _within(cycles))
