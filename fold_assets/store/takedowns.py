"""The rules of takedowns, and the queries that know a record or a text when it returns."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import repeat

import pyarrow as pa

from fold_assets.columns.media import MEDIA_KEY
from fold_assets.store import segments, standing
from fold_assets.store.database import Connection, scalar
from fold_assets.store.migrations import SALT
from fold_assets.store.source_names import ORIGIN_PREFIX
from fold_assets.store.standing import GIVEN, NO_DOCS, Docs
from fold_assets.store.store import Store
from fold_native.sets import union, without

MADE_UP_ID = "@[0-9a-f]{8}:[0-9]+$"
"""This matches the end of the id that a row without one is given."""
_SOURCES = f"""(
    SELECT sources.*,
           md5_number(concat_ws(' ', sha256, value ->> 'members', documents + rejected)) AS content
    FROM sources LEFT JOIN meta ON key = '{ORIGIN_PREFIX}' || source)"""
"""Two readings with the same `content` have the same record in each row, whatever their fields."""
RECORDS = f"""
    SELECT doc, source, input, id, bytes, reference, whole_file, id_field, content, row,
           NOT (regexp_matches(id, '{MADE_UP_ID}')
                OR id_field IS NULL AND ends_with(id, ':' || row)) AS has_id
    FROM documents d JOIN {_SOURCES} USING (source) JOIN registered_cycles c ON c.cycle = d.cycle
    JOIN (SELECT source, place AS input FROM places WHERE turn = 0) USING (source)"""
"""A query for each document's input and id. A made-up id ends with a row's number."""

_INPUTS = """(SELECT source, md5_number(to_json(list(place ORDER BY place))) AS input,
                     list(place) AS places FROM (
                  SELECT source, place FROM places
                  UNION SELECT source, path || part FROM source_places WHERE kind = 'copy')
              GROUP BY source)"""
"""A file that was left out as a copy has held the same records, so its later versions count too."""
_OWN_INPUT = f"""(FROM takedowns JOIN (
                     SELECT DISTINCT source, input, whole_file AS is_one_document,
                                     id_field AS id_field_now, content AS content_now
                     FROM takedown_places JOIN places USING (place) JOIN {_SOURCES} USING (source)
                     WHERE source IN (SELECT source FROM arrivals)) USING (input))"""
_WITHOUT_ITS_ID = "(NOT has_id OR id_field IS DISTINCT FROM id_field_now)"
# The ways in which a record returns: the rules, those of them that count, and what must be equal.
_WAYS = (
    ("takedowns", "true", "id, {text}"),
    ("takedowns", "any_id AND r.digest <> {empty}", "{text}"),
    (_OWN_INPUT, f"{_WITHOUT_ITS_ID} AND r.digest <> {{empty}}", "source, {text}"),
    (_OWN_INPUT, "has_id", "source, id"),
    (_OWN_INPUT, "content = content_now", "source, row"),
    # The id of a file that is one document depends on the folder that was given.
    (_OWN_INPUT, "whole_file AND is_one_document", "source"),
)


def plain_digest(text: bytes, media_key: int) -> bytes:
    """Return a value that only the same text with the same media has."""
    return hashlib.sha256(b"%d " % media_key + text).digest()[:16]


def salted(salt: str, plain: bytes) -> bytes:
    return hashlib.sha256(salt.encode() + plain).digest()[:16]


def _empty(store: Store) -> str:
    """Return SQL for the digest of a row with neither text nor media, which is no other's copy."""
    return f"unhex('{salted(store.meta(SALT), plain_digest(b'', 0)).hex()}')"


