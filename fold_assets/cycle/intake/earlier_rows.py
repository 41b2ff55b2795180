"""Finding the copies of rows that were stored in format 1 or 2, and would now be read otherwise.

Such a row keeps the text that it was signed with, which has no media and may lack some words. Its
copy would be no twin of that. So the store notes once how each of these rows reads today, and a new
row that reads just so is given the earlier one's text.
"""

import json
from collections.abc import Iterator
from itertools import product

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fold_assets.columns import EXTRA, conform
from fold_assets.columns.composed import (
    LEFT_OUT,
    STRING_SIZES,
    TEXT_FIELDS,
    composed_again,
    restored,
)
from fold_assets.columns.conversations import is_conversation
from fold_assets.columns.media import MEDIA_KEY
from fold_assets.columns.row_fields import companions_in
from fold_assets.columns.twin_keys import twin_keys
from fold_assets.readers import ReadOptions
from fold_assets.readers.chunks import AnyChunk, Chunk
from fold_assets.readers.keys import with_keys
from fold_assets.store import earlier_readings, segments, standing
from fold_assets.store.earlier_readings import DIGEST
from fold_assets.store.migrations import SALT
from fold_assets.store.segments import Segment
from fold_assets.store.standing import GIVEN, NOW, Docs
from fold_assets.store.store import Store
from fold_assets.store.takedowns import plain_digest, salted
from fold_native.measures import similarities
from fold_native.signatures import sign

_CELL = "\0"
"""Names the field in which a conversation came as JSON, and was taken for a plain text."""
_READINGS = pa.schema({"doc": pa.int64(), "text": pa.large_string(), MEDIA_KEY: pa.uint64()})


class EarlierRows:
    """Make it while holding the writer's lock, before any row is added."""

    def __init__(self, store: Store, options: ReadOptions) -> None:
        self._store, self._rereading = store, Rereading(store, options)
        if earlier_readings.are_due(store):
            # Whether its fields were named or found is not recorded, so a row is read both ways.
            ways = product(segments.of_cycles(store), (False, True))
            changed = (found for way in ways for found in self._rereading.changed(*way))
            earlier_readings.record(store, changed)
        self._digests, self._docs = earlier_readings.sorted_by_digest(store)

    def given_to_copies(self, chunk: AnyChunk) -> AnyChunk:
        """Return the chunk, in which the copies of such rows have their text and no media key."""
        if not len(self._docs) or {TEXT_FIELDS, MEDIA_KEY}.isdisjoint(chunk.schema.names):
            return chunk
        table = chunk.table
        digests = np.array(_digests(table), DIGEST)
        places = np.minimum(self._digests.searchsorted(digests), len(self._docs) - 1)
        if not len(rows := np.flatnonzero(self._digests[places] == digests)):
            return chunk
        copies = restored(table.take(rows))
        texts = segments.texts(self._store, self._docs[places[rows]])
        for at, field in enumerate(table.schema):
            if field.name in ("text", LEFT_OUT, STRING_SIZES, MEDIA_KEY):
                values = texts if field.name == "text" else [None] * len(rows)
                copies = copies.set_column(at, field, pa.array(values, field.type))
        order = np.arange(len(table))
        order[rows] = len(table) + np.arange(len(rows))
        return Chunk(pa.concat_tables([table, copies]).take(order), chunk.rejected)


