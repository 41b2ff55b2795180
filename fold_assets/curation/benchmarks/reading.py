"""From an input to its test items."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import pyarrow as pa

from fold_assets.columns import EXTRA, TEXT_FIELDS, json_values
from fold_assets.columns.composed import restored
from fold_assets.curation.benchmarks.field_names import ANSWERS, LAST_RESORTS, QUESTIONS
from fold_assets.curation.benchmarks.items import Item, ItemFinder, String
from fold_assets.errors import StoreError
from fold_assets.readers import Input, InputError, ReadOptions, read
from fold_assets.readers.fields import TEXT_NAMES
from fold_assets.readers.reading import allowance

MOST_BYTES = 256 << 20


@dataclass
class ItemSet:
    items: list[Item] = field(default_factory=list)
    files: list[Item] = field(default_factory=list)
    """Text files of several lines, whole. They are no items, but their lines may be one text."""
    rejected: dict[int, str] = field(default_factory=dict)
    """Why records cannot be read, by row."""

    @property
    def fields(self) -> list[str]:
        """The fields that passages are made of."""
        strings = (s for i in self.items for s in i.contexts + i.questions + i.choices + i.others)
        return list(dict.fromkeys(each.field for each in strings))

    @property
    def left_out(self) -> list[str]:
        """The other fields that hold text."""
        names = dict.fromkeys(each.field for item in self.items for each in item.left_out)
        used = set(self.fields)
        return [name for name in names if name not in used]


def read_items(file: Input, options: ReadOptions) -> ItemSet:
    """Read the fields that the options name, each of which must hold text, or the usual ones."""
    named, found = options.text_fields, ItemSet()
    marking = named or (*QUESTIONS, *ANSWERS, *TEXT_NAMES, *LAST_RESORTS)
    reading, finder = read(file, replace(options, item_fields=marking)), ItemFinder(named)
    records = size = 0
    for chunk in reading:
        found.rejected.update(chunk.rejected)
        records, known = records + chunk.documents + len(chunk.rejected), len(found.items)
        for row, id_, record in _records(chunk.table):
            if isinstance(record, str):
                _add_text(found, id_, record, by_line=reading.format != "wet")
            elif items := finder.items(record, id_):
                found.items += items
            else:
                found.rejected[row] = "it has no text in any of the fields"
        size += sum(len(each.text) for i in found.items[known:] for each in i.questions + i.others)
        if size > MOST_BYTES:
            raise StoreError(
                f"{file.location} has more than {MOST_BYTES >> 20} MB of text, which is too much "
                "for a benchmark; --reference keeps the twins of a corpus out"
            )
    if missing := [name for name in named if name not in found.fields]:
        raise InputError(file.location, f"no record has text in the field '{missing[0]}'")
    if len(found.rejected) > allowance(options.max_rejected, records):
        row, why = min(found.rejected.items())
        raise InputError(
            file.location,
            f"{len(found.rejected):,} records are bad, more than --max-rejected allows "
            f"(the first, at row {row:,}: {why})",
        )
    return found


def _records(table: pa.Table) -> Iterator[tuple[int, str, dict[str, Any] | str]]:
    """Yield each row's number, its id, and its record, or its text if it came without fields."""
    table = restored(table)
    names = [name for name in table.column_names if name.startswith(EXTRA)]
    columns = {name.removeprefix(EXTRA): json_values(table[name]) for name in names}
    composed = table[TEXT_FIELDS].to_pylist() if TEXT_FIELDS in table.column_names else None
    rows = zip(*(table[name].to_pylist() for name in ("row", "id", "text")), strict=True)
    for at, (row, id_, text) in enumerate(rows):
        record = {name: values[at] for name, values in columns.items()}
        yield row, str(id_), record if composed and composed[at] else text or ""


def _add_text(found: ItemSet, id_: str, text: str, *, by_line: bool) -> None:
    lines = enumerate(text.splitlines() if by_line else [text], 1)
    filled = [(number, line) for number, line in lines if line.strip()]
    if len(filled) > 1:
        found.files.append(Item(id_, others=[String("text", text)]))
    found.items += [
        Item(f"{id_}:{number}" if len(filled) > 1 else id_, questions=[String("text", line)])
        for number, line in filled
    ]
