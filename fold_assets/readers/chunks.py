"""The one shape that every format is read into."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from fold_assets.columns.composed import Composed
from fold_assets.columns.convert import conform, empty_table, json_text, json_values
from fold_assets.columns.labels import Labels, with_labels
from fold_assets.columns.names import EXTRA
from fold_assets.columns.ordering import field_values
from fold_assets.columns.origin import MADE_UP_ID, Origin
from fold_assets.columns.shapes import SHAPE
from fold_assets.columns.types import EXACT_IN_FLOAT, describe, is_string
from fold_assets.readers import limits
from fold_assets.readers.fields import Fields
from fold_assets.readers.values import integers


class Rejected(NamedTuple):
    """A record that could not be read."""

    row: int
    reason: str


@dataclass(frozen=True)
class Chunk:
    """Consecutive records: `row`, `id`, `text`, then the other columns as `extra.NAME`.

    Further columns without that prefix, such as `json_shape`, say how the records came.
    """

    table: pa.Table
    rejected: list[Rejected]

    @property
    def nbytes(self) -> int:
        return int(self.table.nbytes)

    @property
    def documents(self) -> int:
        return len(self.table)

    @property
    def schema(self) -> pa.Schema:
        return self.table.schema

    @property
    def rows(self) -> NDArray[np.int64]:
        return np.asarray(self.table["row"])

    @property
    def sizes(self) -> NDArray[np.int64]:
        return np.asarray(pc.binary_length(self.table["text"]).fill_null(0), np.int64)

    def has_field(self, name: str) -> bool:
        return field_values(self.table, name) is not None

    def between(self, start: int, stop: int) -> "Chunk":
        return Chunk(self.table.slice(start, stop - start), self.rejected)

    def rejecting(self, rejected: list[Rejected]) -> "Chunk":
        return Chunk(self.table, rejected)

    def conformed(self, schema: pa.Schema) -> "Chunk":
        table = conform(self.table, schema) if self.documents else empty_table(schema)
        return Chunk(table, self.rejected)


class AnyChunk(Protocol):
    """A chunk, here or in a file. Only `table` needs more than a few bytes for each document."""

    @property
    def table(self) -> pa.Table: ...

    @property
    def rejected(self) -> list[Rejected]: ...

    @property
    def nbytes(self) -> int: ...

    @property
    def documents(self) -> int: ...

    @property
    def schema(self) -> pa.Schema: ...

    @property
    def rows(self) -> NDArray[np.int64]: ...

    @property
    def sizes(self) -> NDArray[np.int64]:
        """Of the texts, in bytes."""

    def has_field(self, name: str) -> bool: ...

    def between(self, start: int, stop: int) -> Self:
        """Those of its documents, and all that it rejected."""

    def rejecting(self, rejected: list[Rejected]) -> Self: ...

    def conformed(self, schema: pa.Schema) -> Self: ...


def assemble(
    name: str,
    rows: pa.Array,
    ids: pa.Array | None,
    texts: pa.Array | Composed,
    extras: Mapping[str, pa.Array],
    rejected: list[Rejected],
    *,
    fields: Fields | None = None,
    shapes: pa.Array | None = None,
    labels: Mapping[str, Labels] | None = None,
) -> Iterator[Chunk]:
    """Chunks of bounded size from the columns of readable records. `name` begins derived ids."""
    if ids is not None and is_string(ids.type) and pc.any(empty := pc.equal(ids, "")).as_py():
        ids = pc.if_else(empty, None, ids)
    texts, beside = texts if isinstance(texts, Composed) else (texts, {})
    columns = {"row": rows, "id": _complete(ids, name, rows), "text": texts, **beside}
    if shapes is not None:
        columns[SHAPE] = shapes
    if ids is not None and ids.null_count:
        columns[MADE_UP_ID] = ids.is_null()
    origin = fields.origin if fields else Origin(("text",), () if ids is None else ("id",), (1,))
    described = [describe(key, values) for key, values in columns.items()] + [
        with_labels(describe(EXTRA + key, values), values, (labels or {}).get(key, {}))
        for key, values in extras.items()
    ]
    schema = origin.noted(pa.schema(described))
    table = pa.Table.from_arrays([*columns.values(), *extras.values()], schema=schema)
    if fields and (reasons := _misplaced(texts, extras, fields)):
        rejected = rejected + [Rejected(rows[at].as_py(), why) for at, why in reasons.items()]
        table = table.filter(pa.array([at not in reasons for at in range(len(table))]))
        rows, texts = table["row"], table["text"]
    if texts.nbytes <= 4 * limits.CHUNK_BYTES:
        yield Chunk(table, sorted(rejected))
        return
    sizes = pc.binary_length(texts).fill_null(0).to_numpy()
    if (too_long := sizes > limits.MAX_DOCUMENT).any():
        rejected = rejected + [
            Rejected(int(row), limits.TOO_LONG) for row in rows.to_numpy()[too_long]
        ]
        table, sizes = table.filter(pa.array(~too_long)), sizes[~too_long]
    cuts = np.flatnonzero(np.diff(np.cumsum(sizes) // (2 * limits.CHUNK_BYTES))) + 1
    for start, stop in zip([0, *cuts], [*cuts, len(table)], strict=True):
        yield Chunk(table.slice(start, stop - start), sorted(rejected) if start == 0 else [])


def _misplaced(texts: pa.Array, extras: Mapping[str, pa.Array], fields: Fields) -> dict[int, str]:
    """By position, the rows that would pass for blank because their text is in another field."""
    if not (rivals := fields.rivals(extras)):
        return {}
    empty = np.flatnonzero(pc.binary_length(texts).fill_null(0).to_numpy() == 0)
    names = [*rivals, *(path[0] for path in fields.composed if path[0] in extras)]
    rows = zip(*(json_values(extras[name].take(empty)) for name in names), strict=True)
    reasons = (fields.misplaced(dict(zip(names, row, strict=True))) for row in rows)
    return {int(at): reason for at, reason in zip(empty, reasons, strict=True) if reason}


def only_rejected(rejected: list[Rejected]) -> Iterator[Chunk]:
    """A chunk without a document."""
    rows = pa.array([], pa.int64())
    return assemble("", rows, rows, pa.array([], pa.large_string()), {}, rejected)


def id_array(values: list[Any]) -> pa.Array:
    """Ids as 64-bit integers where all are such, else as strings. Null stands for none."""
    kinds = set(map(type, values)) - {type(None)}
    if float in kinds:
        values = [_whole(value) if isinstance(value, float) else value for value in values]
        kinds = set(map(type, values)) - {type(None)}
    if kinds == {int} and (whole := integers(values, (pa.int64(), pa.uint64()))) is not None:
        return whole
    if kinds - {str}:
        values = [id_ if id_ is None or isinstance(id_, str) else json_text(id_) for id_ in values]
    return pa.array(values, pa.string())


def _whole(number: float) -> float | int | None:
    """Undoes what pandas does to an integer column with gaps."""
    if number != number:
        return None
    return int(number) if number.is_integer() and abs(number) <= EXACT_IN_FLOAT else number


def _complete(ids: pa.Array | None, name: str, rows: pa.Array) -> pa.Array:
    """The ids, with `name:row` for those that are null."""
    if ids is not None and not ids.null_count:
        return ids
    derived = pc.binary_join_element_wise(name, rows.cast(pa.string()), ":")
    return derived if ids is None else pc.coalesce(ids.cast(pa.string()), derived)
