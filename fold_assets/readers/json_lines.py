"""JSON Lines: a record a line. The row is the line's number."""

from collections.abc import Iterator

from fold_assets.readers.chunks import Chunk, Rejected
from fold_assets.readers.errors import BadRecordError
from fold_assets.readers.json_record import (
    SMALL,
    STRICT_ERRORS,
    BrokenJsonError,
    parse,
    parse_strictly,
)
from fold_assets.readers.records import Records, record_chunks
from fold_assets.readers.source import Source, split_lines

# White space, a byte-order mark, and the end-of-file mark of DOS.
_NOTHING = b" \t\r\n\xef\xbb\xbf\x1a"


def chunks(source: Source) -> Iterator[Chunk]:
    return record_chunks(_batches(source), source.label, source.fields)


def _batches(source: Source) -> Iterator[Records]:
    batch = Records()
    done = 0
    for lines in split_lines(source.blocks, bare_return=source.ends_lines_with_return):
        rows = range(done + 1, done + len(lines) + 1)
        done += len(lines)
        if not _add_all(batch, rows, lines):
            _add_each(batch, rows, lines, source.encoding)
        lines.clear()
        if batch.full:
            yield batch
            batch = Records()
    if batch.rows or batch.rejected:
        yield batch


def _add_all(batch: Records, rows: range, lines: list[bytes]) -> bool:
    """The usual case, without a Python loop: what _add_each does when nothing is amiss."""
    size = sum(map(len, lines))
    if size > SMALL:
        return False
    try:
        batch.values += list(map(parse_strictly, lines))
    except STRICT_ERRORS:
        return False
    batch.rows += rows
    batch.size += size
    return True


def _add_each(batch: Records, rows: range, lines: list[bytes], encoding: str | None) -> None:
    for row, line in zip(rows, lines, strict=True):
        if len(line) < 1024 and not line.strip(_NOTHING):
            continue
        try:
            batch.add(row, parse(line, encoding), len(line))
        except BadRecordError as error:
            cut = isinstance(error, BrokenJsonError) and not line.endswith((b"\n", b"\r"))
            hint = "; the file ends there, and may be truncated" if cut else ""
            batch.rejected.append(Rejected(row, f"{error}{hint}"))
