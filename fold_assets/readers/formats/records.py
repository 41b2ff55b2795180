"""Chunks from records that a parser delivers as dictionaries."""

import secrets
from collections.abc import Callable, Iterable, Iterator
from copy import copy
from dataclasses import dataclass, field
from functools import partial
from itertools import chain, repeat
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fold_assets.columns.composed import Composed, Composer
from fold_assets.columns.conversations import NotTextError
from fold_assets.columns.names import FieldPath
from fold_assets.columns.shapes import ID, TEXT, Shapes, object_shapes, shapes_of
from fold_assets.readers import limits
from fold_assets.readers.chunks import Chunk, Rejected, assemble, id_array, only_rejected
from fold_assets.readers.errors import BadFileError
from fold_assets.readers.fields import Fields
from fold_assets.readers.formats.json_columns import Alike
from fold_assets.readers.values import TooDeepError, column, too_deep
from fold_native.windows import windows

# Takes the place of a text that was lifted out. It is random, so that no file can hold it.
STAND_IN = secrets.token_hex(8)

_SAMPLE = 200
_MISSING = object()
_JSON_NAMES = {
    dict: "an object",
    list: "an array",
    str: "a string",
    int: "a number",
    float: "a number",
    bool: "a boolean",
    type(None): "null",
}


@dataclass(frozen=True)
class Lifted:
    """The texts of consecutive rows, for those of their records that hold the stand-in."""

    texts: pa.Array
    first_row: int

    def restore(self, rows: pa.Array, texts: list[str | None]) -> pa.Array:
        lifted = self.texts
        if len(rows) != len(lifted):
            lifted = lifted.take(pc.subtract(rows, self.first_row))
        if texts.count(STAND_IN) == len(texts):
            return lifted
        own = pa.array(texts, pa.large_string())
        return pc.if_else(pc.equal(own, STAND_IN), lifted, own)


@dataclass
class Records:
    """Parsed records with their rows, and what could not be parsed among them."""

    rows: list[int] = field(default_factory=list)
    values: list[Any] = field(default_factory=list)
    rejected: list[Rejected] = field(default_factory=list)
    size: int = 0
    lifted: Lifted | None = None

    def add(self, row: int, value: Any, size: int) -> None:
        self.rows.append(row)
        self.values.append(value)
        self.size += size

    def reject(self, reasons: Iterable[str | None]) -> None:
        """Moves each record that is given a reason to the rejected."""
        judged = list(zip(self.rows, self.values, reasons, strict=True))
        self.rejected += [Rejected(row, reason) for row, _, reason in judged if reason]
        self.rows = [row for row, _, reason in judged if not reason]
        self.values = [value for _, value, reason in judged if not reason]

    @property
    def full(self) -> bool:
        count = len(self.rows) + len(self.rejected)
        return self.size >= limits.CHUNK_BYTES or count >= limits.CHUNK_ROWS


@dataclass(frozen=True)
class Columnar:
    """Consecutive rows that are columns already, and a way to have them as records after all."""

    alike: Alike
    first_row: int
    parsed: Callable[[], Iterable[Records]]


def batched(records: Iterable[tuple[int, Any, int] | Rejected]) -> Iterator[Records]:
    """Gathers (row, record, size) and rejections that come one at a time."""
    batch = Records()
    for record in records:
        if isinstance(record, Rejected):
            batch.rejected.append(record)
        else:
            batch.add(*record)
        if batch.full:
            yield batch
            batch = Records()
    if batch.rows or batch.rejected:
        yield batch


def record_chunks(
    batches: Iterable[Records | Columnar],
    name: str,
    fields: Fields,
    *,
    from_json: bool = False,
    keys: dict[str, None] | None = None,
) -> Iterator[Chunk]:
    """Records that came as JSON keep their shapes, so that they can leave as they came.

    `keys` are those of the file's records before these, and the new ones are added.
    """
    return _chunks(batches, name, fields, {} if keys is None else keys, from_json)


