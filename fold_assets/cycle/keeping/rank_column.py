"""Refusing a file that lacks the column by which the store ranks its documents."""

from collections.abc import Iterable, Iterator

from fold_assets.readers import Input
from fold_assets.readers.chunks import AnyChunk
from fold_assets.readers.errors import InputError
from fold_assets.readers.keys import no_column
from fold_assets.readers.reading import Reading


def requiring_column(
    chunks: Iterable[AnyChunk], reading: Reading, name: str | None, file: Input
) -> Iterator[AnyChunk]:
    """The reading's chunks. It raises after the last: in JSON, any may bring the column."""
    missing, documents, others = name, 0, dict[str, None]()
    for chunk in chunks:
        if missing:
            documents += chunk.documents
            others |= dict.fromkeys(chunk.schema.names)
            is_id = (reading.id_field or "").strip().lower() == missing.lower()
            if is_id or chunk.has_field(missing):
                missing = None
        yield chunk
    if missing and documents:
        purpose = "by which this store chooses the twin to keep"
        raise InputError(file.location, no_column(missing, purpose, others))
