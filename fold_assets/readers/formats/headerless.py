"""Finds the delimiter, the quoting and the width of a CSV or TSV file from its rows alone."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

from fold_assets.readers import limits
from fold_assets.readers.formats.header import (
    DELIMITERS,
    SAMPLE_ROWS,
    Header,
    first_lines,
    is_escaped,
)

# No text has ASCII's unit separator, so with this delimiter a row is one cell.
_NO_DELIMITER = "\x1f"
# Of delimiters that fit equally, the one that is rarest inside values wins: `a;1,5` has two cells.
_RAREST_LAST = ",;|\t"
_EXCELS_HINT = re.compile(rf"sep=([{DELIMITERS}])[\r\n]")
_NUMBER = re.compile(r"\s*[-+]?\d[\d.,]*\s*")
# Sentences do not have so many single words in the same places between commas by chance.
_CONVINCING_WORDS = 10


@dataclass(frozen=True)
class Grid:
    """The first rows of a file, as one delimiter and one way of quoting divide them."""

    dialect: Header
    rows: list[list[str]]
    """The rows that parse and are not empty."""
    misquoted: int
    """The number of rows that do not parse."""
    opening_quotes: int
    """The number of rows that parse and begin with a quote."""

    @cached_property
    def width(self) -> int:
        """The commonest number of cells, among the rows that have the delimiter."""
        widths = Counter(len(cells) for cells in self.rows if len(cells) > 1)
        return max(widths, key=widths.__getitem__, default=1)

    @cached_property
    def full_rows(self) -> list[list[str]]:
        return [cells for cells in self.rows if len(cells) == self.width]

    @cached_property
    def columns(self) -> list[tuple[str, ...]]:
        return list(zip(*self.full_rows, strict=True))

    @property
    def fit(self) -> float:
        """The share of the rows that have the commonest width."""
        return len(self.full_rows) / max(len(self.rows) + self.misquoted, 1)

    @property
    def has_numbers(self) -> bool:
        """Whether some column holds only numbers."""
        return any(all(map(is_number, cells)) for cells in self.columns)

    @property
    def header(self) -> Header:
        """A header that numbers the columns. Empty ones at the right stay nameless."""
        filled = max((n for n, cells in enumerate(self.columns, 1) if any(cells)), default=1)
        names = [f"column_{n}" if n <= filled else "" for n in range(1, self.width + 1)]
        return replace(self.dialect, cells=names)

    @property
    def is_plainly_a_table(self) -> bool:
        """Whether the rows show a table even where the file's name does not promise one."""
        filled = sum(any(map(str.strip, cells)) for cells in self.columns)
        # A title and one paragraph often have a comma each.
        several = len(self.rows) >= (2 if self.has_numbers else 3)
        return filled > 1 and self.fit >= 0.9 and (several or self.dialect.delimiter == "\t")


def find_grid(head: bytes) -> Grid:
    """Return the likeliest division of a file's first rows. It may have one column, or no row."""
    lines, cut = first_lines(head), len(head) >= limits.BLOCK
    if hint := _EXCELS_HINT.match(lines[0] if lines else ""):
        return _parse(Header([], hint[1], 1, in_file=False), lines[1:], cut)
    grids = [grid for mark in DELIMITERS if (grid := _divided_by(mark, lines, cut))]
    return max(grids, key=_rank) if grids else _one_column(lines, cut)


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def _divided_by(mark: str, lines: list[str], cut: bool) -> Grid | None:
    """Return the rows as this mark divides them, or None if it is absent or is punctuation."""
    if not any(mark in line for line in lines):
        return None
    dialect = Header([], mark, 0, in_file=False)
    grid = _parse(dialect, lines, cut)
    later_cells = [cell for cells in grid.rows for cell in cells[1:]]
    if mark == "\t":
        # Spreadsheets quote in TSV and databases do not.
        literal = _parse(replace(dialect, quoted=False), lines, cut)
        grid = literal if literal.fit > grid.fit else grid
    elif _most([cell.startswith(" ") for cell in later_cells]):
        grid = _parse(replace(dialect, spaced=True), lines, cut)
        if not _has_fields(grid, lines):
            return None
    return grid if _most([len(cells) > 1 for cells in grid.rows]) else None


def _has_fields(grid: Grid, lines: list[str]) -> bool:
    """Tell a table with a space after each delimiter from sentences with commas."""
    mark = grid.dialect.delimiter
    words = sum(len(cells) for cells in grid.columns if " " not in "".join(cells))
    return grid.fit >= 0.9 and (
        _most([f'{mark}"' in line or f'{mark} "' in line for line in lines])
        or grid.has_numbers
        or (len(grid.rows) > 1 and words >= _CONVINCING_WORDS)
    )


def _rank(grid: Grid) -> tuple[float, int, bool, int, int]:
    # The wrong delimiter cuts through quoted cells, and leaves their quotes in the values.
    quotes = sum(cell.count('"') for cells in grid.rows for cell in cells)
    mark = grid.dialect.delimiter
    return grid.fit, -quotes, mark == "\t", grid.width, _RAREST_LAST.index(mark)


def _one_column(lines: list[str], cut: bool) -> Grid:
    """Take quotes for text if the rows that begin with one are as often broken as whole."""
    grid = _parse(Header([], _NO_DELIMITER, 0, in_file=False), lines, cut)
    if grid.misquoted and grid.misquoted >= grid.opening_quotes:
        return _parse(replace(grid.dialect, quoted=False), lines, cut)
    return grid


def _parse(dialect: Header, lines: list[str], cut: bool) -> Grid:
    """Divide the lines. `cut` says that the file goes on, perhaps inside a quoted cell."""
    escaped = dialect.quoted and is_escaped(dialect, lines)
    reader = dialect.reader(_with_doubled_quotes(dialect, lines) if escaped else lines)
    rows: list[list[str]] = []
    misquoted = opening_quotes = 0
    while (first := reader.line_num) < len(lines) and len(rows) + misquoted < SAMPLE_ROWS:
        try:
            cells = next(reader)
        except csv.Error:
            misquoted += not (cut and reader.line_num == len(lines))
            continue
        if any(cell.strip().strip("\x1a") for cell in cells):
            rows.append(cells)
            opening_quotes += lines[first].startswith('"')
    return Grid(dialect, rows, misquoted, opening_quotes)


def _with_doubled_quotes(dialect: Header, lines: list[str]) -> Iterator[str]:
    in_quotes = False
    for line in lines:
        doubled = dialect.quoting.doubled(line.encode(), in_quotes=in_quotes)
        in_quotes ^= doubled.count(b'"') % 2 == 1
        yield doubled.decode()


def _most(answers: list[bool]) -> bool:
    return sum(answers) * 2 > len(answers)
