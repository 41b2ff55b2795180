"""Taking keys that no row has out of a segment's columns, JSON, shapes, recipes and notes."""

import json
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import types

from fold_assets.columns import EXTRA, SHAPE, TEXT_FIELDS, is_json, labels, twin_keys
from fold_assets.columns.convert import json_text, lists
from fold_assets.columns.list_items import lengths_and_items
from fold_assets.columns.names import FieldPath
from fold_assets.columns.origin import Origin
from fold_assets.columns.types import EMPTY_OBJECT, is_list
from fold_assets.store.erasing.keys import Keys, input_columns


class Dropping:
    """Drops `keys` from tables. The schema of a result depends only on that of its table."""

    def __init__(self, keys: Keys) -> None:
        self._keys = keys
        self._around = {key[:depth] for key in keys for depth in range(len(key))}

    def __call__(self, table: pa.Table) -> pa.Table:
        if not self._keys:
            return table
        gone = {key[0] for key in self._keys if len(key) == 1}
        fields, columns = [], []
        for field, column in zip(table.schema, table.columns, strict=True):
            name = field.name.removeprefix(EXTRA)
            if name == field.name:
                fields.append(twin_keys.not_made_from(field, gone))
                columns.append(self._own_column(name, column))
            elif name not in gone:
                columns.append(self._array(column.combine_chunks(), (name,)))
                fields.append(self._labelled(field.with_type(columns[-1].type), name))
        schema = pa.schema(fields)
        if origin := Origin.of(schema):
            schema = _moved_up(origin, list(input_columns(table)), gone).noted(schema)
        return pa.Table.from_arrays(columns, schema=schema)

    def _own_column(self, name: str, column: pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
        if name == SHAPE:
            return _changed_json(column.combine_chunks(), lambda shape: self._shape(shape, ()))
        if name == TEXT_FIELDS:
            return _changed_json(column.combine_chunks(), self._recipe)
        return column

    def _labelled(self, field: pa.Field, name: str) -> pa.Field:
        gone = {path for path in labels.labels_of(field) if self._goes((name, *path))}
        return labels.without_labels(field, gone) if gone else field

    def _array(self, values: pa.Array, path: FieldPath) -> pa.Array:
        kind = values.type
        if path not in self._around:
            return values
        if is_json(kind):
            # An object that was a struct before it became JSON has its neighbours' keys, as nulls.
            cells = _changed_json(values.storage, lambda value: self._value(value, path))
            return pa.ExtensionArray.from_storage(kind, cells)
        if types.is_struct(kind):
            return self._structs(values, path)
        return self._lists(values, path) if is_list(kind) or types.is_map(kind) else values

    def _structs(self, values: pa.Array, path: FieldPath) -> pa.Array:
        fields, members = [], []
        for field, member in zip(values.type, values.flatten(), strict=True):
            if (key := (*path, field.name)) not in self._keys:
                members.append(self._array(member, key))
                fields.append(field.with_type(members[-1].type))
        if members:
            return pa.StructArray.from_arrays(members, fields=fields, mask=values.is_null())
        empty = pc.if_else(values.is_null(), pa.scalar(None, pa.string()), "{}")
        return pa.ExtensionArray.from_storage(EMPTY_OBJECT, empty)

    def _lists(self, values: pa.Array, path: FieldPath) -> pa.Array:
        kind, nulls, (lengths, items) = values.type, values.is_null(), lengths_and_items(values)
        offsets = pa.concat_arrays([pa.array([0]), pc.cumulative_sum(lengths.fill_null(0))])
        if types.is_map(kind):
            keys, items = items.flatten()
            items = self._array(items, path)
            kind = pa.map_(kind.key_field, kind.item_field.with_type(items.type), kind.keys_sorted)
            offsets = offsets.cast(pa.int32())
            return pa.MapArray.from_arrays(offsets, keys, items, type=kind, mask=nulls)
        items = self._array(items, path)
        item = kind.value_field.with_type(items.type)
        if types.is_large_list(kind):
            return lists(offsets, items, nulls, pa.large_list(item))
        plain = lists(offsets, items, nulls, pa.list_(item))
        fixed = types.is_fixed_size_list(kind)
        return plain.cast(pa.list_(item, kind.list_size)) if fixed else plain

    def _value(self, value: Any, path: FieldPath) -> Any:
        return self._pruned(value, path, lambda member: member is None)

    def _shape(self, shape: Any, path: FieldPath) -> Any:
        return self._pruned(shape, path, lambda member: not isinstance(member, str))

    def _pruned(self, tree: Any, path: FieldPath, may_go: Callable[[Any], bool]) -> Any:
        if path not in self._around:
            return tree
        if isinstance(tree, list):
            return [self._pruned(item, path, may_go) for item in tree]
        if not isinstance(tree, dict):
            return tree
        return {
            key: self._pruned(member, (*path, key), may_go)
            for key, member in tree.items()
            if not ((*path, key) in self._keys and may_go(member))
        }

    def _recipe(self, recipe: dict[str, Any]) -> dict[str, Any]:
        return recipe | {"fields": [f for f in recipe["fields"] if not self._goes(tuple(f))]}

    def _goes(self, path: FieldPath) -> bool:
        return any(path[: depth + 1] in self._keys for depth in range(len(path)))


def _changed_json(texts: pa.Array, change: Callable[[Any], Any]) -> pa.Array:
    """Apply `change` to each distinct JSON text. One whose value stays also keeps its spelling."""

    def changed(text: str) -> str:
        before = json.loads(text)
        return text if (after := change(before)) == before else json_text(after)

    coded = texts.dictionary_encode()
    return pa.array(map(changed, coded.dictionary.to_pylist()), texts.type).take(coded.indices)


def _moved_up(origin: Origin, columns: list[str], gone: set[str]) -> Origin:
    """Return the origin that keeps the text and the id between the same columns as before."""
    places = {"id": origin.id_place} if len(origin.id) == 1 and origin.id[0] not in columns else {}
    if origin.text:
        places["text"] = origin.text_places[0]
    nested = origin.text[0] if len(origin.text) > 1 else None
    order = ["gone" if name in gone else "kept" for name in columns if name != nested]
    for role, place in sorted(places.items(), key=lambda each: each[1]):
        order.insert(place, role)
    order = [role for role in order if role != "gone"]
    if "id" in places:
        origin = replace(origin, id_place=order.index("id"))
    if "text" in places:
        origin = replace(origin, text_places=(order.index("text"), *origin.text_places[1:]))
    return origin