class Rereading:
    """Reads stored rows of formats 1 and 2 as they would be read today."""

    def __init__(self, store: Store, options: ReadOptions) -> None:
        self._store, self._options = store, options

    def changed(self, segment: Segment, with_companions: bool) -> Iterator[pa.Table]:
        """Yield `doc`, `cycle` and `digest` of the segment's rows that now read otherwise."""
        for now in self._read_otherwise(segment, with_companions):
            now = self._without_false_duplicates(now, with_companions)
            digests = pa.array(_digests(now), pa.binary())
            cycles = np.full(len(now), segment.cycle)
            yield pa.table({"doc": now["doc"], "cycle": cycles, "digest": digests})

    def digests(self, docs: Docs) -> Iterator[pa.Table]:
        """Yield `doc`, `digest` and `bytes`, by which a takedown knows a row as it now reads."""
        if not earlier_readings.may_exist(self._store):
            return
        salt, holding = self._store.meta(SALT), segments.holding(self._store, docs)
        older = [s for s in holding if {STRING_SIZES, MEDIA_KEY}.isdisjoint(s.schema().names)]
        for way in product(older, (False, True)):
            for now in self._read_otherwise(*way, docs):
                digests = pa.array([salted(salt, each) for each in _digests(now)], pa.binary())
                sizes = pc.binary_length(now["text"]).cast(pa.int64())
                yield pa.table({"doc": now["doc"], "digest": digests, "bytes": sizes})

    def _read_otherwise(
        self, segment: Segment, with_companions: bool, docs: Docs | None = None
    ) -> Iterator[pa.Table]:
        if with_companions and not companions_in(segment.schema()):
            return
        for table in segment.read(None, docs) if self._may_change(segment) else ():
            now = self._read_again(table, with_companions)
            differs = np.asarray(pc.not_equal(now["text"], table["text"]).fill_null(False))
            keyed = np.asarray(pc.and_(now[MEDIA_KEY].is_valid(), table["text"].is_valid()))
            yield now.filter(differs | keyed)

    def _may_change(self, segment: Segment) -> bool:
        """Say so without reading the texts, since most stores hold plain ones and no media."""
        names = segment.schema().names
        first = segments.texts_in([segment], [segment.first_doc])[0]
        if TEXT_FIELDS in names or is_conversation(first):
            return True
        beside = segment.read([name for name in names if name != "text"])
        keyed = (with_keys(Chunk(table, []), (), self._options) for table in beside)
        return any(MEDIA_KEY in chunk.schema.names for chunk in keyed)

    def _read_again(self, table: pa.Table, with_companions: bool) -> pa.Table:
        """Return the text and the media key that these stored rows would get today."""
        table, parts = restored(table), []
        recipes = table[TEXT_FIELDS] if TEXT_FIELDS in table.column_names else pa.nulls(len(table))
        recipes = recipes.cast(pa.string()).fill_null("")
        for recipe in recipes.unique().to_pylist():
            rows = table.filter(pc.equal(recipes, recipe))
            paths = list(map(tuple, json.loads(recipe)["fields"])) if recipe else []
            if not recipe and is_conversation(rows["text"][0].as_py()):
                paths, rows = [(_CELL,)], rows.append_column(EXTRA + _CELL, rows["text"])
            if paths:
                beside = companions_in(table.schema) if with_companions else {}
                fields = dict.fromkeys(paths) | {p: r for p, r in beside.items() if p not in paths}
                texts, columns = composed_again(rows, fields, self._options.roles)
                rows = rows.set_column(rows.column_names.index("text"), "text", texts)
                if MEDIA_KEY in columns:
                    rows = rows.append_column(MEDIA_KEY, columns[MEDIA_KEY])
            parts.append(conform(with_keys(Chunk(rows, []), paths, self._options).table, _READINGS))
        return pa.concat_tables(parts).sort_by("doc")

    def _without_false_duplicates(self, now: pa.Table, with_companions: bool) -> pa.Table:
        """A row that was dropped only for what was then ignored must be judged afresh."""
        store, docs = self._store, now["doc"].to_numpy()
        query = f"SELECT doc, twin FROM {NOW} WHERE doc IN {GIVEN} AND decision = 'duplicate'"
        if not len(docs) or not len(dropped := standing.query_for_docs(store, docs, query)):
            return now
        rows = docs.searchsorted(dropped["doc"])
        twins, their_rows = np.unique(dropped["twin"], return_inverse=True)
        tables = (self._read_again(t, with_companions) for t in segments.stream(store, twins))
        theirs = pa.concat_tables(tables)
        ours, others = (sign(t["text"], store.settings, 1, twin_keys(t)) for t in (now, theirs))
        distinct = similarities(ours, rows, others, their_rows) < store.settings.threshold
        # Of a twin that was purged, nothing is left to tell them apart by.
        distinct &= np.asarray(theirs["text"].is_valid())[their_rows]
        return now.filter(~np.isin(np.arange(len(now)), rows[distinct]))


def _digests(table: pa.Table) -> list[bytes]:
    keys = twin_keys(table, [MEDIA_KEY])
    keys = np.zeros(len(table), np.uint64) if keys is None else keys
    texts = table["text"].cast(pa.large_binary()).fill_null(b"").to_pylist()
    return list(map(plain_digest, texts, keys.tolist()))
