"""A delivery takes the place of an earlier one, around its own cycles.

`begin` withdraws the old documents, the cycles judge the new, and `finish` judges again the
duplicates of the old. Any sooner, those would be readmitted and the corrections dropped for them.
Both go by what the store holds, so whichever run comes next goes on after a crash.
"""

import hashlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from fold_assets.curation import purge, withdrawal
from fold_assets.index.keeper import IndexKeeper
from fold_assets.store import deliveries, segments, standing
from fold_assets.store.deliveries import BEGINS, FINISHES, Delivery
from fold_assets.store.standing import GIVEN, NO_DOCS, Docs
from fold_assets.store.store import Store
from fold_native.windows import windows

TEXTS_AT_ONCE = 4096
_OF_SOURCES = "source IN (SELECT unnest(?::INTEGER[]))"
_DESCRIBED = """
    SELECT doc, id, row, bytes, d.cycle, source, name, location,
           id_field IS NOT NULL OR whole_file AS has_id,
           NOT has_id OR regexp_matches(id, '@[0-9a-f]{8}:[0-9]+$') AS made_up
    FROM documents d JOIN sources USING (source)"""
"""An id is made up for the gaps of an id field too, and changes with the file's content."""


def begin(keeper: IndexKeeper, cycle: int) -> None:
    """Call this before a pending cycle meets the index."""
    store = keeper.store
    finish(keeper, cycle - 1)
    delivery = deliveries.of_cycle(store, cycle)
    if delivery and delivery.replaces and not deliveries.entry_of(store, BEGINS, delivery):
        old = _documents(store, delivery.replaces)
        withdrawal.withdraw(keeper, old, orphans=NO_DOCS, note={BEGINS: delivery.first})


def finish(keeper: IndexKeeper, cycle: int) -> None:
    """Call this once the cycle is committed."""
    store = keeper.store
    delivery = deliveries.of_cycle(store, cycle)
    if not (delivery and delivery.replaces and delivery.last == cycle):
        return
    if deliveries.entry_of(store, FINISHES, delivery):
        return
    again, purged = _taken_down_before(store, delivery)
    if len(again):
        withdrawal.withdraw(keeper, again)
    if len(purged):
        purge.purge(keeper, purged)
    with store.connect():
        old = _documents(store, delivery.replaces)
        left = np.setdiff1d(old, standing.indexed(store, old), assume_unique=True)
        orphans = standing.duplicates_of(store, left)
    note = {FINISHES: delivery.first, "taken_down": len(again), "judged_again": len(orphans)}
    withdrawal.withdraw(keeper, NO_DOCS, orphans=orphans, note=note)


def awaiting_takedown(store: Store) -> Docs:
    """The documents that `finish` is going to withdraw, if a correction is half done."""
    delivery = deliveries.half_done(store)
    return _taken_down_before(store, delivery)[0] if delivery else NO_DOCS


def report(store: Store, delivery: Delivery | None) -> dict[str, Any] | None:
    """What a finished correction did."""
    begun = delivery and deliveries.entry_of(store, BEGINS, delivery)
    ended = delivery and deliveries.entry_of(store, FINISHES, delivery)
    if not (delivery and begun and ended):
        return None
    with store.connect() as connection:
        query = f"SELECT location FROM sources WHERE {_OF_SOURCES} ORDER BY source"
        files = [
            location for (location,) in connection.execute(query, [delivery.replaces]).fetchall()
        ]
    counts = {name: ended.details[name] for name in ("judged_again", "readmitted", "taken_down")}
    return {"files": files, "withdrawn": begun.details["withdrawn"], **counts}


def _documents(store: Store, sources: list[int]) -> Docs:
    return standing.select(
        store, NO_DOCS, f"SELECT doc FROM documents WHERE {_OF_SOURCES}", sources
    )


def _ancestors(store: Store, delivery: Delivery) -> list[int]:
    """The sources that it replaces, those that they replaced, and so on."""
    found = set(delivery.replaces)
    for earlier in reversed(deliveries.recorded(store)):
        if earlier.first < delivery.first and found.intersection(earlier.sources):
            found.update(earlier.replaces)
    return sorted(found)


def _taken_down_before(store: Store, delivery: Delivery) -> tuple[Docs, Docs]:
    """Its documents that somebody withdrew from an earlier version, and those that were purged.

    A document is known by its id. Where ids are made from rows, it is known by its text, or if
    that was purged, by its row and its length.
    """
    # One that was ingested again after its withdrawal, and stayed, is not held to it.
    query = f"""
        SELECT doc FROM (
            FROM ({_DESCRIBED} WHERE {_OF_SOURCES})
            QUALIFY row_number() OVER (PARTITION BY name, id ORDER BY doc DESC) = 1 OR NOT has_id)
        WHERE doc IN ({deliveries.TAKEN_DOWN})"""
    taken = standing.select(store, NO_DOCS, query, _ancestors(store, delivery))
    if not len(taken):
        return NO_DOCS, NO_DOCS
    docs, purged = _in_same_places(store, taken, delivery)
    query = f"FROM ({_DESCRIBED} WHERE doc IN {GIVEN}) ANTI JOIN purged USING (doc) WHERE made_up"
    same = _same_texts(store, standing.select(store, taken, query), delivery)
    return np.union1d(docs, same), purged


def _in_same_places(store: Store, old: Docs, delivery: Delivery) -> tuple[Docs, Docs]:
    """Its documents with the id, or the row and length, of one of `old`; and of a purged one.

    Many files count their ids from 1, and all their rows. So a document of another file is meant
    only if it has moved there: its id is new to that file, and has left the old one. Without ids
    (a null `key`), the same is asked of the files themselves.
    """
    pair = "new.doc, new.name, new.location, old"
    query = f"""
        WITH old AS (
            SELECT *, doc IN (SELECT doc FROM purged) AS purged
            FROM ({_DESCRIBED} WHERE doc IN {GIVEN})),
        new AS ({_DESCRIBED} WHERE d.cycle BETWEEN $1 AND $2),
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
    cycles = (delivery.first, delivery.last)
    pairs = standing.query_for_docs(store, old, query, *cycles, delivery.replaces)
    docs, purged = pairs["doc"].to_numpy(), pairs["purged"].to_numpy()
    return np.unique(docs), np.unique(docs[purged])


def _same_texts(store: Store, old: Docs, delivery: Delivery) -> Docs:
    query = f"""SELECT doc FROM documents WHERE cycle BETWEEN ? AND ? AND bytes > 0
                AND bytes IN (SELECT bytes FROM documents WHERE doc IN {GIVEN})"""
    new = standing.select(store, old, query, delivery.first, delivery.last)
    known = set(_digests(store, old))
    return np.compress([digest in known for digest in _digests(store, new)], new)


def _digests(store: Store, docs: Docs) -> Iterator[bytes]:
    for part in windows(len(docs), 0, TEXTS_AT_ONCE):
        for text in segments.texts(store, docs[part]):
            yield hashlib.sha256((text or "").encode()).digest()
