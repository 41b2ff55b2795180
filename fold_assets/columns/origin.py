"""Where `text` and `id` stood among an input's columns, so that a release can put them back.

A chunk carries this as a note on its column `row`.
"""

import json
from dataclasses import astuple, dataclass
from typing import Self

import pyarrow as pa

from fold_assets.columns.names import FieldPath

MADE_UP_ID = "made_up_id"
"""The column that marks the gaps of an id field. It is there only if there are any."""
_NOTE = b"fold.origin"


@dataclass(frozen=True)
class Origin:
    text: FieldPath
    """Empty for a composed text, whose fields are columns like any other."""
    id: FieldPath
    text_places: tuple[int, ...] = ()
    """For each key of `text`, how many come before it in its object."""
    id_place: int = 0

    @classmethod
    def of(cls, schema: pa.Schema) -> Self | None:
        """None for a segment of format 1."""
        if note := (schema.field("row").metadata or {}).get(_NOTE):
            text, id_, text_places, id_place = json.loads(note)
            return cls(tuple(text), tuple(id_), tuple(text_places), id_place)
        return None

    def noted(self, schema: pa.Schema) -> pa.Schema:
        row = schema.field("row")
        notes = {**(row.metadata or {}), _NOTE: json.dumps(astuple(self)).encode()}
        return schema.set(schema.get_field_index("row"), row.with_metadata(notes))


def with_origin(wider: pa.Schema, earlier: pa.Schema, own: pa.Schema) -> pa.Schema:
    """The earlier origin stays while it names the same fields, since a change ends a segment."""
    before, now = Origin.of(earlier), Origin.of(own)
    same = before and now and (before.text, before.id) == (now.text, now.id)
    origin = before if same else now
    return origin.noted(wider) if origin else wider