def _chunks(
    batches: Iterable[Records | Columnar],
    name: str,
    fields: Fields,
    keys: dict[str, None],
    from_json: bool,
) -> Iterator[Chunk]:
    for batch in batches:
        if isinstance(batch, Columnar):
            if _is_plain(batch.alike, fields, keys):
                _choose(fields, _sample(batch.alike), keys)
                yield from _convert_columnar(batch, name, fields, keys)
            else:
                yield from _chunks(batch.parsed(), name, fields, keys, from_json)
            continue
        if set(map(type, batch.values)) - {dict}:
            batch.reject(map(_not_an_object, batch.values))
        if not batch.values:
            yield from only_rejected(batch.rejected)
            continue
        _choose(fields, batch.values, keys)
        if fields.composed:
            yield from _convert_composed(batch, name, fields, keys, from_json)
            continue
        try:
            chunks = _convert(batch, name, fields, keys, from_json)
        except TooDeepError:
            batch.reject(limits.TOO_DEEP if too_deep([each], 0) else None for each in batch.values)
            chunks = _convert(batch, name, fields, keys, from_json)
        batch.values.clear()
        yield from chunks


def _choose(fields: Fields, records: list[Any], keys: dict[str, None]) -> None:
    keys |= dict.fromkeys(chain.from_iterable(records))
    if len(keys) > limits.MAX_FIELDS:
        raise BadFileError(f"has more than the limit of {limits.MAX_FIELDS:,} different fields")
    # The last record stands for all the keys so far, so that a rare id is noticed too.
    fields.choose([*records[: None if fields.awaits_nested else _SAMPLE], keys])


def _sample(alike: Alike) -> list[dict[str, Any]]:
    """The specimen has only the kinds of values, and a string may turn out to hold turns."""
    strings = (key for key, value in alike.specimen.items() if type(value) is str)
    first = alike.specimen | {key: alike.columns[key][0].as_py() for key in strings}
    return [first] * min(alike.count, _SAMPLE)


def _is_plain(alike: Alike, fields: Fields, keys: dict[str, None]) -> bool:
    """Whether the text is a string and the id a string or an integer, and neither is nested."""
    trial = copy(fields)
    try:
        _choose(trial, _sample(alike), dict(keys))
    except BadFileError:
        return False
    if len(trial.text) != 1 or len(trial.id) > 1 or trial.text == trial.id:
        return False
    text, id_ = (alike.specimen.get(path[0]) if path else "" for path in (trial.text, trial.id))
    return type(text) is str and type(id_) in (str, int)


def _convert_columnar(
    batch: Columnar, name: str, fields: Fields, keys: Iterable[str]
) -> Iterator[Chunk]:
    specimen, count = batch.alike.specimen, batch.alike.count
    columns = {key: batch.alike.columns.get(key) or pa.nulls(count) for key in keys}
    members = {key: shapes_of([specimen.get(key)], values.type) for key, values in columns.items()}
    members |= dict.fromkeys(fields.id, ID) | {fields.text[0]: TEXT}
    shape = object_shapes([specimen], members)
    for part in windows(count, size=limits.CHUNK_ROWS):
        extras = {key: values[part] for key, values in columns.items()}
        texts = extras.pop(fields.text[0]).cast(pa.large_string())
        ids = extras.pop(fields.id[0]) if fields.id else None
        rows = pa.array(batch.first_row + np.arange(part.start, part.stop, dtype=np.int64))
        shapes = _spread(shape, len(rows))
        yield from assemble(name, rows, ids, texts, extras, [], fields=fields, shapes=shapes)


def _convert(
    batch: Records, name: str, fields: Fields, keys: Iterable[str], from_json: bool
) -> Iterator[Chunk]:
    texts = pick(batch.values, fields.text, _MISSING)
    if set(map(type, texts)) - {str, type(None)}:
        batch.reject(map(partial(_not_a_text, fields), texts, batch.values))
        texts = pick(batch.values, fields.text, _MISSING)
    if not batch.values:
        return only_rejected(batch.rejected)
    ids = None
    if fields.id:
        given = pick(batch.values, fields.id, None)
        if set(map(type, given)) & {dict, list} and too_deep(given, len(fields.id)):
            raise TooDeepError
        ids = id_array(given)
    extras = {}
    members: dict[str, Shapes] = dict.fromkeys(fields.id[:1], ID)
    members[fields.text[0]] = TEXT
    for key in keys:
        if (key,) not in (fields.text, fields.id):
            values = pick(batch.values, (key,), None)
            if key == fields.text[0]:
                values = [_without(value, fields.text[1:]) for value in values]
                if not any(values):
                    continue
            extras[key] = column(values)
            if from_json:
                members[key] = _shapes(values, extras[key].type, around_text=key == fields.text[0])
    rows = pa.array(batch.rows, pa.int64())
    array = (
        batch.lifted.restore(rows, texts) if batch.lifted else pa.array(texts, pa.large_string())
    )
    shapes = _spread(object_shapes(batch.values, members), len(rows)) if from_json else None
    return assemble(name, rows, ids, array, extras, batch.rejected, fields=fields, shapes=shapes)


