"""Chunks from record batches that are typed already (Parquet, Arrow IPC)."""

import errno
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import types

from fold_assets.columns.composed import as_records, with_pointers
from fold_assets.columns.conversations import is_conversation
from fold_assets.columns.convert import convert, json_values
from fold_assets.columns.labels import Labels, declared_labels
from fold_assets.columns.names import FieldPath, distinct
from fold_assets.columns.types import JSON, element, is_binary, is_json, is_list, is_string
from fold_assets.readers import limits
from fold_assets.readers.chunks import Chunk, Rejected, assemble, id_array, only_rejected
from fold_assets.readers.errors import DISK_FULL, BadFileError
from fold_assets.readers.fields import Fields
from fold_assets.readers.formats.long_values import LongRow, around, long_rows
from fold_assets.readers.formats.records import composed_texts

Columns = dict[str, pa.Array]

_OUT_OF_ROOM = (errno.ENOMEM, *DISK_FULL)


def table_chunks(
    batches: Iterable[pa.RecordBatch | LongRow], name: str, fields: Fields, done: int = 0
) -> Iterator[Chunk]:
    """`done` is the number of rows before these."""
    for batch in _joined(_in_pieces(batches, fields)):
        if isinstance(batch, LongRow):
            done += 1
            yield from only_rejected([Rejected(done, batch.reason)])
            continue
        columns = dict(zip(distinct(batch.schema.names), batch.columns, strict=True))
        rows = pa.array(np.arange(done + 1, done + len(batch) + 1, dtype=np.int64))
        done += len(batch)
        convert_batch = _convert_composed if fields.composed else _convert
        yield from convert_batch(columns, rows, name, fields, declared_labels(batch.schema))


def choose_fields(schema: pa.Schema, first: pa.RecordBatch | None, fields: Fields) -> None:
    """Choose the text and the id among a table's columns, unless that is done.

    The types decide. Only the first row can show that a column of strings holds conversations.
    """
    if fields.texts:
        return
    outlines = [_outline(storable(kind)) for kind in schema.types]
    for at, values in enumerate(first.columns if first else ()):
        if outlines[at] == "":
            with suppress(UnicodeDecodeError):
                outlines[at] = text if is_conversation(text := values[0].as_py()) else ""
    fields.choose([dict(zip(distinct(schema.names), outlines, strict=True))])
    fields.require_all_seen()


@contextmanager
def failing_as(name: str) -> Iterator[None]:
    """Turns Arrow's complaints about a container into the file's failure."""
    try:
        yield
    except (pa.ArrowException, OSError, UnicodeDecodeError) as error:
        # Neither too little memory nor a full disk is the data's fault.
        if isinstance(error, MemoryError) or getattr(error, "errno", None) in _OUT_OF_ROOM:
            raise
        cause = " ".join(str(error).split())[:160]
        raise BadFileError(f"the {name} data is truncated or corrupt ({cause})") from None


def storable(kind: pa.DataType) -> pa.DataType:
    """The type that Parquet gives back for this one, with encodings (dictionary, view) undone."""
    if types.is_dictionary(kind) or types.is_run_end_encoded(kind):
        return storable(kind.value_type)
    if is_json(kind) or types.is_union(kind) or types.is_interval(kind):
        return JSON
    if isinstance(kind, pa.BaseExtensionType):
        return kind if isinstance(kind, pa.UuidType) else storable(kind.storage_type)
    if types.is_struct(kind):
        members = zip(distinct(kind.names), (storable(field.type) for field in kind), strict=True)
        return pa.struct(list(members)) if kind.num_fields else JSON
    if types.is_map(kind):
        return pa.map_(storable(kind.key_type), storable(kind.item_type))
    if types.is_large_list(kind) or types.is_large_list_view(kind):
        return pa.large_list(element(storable(kind.value_type)))
    if types.is_fixed_size_list(kind) and types.is_primitive(kind.value_type):
        return pa.list_(element(storable(kind.value_type)), kind.list_size)
    if is_list(kind) or types.is_list_view(kind):
        return pa.list_(element(storable(kind.value_type)))
    if types.is_timestamp(kind) and kind.unit == "s":
        return pa.timestamp("ms", kind.tz)
    return _STORED_AS.get(kind, kind)