def digests(store: Store, docs: Docs) -> pa.Table:
    """Return `doc` and the salted `digest` of each. That of a purged one was noted before."""
    query = f"SELECT doc, digest FROM purged WHERE doc IN {GIVEN} ORDER BY doc"
    found, salt = [standing.query_for_docs(store, docs, query)], store.meta(SALT)
    docs = without(docs, found[0]["doc"].to_numpy())
    for segment in segments.holding(store, docs):
        own = docs[
            slice(*docs.searchsorted([segment.first_doc, segment.first_doc + segment.documents]))
        ]
        media = segment.twin_keys(own, [MEDIA_KEY])
        keys = repeat(0) if media is None else iter(media.tolist())
        texts = (rows["text"].cast(pa.large_binary()) for rows in segment.pick("text", own))
        values = [
            salted(salt, plain_digest(text or b"", next(keys)))
            for column in texts
            for text in column.to_pylist()
        ]
        found.append(pa.table([own, values], schema=found[0].schema))
    return pa.concat_tables(found)


@contextmanager
def _with(store: Store, **tables: pa.Table) -> Iterator[Connection]:
    with store.connect() as connection:
        for name, table in tables.items():
            connection.register(name, table)
        yield connection
        for name in tables:
            connection.unregister(name)


def copies(store: Store, docs: Docs, among: str, *, in_own_input: bool = False) -> Docs:
    """Return the documents of the query `among` that have the text and media of one of `docs`."""
    if not len(docs):
        return NO_DOCS
    scope = "input" if in_own_input else "true"
    sized = f"SELECT doc, bytes, {scope} AS scope FROM ({RECORDS}) WHERE doc IN"
    sides = f"{sized} {GIVEN}", f"{sized} (SELECT doc FROM ({among})) AND doc NOT IN {GIVEN}"
    # Only texts whose length is on both sides are read.
    ours, theirs = (
        standing.select(store, docs, f"FROM ({one}) SEMI JOIN ({other}) USING (bytes, scope)")
        for one, other in (sides, sides[::-1])
    )
    if not len(theirs):
        return NO_DOCS
    known = f"SELECT doc, digest, {scope} AS scope FROM ({RECORDS}) JOIN"
    with _with(store, ours=digests(store, ours), theirs=digests(store, theirs)):
        query = f"""FROM ({known} theirs USING (doc))
                    SEMI JOIN ({known} ours USING (doc)) USING (digest, scope)
                    WHERE digest <> {_empty(store)}"""
        return standing.select(store, NO_DOCS, query)


def in_other_versions(store: Store, docs: Docs, among: str) -> Docs:
    """Return the documents of `among` that are these records in other versions of their inputs."""
    given = f"FROM ({RECORDS}) WHERE doc IN {GIVEN}"
    query = f"""FROM ({RECORDS}) other WHERE doc IN (SELECT doc FROM ({among})) AND EXISTS (
                    FROM ({given}) own WHERE own.has_id AND own.source <> other.source
                    AND own.input = other.input
                    AND if(own.whole_file, '', own.id) = if(other.whole_file, '', other.id))"""
    found = [standing.select(store, docs, query)]
    query = f"""SELECT source, list(doc ORDER BY doc) FROM ({given} AND NOT has_id) WHERE input IN (
                    SELECT place FROM places WHERE turn = 0 GROUP BY place HAVING count(*) > 1)
                GROUP BY source"""
    for source, own in zip(*standing.query_for_docs(store, docs, query).columns, strict=True):
        others = f"FROM documents WHERE source <> {source} AND doc IN (SELECT doc FROM ({among}))"
        found.append(copies(store, own.values.to_numpy(), others, in_own_input=True))
    return union(*found)


def ambiguous_ids(store: Store, docs: Docs) -> dict[str, list[str]]:
    """Return the ids that have several texts in several inputs among `docs`, with those inputs."""
    query = f"""FROM ({RECORDS}) WHERE doc IN {GIVEN}
                QUALIFY min(input) OVER (PARTITION BY id) <> max(input) OVER (PARTITION BY id)"""
    if not len(spread := standing.select(store, docs, query)):
        return {}
    query = """
        SELECT id, list(DISTINCT location ORDER BY location)
        FROM known JOIN documents USING (doc) JOIN sources USING (source) GROUP BY id
        HAVING count(DISTINCT coalesce(hex(digest), doc::VARCHAR)) > 1 ORDER BY min(doc)"""
    with _with(store, known=digests(store, spread)) as connection:
        return dict(connection.execute(query).fetchall())