def _convert_composed(
    batch: Records, name: str, fields: Fields, keys: Iterable[str], from_json: bool
) -> Iterator[Chunk]:
    paths = fields.composed
    if too_deep(batch.values, 0):
        batch.reject(limits.TOO_DEEP if too_deep([each], 0) else None for each in batch.values)
    if fields.conversation:
        given = pick(batch.values, fields.conversation, _MISSING)
        batch.reject(
            None if type(each) in (list, dict) else _not_a_text(fields, each, record)
            for each, record in zip(given, batch.values, strict=True)
        )
    # Before the words leave the records, since the id may be among them.
    ids = id_array(pick(batch.values, fields.id, None)) if fields.id else None
    texts, reasons = composed_texts(batch.values, fields)
    if reasons:
        sound = pa.array([at not in reasons for at in range(len(batch.values))])
        batch.reject(map(reasons.get, range(len(sound))))
        texts, ids = texts.filter(sound), None if ids is None else ids.filter(sound)
    if not batch.values:
        return only_rejected(batch.rejected)
    extras = {}
    members: dict[str, Shapes] = dict.fromkeys(fields.id[:1], ID)
    for key in keys:
        if (key,) != fields.id or fields.id in paths:
            values = pick(batch.values, (key,), None)
            extras[key] = column(values)
            if from_json:
                members[key] = shapes_of(values, extras[key].type)
    rows = pa.array(batch.rows, pa.int64())
    shapes = _spread(object_shapes(batch.values, members), len(rows)) if from_json else None
    batch.values.clear()
    return assemble(name, rows, ids, texts, extras, batch.rejected, fields=fields, shapes=shapes)


def composed_texts(records: list[Any], fields: Fields) -> tuple[Composed, dict[int, str]]:
    """Takes the words out of the records. Also gives what is wrong with any, by position."""
    composer, reasons = Composer(fields.roles_of_composed, fields.roles), {}
    for at, record in enumerate(records):
        try:
            composer.add(record)
        except (NotTextError, RecursionError) as error:
            reasons[at] = str(error) if isinstance(error, NotTextError) else limits.TOO_DEEP
    return composer.finish(), reasons


def _shapes(values: list[Any], kind: pa.DataType, *, around_text: bool) -> Shapes:
    shapes = shapes_of(values, kind)
    if not around_text:
        return shapes
    # An object that held nothing but the text is gone with it.
    each = repeat(shapes) if isinstance(shapes, str) else shapes
    return [shape if value else TEXT for value, shape in zip(values, each, strict=False)]


def _spread(shapes: Shapes, count: int) -> pa.Array:
    return pa.repeat(shapes, count) if isinstance(shapes, str) else pa.array(shapes, pa.string())


def pick(records: list[Any], path: FieldPath, absent: object) -> list[Any]:
    """Each record's value at the path."""
    values = list(map(dict.get, records, repeat(path[0]), repeat(absent)))
    for key in path[1:]:
        values = [each.get(key, absent) if isinstance(each, dict) else absent for each in values]
    return values


def _without(record: dict[str, Any], path: FieldPath) -> dict[str, Any]:
    """A copy that lacks the nested text, which would otherwise be stored twice."""
    rest = dict(record)
    if len(path) > 1 and (inner := _without(record[path[0]], path[1:])):
        rest[path[0]] = inner
    else:
        del rest[path[0]]
    return rest


def _not_an_object(value: Any) -> str | None:
    return None if isinstance(value, dict) else f"{_JSON_NAMES[type(value)]}, not a JSON object"


def _not_a_text(fields: Fields, value: Any, record: dict[str, Any]) -> str | None:
    if value is None or isinstance(value, str):
        return None
    name = ".".join(fields.texts[0])
    if value is _MISSING:
        return fields.misplaced(record) or f"no field '{name}'"
    return f"'{name}' is {_JSON_NAMES[type(value)]}, not a string"
