"""Column types as the Hugging Face `datasets` library spells them in a dataset card."""

from contextlib import suppress
from typing import Any

import pyarrow as pa

from fold_assets.columns.labels import Labels, labels_of
from fold_assets.releases.arrow_types import is_binary, is_list, is_string, retyped


class _UnknownTypeError(Exception):
    """`datasets` has no such type."""


def features(schema: pa.Schema, format: str) -> list[dict[str, Any]]:
    """Describe the columns, leaving out those of a type that `datasets` lacks."""
    described = []
    for field in schema:
        with suppress(_UnknownTypeError):
            kind = retyped(field.type, _as_in_json if format == "jsonl" else lambda leaf: leaf)
            described.append({"name": field.name, **_feature(kind, format, labels_of(field))})
    return described


def _as_in_json(leaf: pa.DataType) -> pa.DataType:
    if isinstance(leaf, pa.JsonType) or pa.types.is_timestamp(leaf) or pa.types.is_date(leaf):
        return leaf
    if isinstance(leaf, pa.BaseExtensionType):
        return retyped(leaf.storage_type, _as_in_json)
    if pa.types.is_decimal(leaf) and leaf.scale == 0:
        return pa.int64() if leaf.precision <= 18 else pa.float64()
    plain = (pa.types.is_integer, pa.types.is_floating, pa.types.is_boolean, pa.types.is_null)
    return leaf if any(test(leaf) for test in plain) else pa.string()


def _feature(kind: pa.DataType, format: str, labels: Labels) -> dict[str, Any]:
    if pa.types.is_struct(kind):
        members = []
        for field in kind:
            own = {path[1:]: names for path, names in labels.items() if path[:1] == (field.name,)}
            members.append({"name": field.name, **_feature(field.type, format, own)})
        return {"struct": members}
    if pa.types.is_integer(kind) and () in labels:
        names = {str(number): name for number, name in enumerate(labels[()])}
        return {"dtype": {"class_label": {"names": names}}}
    if isinstance(kind, pa.JsonType):
        return {"dtype": "json"}
    if pa.types.is_map(kind):
        if format == "jsonl":
            return {"dtype": "json"}
        raise _UnknownTypeError
    if is_list(kind):
        return {"list": _feature(kind.value_type, format, labels)}
    return {"dtype": _dtype(kind)}


def _dtype(leaf: pa.DataType) -> str:
    if is_string(leaf):
        return "string"
    if is_binary(leaf) or pa.types.is_fixed_size_binary(leaf):
        return "binary"
    if pa.types.is_floating(leaf):
        return f"float{leaf.bit_width}"
    if pa.types.is_date(leaf):
        return f"date{leaf.bit_width}"
    if pa.types.is_decimal(leaf):
        return f"decimal{max(leaf.bit_width, 128)}({leaf.precision}, {leaf.scale})"
    if pa.types.is_primitive(leaf) or pa.types.is_null(leaf):
        return str(leaf)
    raise _UnknownTypeError
