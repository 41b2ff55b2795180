"""From an input to its passages: one for each text field of each item."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import reduce
from operator import getitem
from typing import Any

import pyarrow as pa

from fold_assets.columns import EXTRA, every_turn, json_values
from fold_assets.columns.conversations import ALL, NotTextError, take_words
from fold_assets.errors import StoreError
from fold_assets.readers import Input, InputError, Reading, ReadOptions, read
from fold_assets.readers.fields import locate
from fold_assets.readers.reading import allowance
from fold_assets.store.benchmarks import PASSAGES
from fold_native.passages import long_enough

# Not `context`, `passage` or `article`: those are usually pages of the web, which may stay.
USUAL_FIELDS = (
    *("question", "question.stem", "question_stem", "question_content", "problem"),
    *("problem_statement", "prompt", "instruction", "query", "input", "inputs", "text"),
    *("sentence", "ctx", "goal", "premise", "hypothesis", "turns", "messages"),
    *("answer", "solution", "canonical_solution", "code", "rationale", "explanation"),
    *("output", "response", "completion", "target", "targets"),
)
USUAL_IDS = ("task_id", "question_id", "problem_id", "unique_id", "instance_id")
MOST_BYTES = 256 << 20

Passage = tuple[str, str, str]
"""The item's id, the field and the text."""


@dataclass(frozen=True)
class Items:
    passages: pa.Table
    """Those that are long enough, item by item."""
    fields: list[str]
    count: int
    too_short: int
    rejected: int


def read_items(file: Input, options: ReadOptions, threads: int | None) -> Items:
    """The fields that the options name, each of which must hold text, or else the usual ones."""
    names = options.text_fields or USUAL_FIELDS
    items: dict[int, list[Passage]] = {}
    rejected: dict[int, str] = {}
    failures: list[InputError] = []
    # A reader takes the records that have one field of text, and hands on their other fields.
    # Those that it rejects may have the next.
    for name in names:
        reading = read(file, replace(options, text_field=name, max_rejected=Fraction(1)))
        try:
            taken, refused = _read(file, reading, name, names)
        except InputError as error:
            failures += [error] if reading.text_field or options.text_fields else []
            continue
        items = taken | items
        rejected = {row: why for row, why in refused.items() if row not in items}
        if items and not rejected:
            break
    if failures and not items:
        raise failures[0]
    if not items:
        # Unless the file is empty or an ordinary corpus, this fails and lists its fields.
        items, rejected = _read(file, read(file, options), "text")
    if len(rejected) > allowance(options.max_rejected, len(items) + len(rejected)):
        row, why = min(rejected.items())
        raise InputError(
            file.location,
            f"{len(rejected):,} records are bad, more than --max-rejected allows "
            f"(the first, at row {row:,}: {why})",
        )
    rows = [passage for row in sorted(items) for passage in items[row]]
    found = pa.table(list(zip(*rows, strict=True)) or [()] * len(PASSAGES), schema=PASSAGES)
    fields, usable = found["field"].unique().to_pylist(), long_enough(found["text"], threads)
    if missing := [name for name in options.text_fields if name not in fields]:
        raise InputError(file.location, f"no record has text in the field '{missing[0]}'")
    return Items(found.filter(usable), fields, len(items), int((~usable).sum()), len(rejected))


def _read(
    file: Input, reading: Reading, first: str, names: Sequence[str] = ()
) -> tuple[dict[int, list[Passage]], dict[int, str]]:
    """By row, the passages of each record that has the field `first`, and why the others fail."""
    items: dict[int, list[Passage]] = {}
    rejected: dict[int, str] = {}
    size = 0
    for chunk in reading:
        table, own = chunk.table, first if reading.text_field else "text"
        rejected.update(chunk.rejected)
        fields = {name: _values(table, name) for name in names}
        fields[own] = every_turn(table).to_pylist()
        held = {name: list(map(_words, values)) for name, values in fields.items() if any(values)}
        ids = _ids(table, derived=not reading.id_field)
        for at, row in enumerate(table["row"].to_pylist()):
            items[row] = [(ids[at], name, texts[at]) for name, texts in held.items() if texts[at]]
        size += sum(len(text) for texts in held.values() for text in texts)
        if size > MOST_BYTES:
            raise StoreError(
                f"{file.location} has more than {MOST_BYTES >> 20} MB of text, which is too much "
                "for a benchmark; --reference keeps the twins of a corpus out"
            )
    return items, rejected


def _ids(table: pa.Table, *, derived: bool) -> list[str]:
    ids = table["id"].to_pylist()
    for name in reversed(USUAL_IDS) if derived else ():
        own = _values(table, name)
        ids = [
            new if isinstance(new, str | int) else old for old, new in zip(ids, own, strict=True)
        ]
    return list(map(str, ids))


def _values(table: pa.Table, name: str) -> list[Any]:
    """Each row's value of a field other than the text. Names are matched as the readers do."""
    wanted = name.casefold()
    columns = {
        key: json_values(table[column])
        for column in table.column_names
        if (key := column.removeprefix(EXTRA)) != column
        and f"{wanted}.".startswith(f"{key.strip().casefold()}.")
    }

    def value_in(row: int) -> Any:
        record = {key: values[row] for key, values in columns.items()}
        path = locate(record, name)
        return reduce(getitem, path, record) if path else None

    return list(map(value_in, range(len(table)))) if columns else [None] * len(table)


def _words(value: Any) -> str:
    """A string, or the strings of a list or a conversation. A label or a number is no passage."""
    if not isinstance(value, list):
        return value if isinstance(value, str) else ""
    pieces: list[str] = []

    def take(words: str) -> str:
        pieces.append(words)
        return words

    with suppress(NotTextError):
        take_words(value, (ALL,), take)
    return "\n".join(filter(None, pieces))
