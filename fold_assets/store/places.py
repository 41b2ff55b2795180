"""From a path that a user gives to the sources that were read from there."""

from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

from fold_assets.common import hashing
from fold_assets.errors import StoreError
from fold_assets.readers.inputs import storable_name
from fold_assets.readers.remote import is_remote, redact
from fold_assets.store import sources
from fold_assets.store.database import records
from fold_assets.store.place_names import Place, location_of, spellings
from fold_assets.store.store import Store

_AT = """(path IN (SELECT unnest($1::VARCHAR[]))
    OR EXISTS (FROM unnest($2::VARCHAR[]) f(folder) WHERE starts_with(path, folder || '/')))"""
_LYING = f"""
    SELECT DISTINCT source, location, path FROM (
        SELECT source, location, path FROM source_places WHERE location IS NOT NULL
        UNION ALL SELECT source, location, location FROM sources)
    WHERE {_AT} ORDER BY ALL"""
# A copy stands for its original only if it is named itself, and has not been replaced since.
_VERSIONS = f"""
    WITH RECURSIVE moves AS (
        SELECT DISTINCT f.path AS one, o.path AS other
        FROM source_places f JOIN source_places o USING (source)
        WHERE f.kind = 'former' AND o.kind = 'own' AND NOT starts_with(o.path, 'delta:')),
    known AS (
        SELECT source, path FROM source_places p WHERE kind IN ('own', 'former', 'filed')
           OR (kind = 'copy' AND path IN (SELECT unnest($1::VARCHAR[]))
               AND coalesce((SELECT arg_max(holds, turn) FROM holders h
                                 WHERE h.source = p.source AND h.location = p.location), true))
        UNION ALL SELECT source, location FROM sources),
    paths(path) AS (
        SELECT path FROM known WHERE {_AT}
        UNION SELECT if(path = one, other, one) FROM paths JOIN moves ON path IN (one, other))
    SELECT DISTINCT source FROM known SEMI JOIN paths USING (path) ORDER BY source"""


class Lying(NamedTuple):
    """The file at `location` has held the source, and `path` is one of its places."""

    source: int
    location: str
    path: str


def lying_at(store: Store, files: Collection[str], folders: Collection[str] = ()) -> list[Lying]:
    """Return what was read or left out at these spellings of files, or inside those of folders."""
    with store.connect() as connection:
        rows = connection.execute(_LYING, [list(files), list(folders)]).fetchall()
    return [Lying(*row) for row in rows]


def of_holders(store: Store, numbers: list[int]) -> dict[tuple[int, str], list[Place]]:
    """Return the places of the files that have held these sources, by source and location."""
    query = """SELECT source, coalesce(p.location, s.location), path, part
               FROM source_places p JOIN sources s USING (source)
               WHERE source IN (SELECT unnest(?::INTEGER[])) AND kind IN ('own', 'copy', 'content')
                 AND NOT starts_with(path, 'delta:') AND NOT starts_with(path, 'upstream:')
               ORDER BY turn"""
    found: dict[tuple[int, str], list[Place]] = {}
    with store.connect() as connection:
        for source, location, path, part in connection.execute(query, [numbers]).fetchall():
            known = found.setdefault((source, location), [])
            # Only a frame or a pipe, which has no other place, is known by its hash.
            if not (known and path.startswith("sha256:")):
                known.append(Place(path, part))
    return found


def sources_at(store: Store, path: str) -> list[int]:
    """Return the sources of every version of the input at that file, URL or folder.

    That includes the versions from before or after a move, a source whose copy was left out at
    that very file, and the files that were dropped there in the inbox. Failing all those, the path
    names the sources with its content, or else those of that name.

    Raises:
        StoreError: It names no input, or is the name of several.
    """
    if not path:
        raise StoreError("an empty path names no input")
    given, location = storable_name(redact(path) if is_remote(path) else path), location_of(path)
    paths = [location, *spellings(store.root, location)]
    with store.connect() as connection:
        if found := records(connection, _VERSIONS, paths, paths):
            return [row["source"] for row in found]
        # The first of several namesakes keeps the plain name, which must not single it out.
        query = "SELECT source, location FROM sources WHERE ? IN (name, listed_as, location)"
        named = records(connection, query, given)
    local = Path(location)
    if local.is_file() and (alike := sources.with_sizes(store, [local.stat().st_size])):
        sha256 = hashing.sha256(local)
        if same := [source.source for source, _ in alike if source.sha256 == sha256]:
            return same
    locations = sorted({row["location"] for row in named})
    if len(locations) > 1:
        raise StoreError(
            f"{len(locations)} inputs are called {given}, such as {locations[0]} and "
            f"{locations[1]}; give the whole path"
        )
    if not named:
        raise StoreError(f"{given} is not an input of this store; `fold-dedup status` lists them")
    return [row["source"] for row in named]
