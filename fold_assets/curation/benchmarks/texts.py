"""The text that is searched for passages: a document's own, with every turn of a conversation."""

from collections.abc import Iterator

import pyarrow as pa

from fold_assets.columns import TEXT_FIELDS, every_turn
from fold_assets.store import segments
from fold_assets.store.segments import Segment
from fold_assets.store.standing import Docs
from fold_assets.store.store import Store


def may_hide_turns(segment: Segment) -> bool:
    """Whether its documents may have words beyond those that are compared."""
    return TEXT_FIELDS in segment.schema().names


def whole_texts(segment: Segment, docs: Docs) -> Iterator[pa.ChunkedArray]:
    """Of those of `docs` (ascending) that the segment holds."""
    return map(every_turn, segment.read(None if may_hide_turns(segment) else ["text"], docs))


def each_text(store: Store, docs: Docs) -> Iterator[str | None]:
    for segment in segments.holding(store, docs):
        for texts in whole_texts(segment, docs):
            yield from texts.to_pylist()
