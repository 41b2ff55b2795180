"""Recording the places of sources, and so which of them are versions of one input.

A row of `source_places` has one of these kinds:

- `own`: the source was read from this path, table or partition.
- `filed`: the inbox moved the file here before it was read.
- `former`: `--replace --source` said that the input lay here before.
- `inherited`: an earlier version had this place.
- `copy`: a file with the same bytes lay here, and was not read.
- `content`: the hash of the bytes.
- `input`: the one place that stands for all versions. A source's latest such row counts.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa

from fold_assets.store.database import Connection, insert, scalar
from fold_assets.store.place_names import FILED, Place, dropped_at, part_of

_SHARED = ("own", "former", "inherited")
_COLUMNS = ("cycle", "turn", "source", "kind", "path", "part", "location")
_RELATED = """
    WITH met AS (SELECT source FROM source_places SEMI JOIN wanted USING (path, part)
                 WHERE kind <> 'input'),
    inputs AS (SELECT path, part FROM source_places SEMI JOIN met USING (source)
               WHERE kind = 'input'),
    versions AS (SELECT source FROM source_places SEMI JOIN inputs USING (path, part)
                 WHERE kind = 'input')
    SELECT source, kind, path, part FROM source_places SEMI JOIN versions USING (source)
    WHERE kind <> 'copy' ORDER BY turn"""


@dataclass
class Sighting:
    """A file that holds a source: the one that is read, a copy, or the same file after a move."""

    source: int
    cycle: int
    location: str
    own: list[Place]
    filed: list[Place]
    is_copy: bool = False
    content: Place | None = None
    former: list[Place] = field(default_factory=list)

    def described(self, sha256: str, documents: int, origin: Mapping[str, Any]) -> "Sighting":
        """Add what reading the file has shown. Files without a document have nothing in common."""
        if "table" in origin:
            self.own.insert(0, Place(f"delta:{origin['table']}"))
        members = f"#{origin['members']}" if "#" in part_of(origin) else ""
        self.content = Place(f"sha256:{sha256}", members) if documents or not self.own else None
        return self


def sighting(source: int, cycle: int, location: str, paths: list[str], part: str) -> Sighting:
    """Return the sighting of a file that has these spellings."""
    filed = [path for path in paths if FILED.fullmatch(path)]
    own = [*dropped_at(filed), *(path for path in paths if path not in filed)]
    places = [[Place(path, part) for path in some] for some in (own, filed)]
    return Sighting(source, cycle, location, own=places[0], filed=places[1])


class _Inputs:
    """Some sources' rows in memory, with the new rows that sightings add to them."""

    def __init__(self, rows: Iterable[tuple[int, str, str, str]]) -> None:
        self._input: dict[int, Place] = {}
        self._versions: dict[Place, set[int]] = defaultdict(set)
        self._places: dict[int, set[Place]] = defaultdict(set)
        self._latest: dict[tuple[str, Place], int] = {}
        self.added: list[tuple[int, int, str, str, str, str | None]] = []
        for source, kind, path, part in rows:
            self._note(source, kind, Place(path, part))

    def _note(self, source: int, kind: str, place: Place) -> None:
        if kind == "input":
            self._versions[self._input.get(source, place)].discard(source)
            self._versions[place].add(source)
            self._input[source] = place
        elif kind in _SHARED:
            self._places[source].add(place)
        self._latest["own" if kind in _SHARED else kind, place] = source

    def _having(self, kind: str, places: Iterable[Place]) -> list[int]:
        return [self._latest[kind, place] for place in places if (kind, place) in self._latest]

    def add(self, seen: Sighting) -> None:
        def write(kind: str, places: Iterable[Place], source: int = seen.source) -> None:
            location = seen.location if kind in ("own", "filed", "copy") else None
            for place in dict.fromkeys(places):
                self._note(source, kind, place)
                self.added.append((seen.cycle, source, kind, place.path, place.part, location))

        if seen.is_copy:
            return write("copy", [*seen.own, *seen.filed])
        named, content = [*seen.former, *seen.own], [seen.content] if seen.content else []
        earlier = self._having("own", named) + [seen.source] * (seen.source in self._input)
        # A frame that is replaced is named by its content. Equal bytes alone join no inputs.
        alike = earlier or self._having("content", named)[:1]
        first, *others = (
            dict.fromkeys(map(self._input.__getitem__, alike)) or [*named, *content][:1]
        )
        inherited = {place for source in earlier for place in self._places[source]} - {*named}
        for source in sorted({seen.source}.union(*(self._versions[other] for other in others))):
            write("input", [first], source)
        write("own", seen.own)
        write("filed", seen.filed)
        write("former", seen.former)
        write("inherited", sorted(inherited - self._places[seen.source]))
        write("content", content)


def record(transaction: Connection, sightings: Sequence[Sighting]) -> None:
    """Record the sightings, which are in the order of their arrival."""
    if not sightings:
        return
    wanted = {p for s in sightings for p in (*s.own, *s.former, s.content) if p}
    columns = {
        name: pa.array([getattr(p, name) for p in wanted], pa.string()) for name in Place._fields
    }
    transaction.register("wanted", pa.table(columns))
    inputs = _Inputs(transaction.execute(_RELATED).fetchall())
    transaction.unregister("wanted")
    for seen in sightings:
        inputs.add(seen)
    if inputs.added:
        turn = 1 + scalar(transaction, "SELECT coalesce(max(turn), 0) FROM source_places")
        cycles, *rest = zip(*inputs.added, strict=True)
        values = [cycles, range(turn, turn + len(cycles)), *rest]
        insert(transaction, "source_places", pa.table(list(map(pa.array, values)), _COLUMNS))
