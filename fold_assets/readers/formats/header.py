"""Finds the header, the delimiter and the quoting of a CSV or TSV file from its first lines."""

import csv
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Any

from fold_assets.columns.names import distinct
from fold_assets.readers import limits
from fold_assets.readers.fields import text_path
from fold_assets.readers.formats.backslashes import Quoting
from fold_assets.readers.options import ReadOptions

DELIMITERS = ",\t;|"
TITLE_ROWS = 20
SAMPLE_ROWS = 5000


@dataclass(frozen=True)
class Header:
    """`lines` is the number of lines up to the first record."""

    cells: list[str]
    delimiter: str
    lines: int
    quoted: bool = True
    spaced: bool = False
    in_file: bool = True
    """False if the file has no header, and the cells only number its columns."""

    def reader(self, lines: Iterable[str]) -> Any:
        quoting = csv.QUOTE_MINIMAL if self.quoted else csv.QUOTE_NONE
        return csv.reader(
            lines,
            delimiter=self.delimiter,
            quoting=quoting,  # type: ignore[arg-type]
            skipinitialspace=self.spaced,
            strict=True,
        )

    @cached_property
    def quoting(self) -> Quoting:
        return Quoting(self.delimiter, self.spaced)

    @cached_property
    def names(self) -> list[str]:
        return distinct(cell.strip() or f"column_{n}" for n, cell in enumerate(self.cells, 1))

    @cached_property
    def needed(self) -> int:
        """The number of cells up to the last that has a name."""
        return max(n for n, cell in enumerate(self.cells, 1) if cell.strip())

    def record(self, cells: list[str]) -> dict[str, str]:
        """Columns that a spreadsheet left at the right, nameless and empty, are no columns."""
        used = cells if any(cells[self.needed :]) else cells[: self.needed]
        return dict(zip(self.names, used, strict=False))


def find_header(head: bytes, options: ReadOptions) -> Header | None:
    """The first row that names the text field and has only titles above it."""
    lines = first_lines(head)
    found = [header for mark in DELIMITERS if (header := _header(lines, mark, options))]
    if not found:
        return None
    header = max(found, key=lambda each: (each.needed, -each.lines))
    if header.needed > 1 and all(cell.startswith(" ") for cell in header.cells[1:]):
        header = replace(header, cells=list(map(_after_a_space, header.cells)), spaced=True)
    if header.delimiter == "\t":
        # Spreadsheets quote in TSV and databases do not. Take the way that fits the lines.
        body, literal = lines[header.lines :], replace(header, quoted=False)
        if _misfits(literal, body) < _misfits(header, body) and not is_escaped(header, body):
            return literal
    return header


def _after_a_space(cell: str) -> str:
    """Return the cell without the space and the quotes that the first parse left around it."""
    cell = cell.lstrip(" ")
    return cell[1:-1].replace('""', '"') if len(cell) > 2 and cell[0] == cell[-1] == '"' else cell


def is_escaped(header: Header, lines: list[str]) -> bool:
    """Whether the quotes are those of Spark, which escapes them with backslashes."""
    return header.quoting.uses_backslashes(map(str.encode, lines))


def fits_its_rows(header: Header, head: bytes) -> bool:
    """Whether at most a tenth of the lines below it lack the delimiter, as those of prose do."""
    body = first_lines(head)[header.lines :][:SAMPLE_ROWS]
    widths = [len(cells) for cells, _ in _rows(body, header.delimiter)]
    return widths.count(1) * 10 <= len(widths)


def first_lines(head: bytes) -> list[str]:
    """Return the whole lines of a file's start, and let the parser take cells of any length."""
    # The setting belongs to the whole process, so it is only ever raised.
    csv.field_size_limit(max(csv.field_size_limit(), limits.MAX_DOCUMENT))
    lines = head.splitlines(keepends=True)
    whole = lines[:-1] if len(head) >= limits.BLOCK else lines
    return [line.decode(errors="replace") for line in whole]


def _rows(lines: list[str], delimiter: str) -> Iterator[tuple[list[str], int]]:
    reader = csv.reader(lines, delimiter=delimiter)
    try:
        yield from ((cells, reader.line_num) for cells in reader if any(map(str.strip, cells)))
    except csv.Error:
        return


def _header(lines: list[str], delimiter: str, options: ReadOptions) -> Header | None:
    widest = last = 0
    for cells, line in islice(_rows(lines, delimiter), TITLE_ROWS):
        names = dict.fromkeys(cell.strip(' "') for cell in cells if cell.strip())
        # A row as wide as the one above it is data, in which "text" is just a word.
        stands_out = len(names) > widest or (widest == 1 and line > last + 1)
        if stands_out and text_path(names | dict.fromkeys(map(str.strip, cells)), options):
            return Header(cells, delimiter, line)
        if not lines[line - 1].startswith(("#", "sep=")):
            widest = max(widest, sum(1 for cell in cells if cell.strip()))
        last = line
    return None


def _misfits(header: Header, lines: list[str]) -> int:
    reader = header.reader(lines)
    count = 0
    for _ in range(SAMPLE_ROWS):
        try:
            cells = next(reader, None)
        except csv.Error:
            count += 1
            continue
        if cells is None:
            break
        count += any(cells) and not header.needed <= len(cells) <= len(header.cells)
    return count
