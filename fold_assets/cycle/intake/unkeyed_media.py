"""Whether a store that was made before media counted holds any.

Its rows were signed without their media, so their copies are found only if it goes on that way.
"""

import re

import pyarrow as pa

from fold_assets.columns import EXTRA, TEXT_FIELDS, json_values
from fold_assets.columns.convert import json_text
from fold_assets.columns.media import MEDIA_KEY
from fold_assets.columns.types import is_json
from fold_assets.readers.keys import with_media_keys
from fold_assets.store import segments
from fold_assets.store.store import Store

# A conversation's words are pointers in its column, so these match only keys and kinds of parts.
_MEDIA_PART = re.compile(
    r'"(input_)?(image|audio|video|file|document|inline_?[dD]ata)\w*"(?!:null)'
)


def holds_unkeyed_media(store: Store) -> bool:
    """Read the stored columns, but no text, until a row with media turns up."""
    for segment in segments.of_cycles(store):
        columns = [name for name in segment.schema().names if name != "text"]
        if any(map(_has_media, segment.read(columns))):
            return True
    return False


def _has_media(table: pa.Table) -> bool:
    if MEDIA_KEY in with_media_keys(table).column_names:
        return True
    return TEXT_FIELDS in table.column_names and any(
        _MEDIA_PART.search(json_text(json_values(table[field.name])))
        for field in table.schema
        if field.name.startswith(EXTRA) and (pa.types.is_nested(field.type) or is_json(field.type))
    )
