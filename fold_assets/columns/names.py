"""What input columns are called, in the store and in a release."""

from collections.abc import Iterable

import pyarrow as pa

EXTRA = "extra."

# The keys that lead to a field, outermost first.
FieldPath = tuple[str, ...]
FIELD_SEPARATOR = "\x1f"
"""Stands between the names of a source's text fields, which the store keeps as one string."""


def described_fields(text_field: str | None) -> dict[str, object]:
    """A source's text fields as reports and manifests give them."""
    names = text_field.split(FIELD_SEPARATOR) if text_field else []
    return {"text_field": names[0] if names else None, "text_fields": names}


def release_names(schema: pa.Schema) -> list[str]:
    """The columns' names without their prefix; `input_` goes before one that is taken."""
    ours = {"id"} | {name for name in schema.names if not name.startswith(EXTRA)}
    # DuckDB and Spark ignore letter case, and would take `Text` for `text`.
    taken = {name.removeprefix(EXTRA).lower() for name in schema.names} | ours
    names = []
    for stored in schema.names:
        name = stored.removeprefix(EXTRA)
        if name != stored and (name.lower() in ours or not name):
            while name.lower() in taken:
                name = f"input_{name}"
            taken.add(name.lower())
        names.append(name)
    return names


def distinct(names: Iterable[str]) -> list[str]:
    """The names with repeats numbered (`url`, `url_2`)."""
    given = list(names)
    taken = set(given)
    result: dict[str, None] = {}
    for name in given:
        if name in result:
            stem, number = name, 2
            while (name := f"{stem}_{number}") in taken:
                number += 1
            taken.add(name)
        result[name] = None
    return list(result)