@dataclass(frozen=True)
class Rules:
    """The rules for the documents whose digests are `known`. Other readings add their `bytes`."""

    known: pa.Table
    purge: bool
    any_id: bool

    def are_new(self, connection: Connection) -> bool:
        """Say whether the store lacks any of them."""
        connection.register("known", self.known)
        return bool(scalar(connection, f"SELECT EXISTS ({self._lacking()})"))

    def add(self, connection: Connection, entry: int) -> None:
        connection.register("known", self.known)
        rows = f"SELECT *, {entry:d} AS entry FROM ({self._lacking()})"
        connection.execute(f"INSERT INTO takedowns BY NAME {rows}")
        rows = f"""SELECT DISTINCT {entry:d}, input, place
                   FROM (SELECT input, unnest(places) AS place FROM {_INPUTS})
                   WHERE input IN (SELECT input FROM takedowns WHERE entry = {entry:d})"""
        connection.execute(f"INSERT INTO takedown_places {rows}")

    def _lacking(self) -> str:
        size = "coalesce(known.bytes, own.bytes)" if "bytes" in self.known.schema.names else "bytes"
        return f"""
            SELECT w.* FROM (
                SELECT i.input, id, has_id, id_field, content, row, whole_file, digest,
                       {size} AS bytes, reference, {self.purge} AS purge, {self.any_id} AS any_id
                FROM known JOIN ({RECORDS}) own USING (doc) JOIN {_INPUTS} i USING (source)
            ) w ANTI JOIN takedowns t
            ON t.id = w.id AND t.digest IS NOT DISTINCT FROM w.digest AND t.reference = w.reference
            AND t.content = w.content AND t.row = w.row
            AND t.input = w.input AND t.purge >= w.purge AND t.any_id >= w.any_id"""


def exist(store: Store, *, purging: bool) -> bool:
    with store.connect() as connection:
        return bool(scalar(connection, f"SELECT 1 FROM takedowns WHERE purge >= {purging} LIMIT 1"))


def returning(store: Store, arrivals: pa.Table, *, reference: bool) -> tuple[Docs, Docs]:
    """Return the arrivals that a rule knows, and those of them that it purges.

    `arrivals` has `doc`, `source`, `row`, `id` and `bytes`. A text is read only if its length fits
    a rule, or if the record is known without it.
    """
    empty = _empty(store)

    def matched(text: str, rows: pa.Table) -> pa.Table:
        joins = (
            f"""SELECT doc, purge FROM arrivals JOIN (
                    SELECT {keys}, bool_or(purge) AS purge
                    FROM {rules} r SEMI JOIN arrivals USING ({keys})
                    WHERE {counting} AND (purge OR reference = {reference}) GROUP BY ALL
                ) USING ({keys})""".format(text=text, empty=empty)
            for rules, counting, keys in _WAYS
        )
        query = f"""SELECT doc, bool_or(purge) AS purge FROM ({" UNION ALL ".join(joins)})
                    GROUP BY doc ORDER BY doc"""
        with _with(store, arrivals=rows) as connection:
            return connection.sql(query).to_arrow_table()

    if not len(suspects := matched("bytes", arrivals)["doc"].to_numpy()):
        return NO_DOCS, NO_DOCS
    found = matched("digest", arrivals.join(digests(store, suspects), "doc", None, "inner"))
    docs = found["doc"].to_numpy()
    return docs, docs[found["purge"].to_numpy()]


def reused_ids(store: Store, first: int, last: int) -> Docs:
    """Return the documents of these cycles that have a takedown's id, and are other records."""
    if not exist(store, purging=False):
        return NO_DOCS
    query = f"""FROM documents JOIN judgements USING (doc, cycle)
                WHERE cycle BETWEEN {first:d} AND {last:d}
                AND decision NOT IN ('withdrawn', 'reference')
                AND id IN (SELECT id FROM takedowns WHERE has_id AND NOT reference)"""
    return standing.select(store, NO_DOCS, query)
