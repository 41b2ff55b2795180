"""Reading the text, which lies in immutable Parquet segments.

A segment's columns are `doc`, `source`, `bytes`, then the readers' `row`, `id`, `text`, `extra.*`,
for JSON its shapes, and any twin keys. Its rows are consecutive documents, so arithmetic alone
finds a document.
"""

from base64 import b64decode
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import ArrayLike, NDArray

from fold_assets.columns import SHAPE
from fold_assets.columns.twin_keys import KEY_COLUMNS, twin_keys
from fold_assets.common import hashing
from fold_assets.common.parquet import PARQUET_FORMAT
from fold_assets.errors import StoreError
from fold_assets.store.database import records
from fold_assets.store.store import Store
from fold_native.parquet_pages import read_rows

# The options that every segment is written with. Text does not repay a dictionary or statistics.
# The index reads single documents, and each costs the decoding of its page.
PARQUET_OPTIONS = {
    **PARQUET_FORMAT,
    "store_schema": True,
    "use_dictionary": ["source", SHAPE],
    "column_encoding": {
        "text": "PLAIN",
        **dict.fromkeys(["doc", "row", "bytes"], "DELTA_BINARY_PACKED"),
    },
    "write_statistics": ["doc"],
    "write_page_checksum": True,
    "write_page_index": True,
    "data_page_size": 48 << 10,
    "write_batch_size": 8,
}
SPARSE = 4
"""Fewer than one of a segment's documents in so many are read page by page."""


@dataclass(frozen=True)
class Segment:
    cycle: int
    path: Path
    first_doc: int
    documents: int
    size: int
    sha256: str

    @contextmanager
    def open(self) -> Iterator[pq.ParquetFile]:
        options = {"page_checksum_verification": True, "arrow_extensions_enabled": True}
        with self._reading(), pq.ParquetFile(self.path, **options) as file:
            if not _schemas_agree(file) or _rows_in_groups(file) != self.documents:
                _require_intact_once(self)
            yield file

    def damage(self) -> str | None:
        """Say how the file differs from what was written, or return None if it does not."""
        try:
            return None if hashing.sha256(self.path) == self.sha256 else "has changed"
        except FileNotFoundError:
            return "is missing"

    def require_intact(self) -> None:
        """Raise `StoreError` unless the file has the SHA-256 that was recorded for it."""
        if damage := self.damage():
            raise StoreError(
                f"{self.path}, which holds text of cycle {self.cycle}, {damage}; "
                "restore it from a backup"
            )

    @contextmanager
    def _reading(self) -> Iterator[None]:
        """Turn a failure into a message. Only the file's hash can say that it is damaged."""
        try:
            yield
        except (OSError, pa.ArrowInvalid, pa.ArrowNotImplementedError) as error:
            advice = ""
            with suppress(OSError):
                advice = (
                    "; restore it from a backup"
                    if self.damage()
                    else f"; the file is not damaged, and pyarrow has version {pa.__version__}"
                )
            raise StoreError(
                f"cannot read {self.path}, which holds text of cycle {self.cycle} "
                f"({str(error).splitlines()[0]}){advice}"
            ) from error
        except (LookupError, ValueError, pa.ArrowException):
            # A damaged footer may parse, and then name other columns or types.
            self.require_intact()
            raise

    def pick(self, column: str, docs: NDArray[np.int64]) -> Iterator[pa.Table]:
        """As `read`, for one column of strings. Of few documents, it decodes only their pages."""
        rows = _between(docs, self.first_doc, self.first_doc + self.documents) - self.first_doc
        with self._reading():
            sparse = 0 < len(rows) < self.documents / SPARSE
            picked = read_rows(self.path, column, rows) if sparse else None
        if picked is None:
            yield from self.read([column], docs)
        else:
            yield pa.table({column: picked.cast(pa.large_string())})

    def schema(self) -> pa.Schema:
        with self.open() as file:
            return file.schema_arrow

    def key_columns(self) -> tuple[str, ...]:
        """Return the columns of twin keys that the segment has."""
        return _key_columns(self)

    def twin_keys(
        self, docs: NDArray[np.int64], parts: Sequence[str] = KEY_COLUMNS
    ) -> NDArray[np.uint64] | None:
        """Return the keys of those `docs` (ascending) that it holds, or None if it has no keys."""
        if not (columns := [name for name in self.key_columns() if name in parts]):
            return None
        keys = (twin_keys(table) for table in self.read(columns, docs))
        return np.concatenate([np.empty(0, np.uint64), *(k for k in keys if k is not None)])

    def read(
        self, columns: Sequence[str] | None = None, docs: NDArray[np.int64] | None = None
    ) -> Iterator[pa.Table]:
        """One table a row group, in order. With `docs` (ascending), only those documents."""
        with self.open() as file:
            start = self.first_doc
            for group in range(file.num_row_groups):
                stop = start + file.metadata.row_group(group).num_rows
                if docs is None:
                    yield file.read_row_group(group, columns, use_threads=False)
                elif len(rows := _between(docs, start, stop) - start):
                    table = file.read_row_group(group, columns, use_threads=False)
                    yield table if len(rows) == len(table) else table.take(rows)
                start = stop


