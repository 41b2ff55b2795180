"""Refuses a CSV or TSV file that lacks the text field, with flags under which it can be read."""

from copy import copy
from statistics import mean
from typing import NoReturn

from fold_assets.readers.errors import BadFileError
from fold_assets.readers.formats.header import TITLE_ROWS, find_header
from fold_assets.readers.formats.headerless import Grid, find_grid, is_number
from fold_assets.readers.open_file import OpenFile

_SUGGESTED = 6
_SAMPLE = 200


def refuse(source: OpenFile) -> NoReturn:
    """Raise BadFileError for a table in which no column has the name of the text field."""
    options, grid = source.options, find_grid(source.head)
    wanted = f"no field '{options.text_fields[0]}'" if options.text_fields else "no text field"
    if options.no_header:
        if find_header(source.head, options):
            raise BadFileError(f"{wanted}; it has a header, so read it without --no-header")
        count = grid.header.needed
        has = f"its columns are column_1 to column_{count}" if count > 1 else "it has one column"
        raise BadFileError(f"{wanted}; {has}. Name the text with {_text_flags(grid)}")
    first, *below = _below_titles(grid) or [[]]
    if _is_data(first, below):
        raise BadFileError(
            f"{wanted}; the first row looks like data, not like a header. "
            f"If so, give --no-header {_text_flags(grid)}"
        )
    names = [cell.strip() for cell in first]
    records = [
        {name: cell for name, cell in zip(names, cells, strict=False) if name}
        for cells in [[""] * len(names), *below[:_SAMPLE]]
    ]
    copy(source.fields).choose(records)
    raise BadFileError("no row of the first lines can be the header of those below it")


def _below_titles(grid: Grid) -> list[list[str]]:
    """Return the rows from the first that is neither a title nor a comment."""
    for at, cells in enumerate(grid.rows[:TITLE_ROWS]):
        if not cells[0].startswith("# ") and (grid.header.needed == 1 or any(cells[1:])):
            return grid.rows[at:]
    return grid.rows


def _is_data(first: list[str], below: list[list[str]]) -> bool:
    """Return True if the row has a sentence or a number, and no cell stands out as a name."""
    columns = zip(*(cells for cells in below if len(cells) == len(first)), strict=True)
    for top, cells in zip(first, columns, strict=False):
        over_numbers = all(map(is_number, cells)) and not is_number(top)
        over_sentences = all(map(_is_sentence, cells)) and " " not in top.strip()
        if top and (over_numbers or (over_sentences and not _is_sentence(top))):
            return False
    return any(_is_sentence(cell) or is_number(cell) for cell in first)


def _is_sentence(cell: str) -> bool:
    # The second test is for scripts without spaces, whose characters take three bytes each.
    return len(cell.split()) >= 5 or len(cell.encode()) - len(cell) >= 20


def _text_flags(grid: Grid) -> str:
    """Return the flags for the columns that mostly hold sentences, or else for the wordiest."""
    columns = dict(zip(grid.header.names, grid.columns, strict=False))
    prose = [name for name, cells in columns.items() if mean(map(_is_sentence, cells)) >= 0.5]

    def wordiness(name: str) -> tuple[int, int]:
        text = "".join(columns[name])
        return text.count(" "), sum(map(str.isalpha, text))

    names = prose[:_SUGGESTED] or [max(columns, key=wordiness, default="column_1")]
    return " ".join(f"--text-field {name}" for name in names)
