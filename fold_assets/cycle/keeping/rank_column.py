"""Refusing a file that lacks the column by which the store ranks its documents."""

from collections.abc import Iterable, Iterator

from fold_assets.columns import EXTRA
from fold_assets.columns.ordering import field_values
from fold_assets.readers import Chunk, Input
from fold_assets.readers.errors import InputError
from fold_assets.readers.reading import Reading

SHOWN = 30


def requiring_column(
    chunks: Iterable[Chunk], reading: Reading, name: str | None, file: Input
) -> Iterator[Chunk]:
    """The reading's chunks. It raises after the last: in JSON, any may bring the column."""
    missing, documents, others = name, 0, dict[str, None]()
    for chunk in chunks:
        if missing:
            documents += len(chunk.table)
            others |= dict.fromkeys(n for n in chunk.table.column_names if n.startswith(EXTRA))
            is_id = (reading.id_field or "").strip().lower() == missing.lower()
            if is_id or field_values(chunk.table, missing) is not None:
                missing = None
        yield chunk
    if missing and documents:
        found = ", ".join(repr(n.removeprefix(EXTRA)) for n in list(others)[:SHOWN]) or "none"
        raise InputError(
            file.location,
            f"no column {name!r}, by which this store chooses the twin to keep; "
            f"beside the id and the text it has {found}",
        )
