"""A file that is one JSON object, and in it a table: a list of records, or pandas' columns."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from fold_assets.columns.names import FieldPath, distinct
from fold_assets.readers import limits
from fold_assets.readers.errors import BadFileError, BadRecordError
from fold_assets.readers.fields import text_path
from fold_assets.readers.formats.json_record import parse
from fold_assets.readers.formats.json_splitter import Splitter
from fold_assets.readers.options import ReadOptions


@dataclass(frozen=True)
class Outline:
    """The members of a file's only object, each array cut to its first item."""

    members: dict[str, Any] = field(default_factory=dict)
    whole: bool = True
    """False if the object goes on beyond the file's head, so that it may have more members."""


def outline(head: bytes) -> Outline:
    """It has no members if the file is anything but one object."""
    splitter = Splitter(iter([head]))
    members: dict[str, Any] = {}
    if splitter.next_mark() != b"{":
        return Outline()
    try:
        for raw in splitter.keys():  # noqa: SIM118
            key, mark = parse(raw, None), splitter.next_mark()
            members[key] = [] if mark == b"[" else {} if mark == b"{" else None
            if mark == b"[":
                for item in splitter.items():
                    members[key] = members[key] or [_leniently(item)]
            elif (value := _leniently(splitter.value())) is not None:
                members[key] = value
    except BadFileError:
        return Outline(members, whole=False) if len(head) >= limits.BLOCK else Outline()
    except BadRecordError:
        return Outline()
    return Outline() if splitter.next_mark() else Outline(members)


def _leniently(raw: bytes) -> Any:
    """What is wrong inside a value is told when it is read as a record."""
    try:
        return json.loads(raw.decode(errors="replace"))
    except (ValueError, RecursionError):
        return None


def key_of_records(outline: Outline, options: ReadOptions) -> str | None:
    """The key of the list that holds the records, unless the object is a record itself."""
    if _text_path(outline.members, options):
        return None
    firsts = {
        key: value[0]
        for key, value in outline.members.items()
        # The turns of a conversation are no documents.
        if value
        and isinstance(value, list)
        and isinstance(value[0], dict)
        and "role" not in value[0]
    }
    with_text = [key for key, first in firsts.items() if _text_path(first, options)]
    # Without a text field the file fails, and the message should list the records' fields.
    return next(iter(with_text or firsts), None)


def wrapped(splitter: Splitter, key: str, options: ReadOptions) -> Iterator[bytes]:
    """The items under `key`. Fails if anything else in the file may be a document too."""
    taken = False
    splitter.next_mark()
    for raw in splitter.keys():  # noqa: SIM118
        try:
            other = parse(raw, None)
        except BadRecordError as error:
            raise BadFileError(f"a key of its object is {error}") from None
        if other == key and not taken:
            yield from splitter.items()
            taken = True
            continue
        rival = bool(_text_path({other: None}, options))
        if splitter.next_mark() != b"[":
            splitter.value()
        else:
            for number, item in enumerate(splitter.items()):
                rival = rival or (not number and bool(_text_path(_leniently(item), options)))
        if rival:
            raise BadFileError(
                f"has texts under both '{key[:60]}' and '{other[:60]}'. "
                "Save the records that you want as a file of their own"
            )
    if splitter.next_mark():
        raise BadFileError(f"more JSON follows the object that has the records under '{key[:60]}'")


def may_be_columns(outline: Outline, options: ReadOptions) -> bool:
    if outline.whole:
        return is_columns(outline.members, options)
    return set(map(type, outline.members.values())) == {dict}


def is_columns(value: Any, options: ReadOptions) -> bool:
    """Whether this is what pandas' `to_json` writes by default: {column: {index: value}}."""
    if not isinstance(value, dict) or set(map(type, value.values())) != {dict}:
        return False
    first, *others = value.values()
    if any(column.keys() != first.keys() for column in others):
        return False
    path = _text_path(value, options)
    return len(path) == 1 if path else all(map(str.isdecimal, first))


def rows_of_columns(columns: dict[str, Any], size: int) -> Iterator[tuple[int, Any, int]]:
    """An index that does more than count from 0 becomes a column."""
    index = list(next(iter(columns.values())))
    counts = index == list(map(str, range(len(index))))
    name = distinct([*columns, "index"])[-1]
    for row, label in enumerate(index, 1):
        record = {key: column[label] for key, column in columns.items()}
        yield row, record if counts else record | {name: label}, size // len(index)


def _text_path(record: Any, options: ReadOptions) -> FieldPath:
    return text_path(record, options) if isinstance(record, dict) else ()
