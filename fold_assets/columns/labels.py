"""The names of class labels, which Hugging Face `datasets` keeps beside a column of integers.

A column carries them as a note in its metadata, as long as all its inputs agree on them.
"""

import json
from collections.abc import Iterable, Iterator
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from fold_assets.columns.list_items import list_items

NOTE = b"fold.class_labels"

# For each label inside a column, the keys that lead to it, and its names. Lists are no step.
Labels = dict[tuple[str, ...], list[str]]


def declared_labels(schema: pa.Schema) -> dict[str, Labels]:
    """The labels of each column, by the features that `datasets` wrote into a file's schema."""
    try:
        features = json.loads((schema.metadata or {})[b"huggingface"])["info"]["features"]
        return {name: dict(_within(feature, ())) for name, feature in features.items()}
    except (KeyError, TypeError, ValueError, AttributeError, RecursionError):
        return {}


def _within(feature: Any, path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], list[str]]]:
    if isinstance(feature, list):
        for item in feature[:1]:
            yield from _within(item, path)
    elif not isinstance(feature, dict):
        return
    elif not isinstance(feature.get("_type"), str):
        for key, member in feature.items():
            yield from _within(member, (*path, key))
    elif feature["_type"] != "ClassLabel":
        yield from _within(feature.get("feature"), path)
    elif isinstance(names := feature.get("names"), list):
        texts = list(map(str, names))
        if len(set(texts)) == len(texts) > 0:
            yield path, texts


def with_labels(field: pa.Field, values: pa.Array, labels: Labels) -> pa.Field:
    """The field with a note of those labels that name all its values. Others would not load."""
    fitting = {path: names for path, names in labels.items() if _fit(values, path, len(names))}
    return field.with_metadata({**(field.metadata or {}), **_note(fitting)}) if fitting else field


def _fit(values: pa.Array, path: tuple[str, ...], count: int) -> bool:
    if isinstance(values, pa.ListArray | pa.LargeListArray | pa.FixedSizeListArray):
        return not isinstance(values, pa.MapArray) and _fit(list_items(values), path, count)
    if path:
        known = pa.types.is_struct(values.type) and path[0] in values.type.names
        return known and _fit(pc.struct_field(values, [path[0]]), path[1:], count)
    if not pa.types.is_integer(values.type):
        return False
    low, high = (bound.as_py() or 0 for bound in pc.min_max(values).values())
    # -1 stands for no label.
    return bool(low >= -1 and high < count)


def labels_of(field: pa.Field) -> Labels:
    noted = json.loads((field.metadata or {}).get(NOTE, b"[]"))
    return {tuple(path): names for path, names in noted}


def without_labels(field: pa.Field, paths: set[tuple[str, ...]]) -> pa.Field:
    """Return the field with a note that lacks the labels at these paths."""
    kept = {path: names for path, names in labels_of(field).items() if path not in paths}
    others = {key: note for key, note in (field.metadata or {}).items() if key != NOTE}
    return field.with_metadata(others | _note(kept))


def agreed_note(fields: Iterable[pa.Field]) -> dict[bytes, bytes]:
    """The note of the labels that all these columns name alike. One without values has no say."""
    notes = {(f.metadata or {}).get(NOTE): f for f in fields if not pa.types.is_null(f.type)}
    first, *others = [*map(labels_of, notes.values())] or [{}]
    return _note({p: names for p, names in first.items() if all(o.get(p) == names for o in others)})


def _note(labels: Labels) -> dict[bytes, bytes]:
    return {NOTE: json.dumps(sorted(labels.items())).encode()} if labels else {}