def _schemas_agree(file: pq.ParquetFile) -> bool:
    """Say whether the footer's two schemas, Parquet's and Arrow's, describe the same columns.

    A footer has no checksum, and a column whose name is damaged would merely seem to be absent.
    """
    encoded = (file.metadata.metadata or {}).get(b"ARROW:schema")
    stored = encoded and pa.ipc.read_schema(pa.py_buffer(b64decode(encoded)))
    return bool(stored and stored.equals(file.schema_arrow))


def _rows_in_groups(file: pq.ParquetFile) -> int:
    """Count the rows that a reader would get. With a damaged count, it would get fewer."""
    footer = file.metadata
    return sum(footer.row_group(number).num_rows for number in range(footer.num_row_groups))


# The schemas of a sound file may differ too, if another version of pyarrow wrote it.
@lru_cache(maxsize=1 << 16)
def _require_intact_once(segment: Segment) -> None:
    segment.require_intact()


# A search asks this of every segment in which it verifies a twin, and a segment never changes.
@lru_cache(maxsize=1 << 16)
def _key_columns(segment: Segment) -> tuple[str, ...]:
    names = segment.schema().names
    return tuple(name for name in KEY_COLUMNS if name in names)


def _between(docs: NDArray[np.int64], start: int, stop: int) -> NDArray[np.int64]:
    return docs[np.searchsorted(docs, start) : np.searchsorted(docs, stop)]


def _select(store: Store, where: str, *parameters: object) -> list[Segment]:
    query = f"SELECT * FROM segments WHERE {where} ORDER BY first_doc"
    with store.connect() as connection:
        rows = records(connection, query, *parameters)
    return [Segment(**{**row, "path": store.root / row["path"]}) for row in rows]


def of_cycles(store: Store, first: int = 1, last: int = 2**31 - 1) -> list[Segment]:
    return _select(store, "cycle BETWEEN ? AND ?", first, last)


def holding(store: Store, docs: NDArray[np.int64]) -> list[Segment]:
    """The segments that hold any of `docs` (ascending)."""
    if not len(docs):
        return []
    span = _select(store, "first_doc + documents > ? AND first_doc <= ?", *docs[[0, -1]].tolist())
    return [s for s in span if len(_between(docs, s.first_doc, s.first_doc + s.documents))]


def stream(
    store: Store, docs: NDArray[np.int64], columns: Sequence[str] | None = None
) -> Iterator[pa.Table]:
    """The documents `docs` (ascending, without repeats), a row group at a time."""
    # The database is asked now, so that another thread can draw the tables without it.
    return (table for segment in holding(store, docs) for table in segment.read(columns, docs))


def texts(store: Store, docs: ArrayLike) -> list[str | None]:
    """The texts of a few documents, in the order asked for. A purged or null text is None."""
    return texts_in(holding(store, np.unique(np.asarray(docs, dtype=np.int64))), docs)


def texts_in(stored: Sequence[Segment], docs: ArrayLike) -> list[str | None]:
    """The same, from the segments that hold them. It needs no database."""
    distinct, positions = np.unique(np.asarray(docs, dtype=np.int64), return_inverse=True)
    tables = (t for segment in stored for t in segment.pick("text", distinct))
    found = [text for table in tables for text in table["text"].to_pylist()]
    if len(found) != len(distinct):
        raise StoreError("the store does not hold every document that was asked for")
    return [found[position] for position in positions]
