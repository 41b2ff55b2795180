"""Refusing a file that lacks the column by which the store ranks its documents."""

from collections.abc import Iterable, Iterator

from fold_assets.columns import EXTRA
from fold_assets.readers import Input
from fold_assets.readers.chunks import AnyChunk
from fold_assets.readers.errors import InputError
from fold_assets.readers.reading import Reading

SHOWN = 30


def requiring_column(
    chunks: Iterable[AnyChunk], reading: Reading, name: str | None, file: Input
) -> Iterator[AnyChunk]:
    """The reading's chunks. It raises after the last: in JSON, any may bring the column."""
    missing, documents, others = name, 0, dict[str, None]()
    for chunk in chunks:
        if missing:
            documents += chunk.documents
            others |= dict.fromkeys(n for n in chunk.schema.names if n.startswith(EXTRA))
            is_id = (reading.id_field or "").strip().lower() == missing.lower()
            if is_id or chunk.has_field(missing):
                missing = None
        yield chunk
    if missing and documents:
        found = ", ".join(repr(n.removeprefix(EXTRA)) for n in list(others)[:SHOWN]) or "none"
        raise InputError(
            file.location,
            f"no column {name!r}, by which this store chooses the twin to keep; "
            f"beside the id and the text it has {found}",
        )
