"""`--as-input`: stored documents with the column names and the order that they came with."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fold_assets.columns import EXTRA, SHAPE, conform, empty_table, json_values, unify
from fold_assets.columns.convert import json_array, json_text
from fold_assets.columns.names import FieldPath, distinct
from fold_assets.columns.origin import MADE_UP_ID, Origin
from fold_assets.columns.types import JSON
from fold_assets.releases.documents import DataColumns, Docs, read_rows
from fold_assets.store.segments import Segment
from fold_assets.store.store import Store


@dataclass(frozen=True)
class InputColumns:
    """What `DataColumns` is to an ordinary release."""

    noted: pa.Schema
    by_source: Mapping[int, Origin]
    """For segments of format 1, which have no note of their own."""

    @classmethod
    def of(cls, store: Store, columns: DataColumns) -> Self:
        with store.connect() as connection:
            query = "SELECT source, text_field, id_field, whole_file FROM sources"
            by_source = {row[0]: _guessed(*row[1:]) for row in connection.execute(query).fetchall()}
        schemas = []
        needed: dict[int, Origin] = {}
        for segment in sorted(columns.segments, key=lambda segment: segment.first_doc):
            with segment.open() as file:
                schema = file.schema_arrow
                if noted := Origin.of(schema):
                    origins = [noted]
                else:
                    sources = file.read(["source"])[0].unique().to_pylist()
                    needed |= {source: by_source[source] for source in sources}
                    origins = list(dict.fromkeys(by_source[source] for source in sources))
            schemas += [_as_input(empty_table(schema), origin).schema for origin in origins]
        # The prefix keeps `unify` from taking an input's `id` for ours.
        common = unify(schemas) if schemas else columns.noted
        return cls(pa.schema(f.with_name(f.name.removeprefix(EXTRA)) for f in common), needed)

    @property
    def schema(self) -> pa.Schema:
        return pa.schema(field.remove_metadata() for field in self.noted)

    @property
    def positions(self) -> dict[str, int]:
        return {name: at for at, name in enumerate(self.noted.names)}

    def read(self, segment: Segment, docs: Docs, *, shapes: bool = False) -> Iterator[pa.Table]:
        """As `DataColumns.read`."""
        schema, stored = self.schema, segment.schema()
        prefixed = pa.schema(field.with_name(EXTRA + field.name) for field in schema)
        noted = Origin.of(stored)
        for table in read_rows(segment, docs, stored.names):
            sources = table["source"].to_numpy()
            cuts = [] if noted else (np.flatnonzero(np.diff(sources)) + 1).tolist()
            for start, stop in zip([0, *cuts], [*cuts, len(table)], strict=True):
                part, origin = table[start:stop], noted or self.by_source[sources[start]]
                columns = conform(_as_input(part, origin), prefixed).columns
                own = pa.Table.from_arrays(columns, schema=schema)
                yield own.append_column(SHAPE, _shapes(part, origin)) if shapes else own


def _guessed(text_field: str | None, id_field: str | None, whole_file: bool) -> Origin:
    id_ = ("id",) if whole_file else tuple(id_field.split(".")) if id_field else ()
    text = tuple((text_field or "text").split("."))
    return Origin(text, id_, (int(len(id_) == 1), *[0] * (len(text) - 1)))


def _as_input(table: pa.Table, origin: Origin) -> pa.Table:
    own = {f.name: (f, table[f.name]) for f in table.schema if f.name.startswith(EXTRA)}
    placed = []
    # A nested id never left its column.
    if len(origin.id) == 1 and EXTRA + origin.id[0] not in own:
        ids = table["id"]
        if MADE_UP_ID in table.column_names:
            ids = pc.if_else(table[MADE_UP_ID].fill_null(False), None, ids)
        placed.append((origin.id_place, table.field("id").with_name(EXTRA + origin.id[0]), ids))
    if origin.text:
        name, *inside = origin.text
        values = table["text"].cast(pa.string()).combine_chunks()
        field, around = pa.field(EXTRA + name, values.type), None
        if inside:
            field, around = own.pop(field.name, (field, None))
            around = None if around is None else around.combine_chunks()
            values = _with_text(around, values, tuple(inside), origin.text_places[1:])
        placed.append((origin.text_places[0], field.with_type(values.type), values))
    columns = list(own.values())
    for place, field, values in sorted(placed, key=lambda each: each[0]):
        columns.insert(place, (field, values))
    names = distinct(field.name for field, _ in columns)
    schema = pa.schema(f.with_name(name) for (f, _), name in zip(columns, names, strict=True))
    return pa.Table.from_arrays([values for _, values in columns], schema=schema)


def _with_text(
    around: pa.Array | None, texts: pa.Array, path: FieldPath, places: tuple[int, ...]
) -> pa.Array:
    """The objects that a nested text was taken from, whole again."""
    if not path:
        return texts
    if around is not None and around.type == JSON:
        pairs = zip(json_values(around), texts.to_pylist(), strict=True)
        return json_array((_grafted(old, path, places, text) for old, text in pairs), JSON)
    members, nulls = {}, None
    if around is not None and pa.types.is_struct(around.type):
        members = dict(zip(around.type.names, around.flatten(), strict=True))
        nulls = around.is_null()
    inner = _with_text(members.get(path[0]), texts, path[1:], places[1:])
    members = _grafted(members, path[:1], places[:1], inner)
    return pa.StructArray.from_arrays(list(members.values()), names=list(members), mask=nulls)


def _grafted(tree: Any, path: FieldPath, places: tuple[int, ...], leaf: Any) -> Any:
    """An object with `leaf` at the end of the path."""
    if not path:
        return leaf
    members = tree if isinstance(tree, dict) else {}
    inner = _grafted(members.get(path[0]), path[1:], places[1:], leaf)
    items = list(members.items())
    if path[0] not in members:
        items.insert(places[0], (path[0], None))
    return dict(items) | {path[0]: inner}


def _shapes(table: pa.Table, origin: Origin) -> pa.Array:
    if SHAPE not in table.column_names:
        return pa.nulls(len(table), pa.string())
    coded = table[SHAPE].combine_chunks().dictionary_encode()
    shapes = map(partial(_input_shape, origin), coded.dictionary.to_pylist())
    return pa.array(shapes, pa.string()).take(coded.indices)


def _input_shape(origin: Origin, stored: str) -> str:
    """The shape in which the text and the id are values like any other."""
    shape = json.loads(stored)
    around: Any = shape
    for key in origin.text[:-1]:
        around = around.get(key) if isinstance(around, dict) else around
    # An object that is stored as JSON has no shape to add the text to.
    if len(origin.text) > 1 and around != 0:
        shape = _grafted(shape, origin.text, origin.text_places, 0)
    return json_text({key: 0 if isinstance(own, str) else own for key, own in shape.items()})