_STORED_AS = {
    pa.string_view(): pa.large_string(),
    pa.binary_view(): pa.large_binary(),
    pa.date64(): pa.date32(),
    pa.time32("s"): pa.time32("ms"),
}


def _in_pieces(
    batches: Iterable[pa.RecordBatch | LongRow], fields: Fields
) -> Iterator[pa.RecordBatch | LongRow]:
    """Cut large batches, and take out the rows with too long a value before any is copied."""
    for whole in batches:
        if isinstance(whole, LongRow):
            yield whole
        elif len(whole):
            choose_fields(whole.schema, whole, fields)
            long = long_rows(whole, fields.texts)
            row_size = whole.get_total_buffer_size() // len(whole) + 1
            step = max(1, min(limits.CHUNK_ROWS, limits.CHUNK_BYTES // row_size))
            for part in around(whole, long):
                if isinstance(part, LongRow):
                    yield part
                    continue
                for start in range(0, len(part), step):
                    batch = _storable_batch(part.slice(start, step))
                    # A slice would keep the long values in memory.
                    yield pa.concat_batches([batch]) if long else batch


def _storable_batch(batch: pa.RecordBatch) -> pa.RecordBatch:
    arrays = [convert(values, storable(values.type)) for values in batch.columns]
    names, notes = batch.schema.names, batch.schema.metadata
    return pa.RecordBatch.from_arrays(arrays, names=names, metadata=notes)


def _joined(batches: Iterable[pa.RecordBatch | LongRow]) -> Iterator[pa.RecordBatch | LongRow]:
    """Join small batches that follow each other."""
    held: list[pa.RecordBatch] = []
    size = count = 0
    for batch in batches:
        ends = isinstance(batch, LongRow)
        if not isinstance(batch, LongRow):
            held.append(batch)
            size, count = size + batch.nbytes, count + len(batch)
        if held and (ends or size * 2 >= limits.CHUNK_BYTES or count >= limits.CHUNK_ROWS):
            yield held[0] if len(held) == 1 else pa.concat_batches(held)
            held, size, count = [], 0, 0
        if ends:
            yield batch
    if held:
        yield pa.concat_batches(held)


def _convert(
    columns: Columns, rows: pa.Array, name: str, fields: Fields, labels: dict[str, Labels]
) -> Iterator[Chunk]:
    texts = _pick(columns, fields.text)
    if not (is_string(texts.type) or is_binary(texts.type) or types.is_null(texts.type)):
        raise BadFileError(
            f"the field '{'.'.join(fields.text)}' holds {str(texts.type)[:80]}, not text. "
            "Name another with --text-field"
        )
    if is_binary(texts.type):
        texts = texts.cast(pa.large_binary()).view(pa.large_string())
    texts = texts.cast(pa.large_string())
    ids = _pick(columns, fields.id) if fields.id else None
    extras = _without(columns, fields.text)
    if len(fields.id) == 1:
        extras.pop(fields.id[0], None)

    reasons: dict[int, str] = {}
    for key, values in [
        *extras.items(),
        (".".join(fields.id), ids),
        (".".join(fields.text), texts),
    ]:
        if values is not None:
            reasons |= dict.fromkeys(_invalid(values), f"'{key}' is not valid UTF-8 or JSON")
    rejected = [Rejected(rows[index].as_py(), reason) for index, reason in reasons.items()]
    if len(rejected) == len(rows):
        return only_rejected(rejected)
    if rejected:
        keep = pa.array([index not in reasons for index in range(len(rows))])
        rows, texts = rows.filter(keep), texts.filter(keep)
        ids = None if ids is None else ids.filter(keep)
        extras = {key: values.filter(keep) for key, values in extras.items()}
    ids = None if ids is None else _ids(ids)
    return assemble(name, rows, ids, texts, extras, rejected, fields=fields, labels=labels)


def _convert_composed(
    columns: Columns, rows: pa.Array, name: str, fields: Fields, labels: dict[str, Labels]
) -> Iterator[Chunk]:
    paths = fields.composed
    for key, *inside in paths:
        if not inside and is_binary(columns[key].type):
            columns[key] = columns[key].cast(pa.large_binary()).view(pa.large_string())
    rejected: list[Rejected] = []
    reasons = {
        index: f"'{key}' is not valid UTF-8 or JSON"
        for key, values in columns.items()
        for index in _invalid(values)
    }
    # A row can be at fault in its bytes, and then in its turns.
    while True:
        rejected += [Rejected(rows[index].as_py(), reason) for index, reason in reasons.items()]
        if len(reasons) == len(rows):
            return only_rejected(rejected)
        if reasons:
            keep = pa.array([index not in reasons for index in range(len(rows))])
            rows, columns = rows.filter(keep), {k: v.filter(keep) for k, v in columns.items()}
        records = as_records(columns, paths)
        texts, reasons = composed_texts(records, fields)
        if not reasons:
            break
    ids = _ids(_pick(columns, fields.id)) if fields.id else None
    extras = {
        key: with_pointers(values, [each[key] for each in records]) if key in records[0] else values
        for key, values in columns.items()
        if (key,) != fields.id or fields.id in paths
    }
    return assemble(name, rows, ids, texts, extras, rejected, fields=fields, labels=labels)


def _invalid(values: pa.Array) -> list[int]:
    """The positions of bad values. Neither format's reader checks that strings are UTF-8."""
    if _valid(values):
        return []
    # A slice of a nested array is validated with all its children, so take a copy of each row.
    return [index for index in range(len(values)) if not _valid(values.take([index]))]


def _valid(values: pa.Array) -> bool:
    try:
        values.validate(full=True)
        if is_json(values.type):
            json_values(values)
    except (ValueError, RecursionError):
        return False
    return True


def _ids(values: pa.Array) -> pa.Array:
    if types.is_integer(values.type):
        return values if values.type == pa.uint64() else values.cast(pa.int64())
    if is_string(values.type):
        return values.cast(pa.string())
    if is_binary(values.type):
        return id_array([_binary_id(raw) if raw else None for raw in values.to_pylist()])
    return id_array(json_values(values))


def _binary_id(raw: bytes) -> str:
    """Some writers store strings as bytes; digests are bytes for good."""
    text = raw.decode(errors="surrogateescape")
    return text if text.isprintable() else raw.hex()


def _outline(kind: pa.DataType) -> Any:
    """A record with this type's fields, in which to look for the text and the id."""
    if types.is_struct(kind):
        return {field.name: _outline(field.type) for field in kind}
    if is_list(kind):
        inner = _outline(kind.value_type)
        return None if inner is None and not types.is_null(kind.value_type) else [inner]
    return [] if is_json(kind) else "" if is_string(kind) else None


def _members(struct: pa.Array) -> Columns:
    return dict(zip(struct.type.names, struct.flatten(), strict=True))


def _pick(columns: Columns, path: FieldPath) -> pa.Array:
    values = columns[path[0]]
    return _pick(_members(values), path[1:]) if len(path) > 1 else values


def _without(columns: Columns, path: FieldPath) -> Columns:
    rest = dict(columns)
    parent = columns[path[0]]
    if len(path) > 1 and (inner := _without(_members(parent), path[1:])):
        rest[path[0]] = pa.StructArray.from_arrays(
            list(inner.values()), names=list(inner), mask=parent.is_null()
        )
    else:
        del rest[path[0]]
    return rest
