"""Hive partitions: a folder called `lang=en` gives every row below it that column."""

import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.compute as pc

from fold_assets.columns.composed import restored
from fold_assets.columns.names import EXTRA
from fold_assets.columns.shapes import with_key_renamed
from fold_assets.readers.chunks import Chunk
from fold_assets.readers.layouts.dataset import Layout
from fold_assets.readers.trees.tree import parent

_NULL = "__HIVE_DEFAULT_PARTITION__"

Values = dict[str, str | None]
Columns = dict[str, pa.Scalar]


class Place(NamedTuple):
    """Where a file lies."""

    given: str
    """The location of the folder that was given, less the partitions that it ends in."""
    below: str
    """The folders from there to the file."""


def is_partition(folder_name: str) -> bool:
    return folder_name.find("=") > 0


def above_partitions(folder: str) -> str:
    """Return the path without the unbroken run of `key=value` folders that it ends in."""
    while is_partition(folder.rpartition("/")[2]):
        folder = parent(folder)
    return folder


def place_of_url(location: str) -> Place:
    """Return the place of a file on the web, whose URL escapes the folders' names once more."""
    folder = "/".join(unquote(step).replace("/", "%2F") for step in parent(location).split("/"))
    given = above_partitions(folder)
    return Place(given, folder.removeprefix(given).strip("/"))


def in_other_partitions(one: str, other: str) -> bool:
    """Whether the files at two locations lie under different values of some key."""
    ours, theirs = (_values(location.rpartition("/")[0]) for location in (one, other))
    return any(ours[key] != theirs[key] for key in ours.keys() & theirs.keys())


def partitions(places: Iterable[Place]) -> tuple[dict[Place, Columns], list[Layout]]:
    """The columns of each place that has any, typed as pyarrow does, and the datasets they form.

    A key in `Place.given` counts only where it tells the given paths apart, as it does when a
    shell has expanded `data/*/files`.
    """
    distinct = list(dict.fromkeys(places))
    above: dict[str, set[str | None]] = defaultdict(set)
    for given in {place.given for place in distinct}:
        for key, value in _values(given).items():
            above[key].add(value)
    datasets: dict[str, dict[Place, Values]] = defaultdict(dict)
    for place in distinct:
        values = {k: v for k, v in _values(place.given).items() if len(above[k]) > 1}
        if values := {**values, **_values(place.below)}:
            datasets[_top(place, values)][place] = values
    columns: dict[Place, Columns] = {}
    layouts = []
    for top, members in datasets.items():
        keys = list(dict.fromkeys(key for values in members.values() for key in values))
        typed = {key: _typed([values.get(key) for values in members.values()]) for key in keys}
        columns |= {place: {key: typed[key][n] for key in keys} for n, place in enumerate(members)}
        layouts.append(Layout(top, "hive", f"Hive partitions by {', '.join(keys)}"))
    return columns, layouts


def with_columns(chunks: Iterable[Chunk], columns: Mapping[str, pa.Scalar]) -> Iterator[Chunk]:
    for chunk in chunks:
        table = chunk.table
        for key, value in columns.items():
            table = _with_column(table, key, value)
        yield Chunk(table, chunk.rejected)


def _with_column(table: pa.Table, key: str, value: pa.Scalar) -> pa.Table:
    name, values = EXTRA + key, pa.repeat(value, len(table))
    if name not in table.column_names:
        return table.append_column(name, values)
    # Polars and DuckDB write the column into the files too, where it has its true type.
    own = restored(table)[name]
    if _all_equal(own, value):
        return table
    table = table.set_column(table.column_names.index(name), name, values)
    return with_key_renamed(table, key, f"input_{key}").append_column(f"{EXTRA}input_{key}", own)


def _all_equal(values: pa.ChunkedArray, value: pa.Scalar) -> bool:
    if values.null_count or not value.is_valid:
        return values.null_count == len(values) and not value.is_valid
    for kind in (values.type, value.type):
        try:
            if pc.all(pc.equal(values.cast(kind), value.cast(kind))).as_py():
                return True
        except pa.ArrowException:
            continue
    return False


@lru_cache(maxsize=1 << 16)
def _values(folders: str) -> Mapping[str, str | None]:
    pairs = (name.split("=", 1) for name in folders.split("/") if is_partition(name))
    return {_unescaped(key): None if value == _NULL else _unescaped(value) for key, value in pairs}


def _unescaped(text: str) -> str:
    return unquote(os.fsencode(text), errors="backslashreplace")


def _top(place: Place, keys: Values) -> str:
    names = f"{place.given}/{place.below}".split("/")
    first = next(n for n, name in enumerate(names) if _values(name).keys() & keys.keys())
    return "/".join(names[:first])


def _typed(texts: Sequence[str | None]) -> pa.Array:
    values = pa.array(texts)
    try:
        return values if pa.types.is_null(values.type) else values.cast(pa.int32())
    except pa.ArrowInvalid:
        return values
