"""JSON Lines: a record a line. The row is the line's number."""

from collections.abc import Generator, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import accumulate, pairwise
from typing import Any

import pyarrow as pa

from fold_assets.columns.names import FieldPath
from fold_assets.readers import limits
from fold_assets.readers.chunks import Chunk, Rejected
from fold_assets.readers.errors import BadRecordError
from fold_assets.readers.formats.json_columns import Alike, alike
from fold_assets.readers.formats.json_record import (
    SMALL,
    STRICT_ERRORS,
    BrokenJsonError,
    parse,
    parse_strictly,
)
from fold_assets.readers.formats.records import (
    STAND_IN,
    Columnar,
    Lifted,
    Records,
    pick,
    record_chunks,
)
from fold_assets.readers.open_file import OpenFile, split_lines
from fold_assets.readers.slices import Portion, in_portions
from fold_native.json_text import lift

# White space, a byte-order mark, and the end-of-file mark of DOS.
_NOTHING = b" \t\r\n\xef\xbb\xbf\x1a"
# Lifting needs two more copies of its lines, which the longest records leave no room for.
_MOST_LIFTED = 32 * limits.MB


def chunks(source: OpenFile) -> Iterator[Chunk]:
    batches = _batches(source)
    return record_chunks(batches, source.label, source.fields, from_json=True, keys=source.keys)


def portions(source: OpenFile) -> list[Portion]:
    """This counts the lines of the whole file. There are none unless it is UTF-8 as it lies."""
    if source.encoding not in (None, "utf-8") or source.ends_lines_with_return:
        return []
    found = [
        (lines.nbytes, sum(block.count(b"\n") for block in lines.blocks))
        for lines in _slices(source.blocks)
    ]
    if any(size > limits.MAX_RECORD for size, _ in found):
        return []
    # What is missing is a byte-order mark.
    sizes = [size for size, _ in found]
    edges = pairwise(accumulate(sizes, initial=source.size - sum(sizes)))
    return in_portions(
        [(*span, rows, size) for span, (size, rows) in zip(edges, found, strict=True)]
    )


@dataclass
class Lines:
    """A slice of whole lines. Reading it finds their columns, if they are alike."""

    blocks: list[bytes]
    nbytes: int
    alike: Alike | None = None

    def read(self) -> Iterator["Lines"]:
        if self.nbytes <= min(_MOST_LIFTED, limits.MAX_DOCUMENT):
            ending = [] if self.blocks[-1].endswith(b"\n") else [b"\n"]
            self.alike = alike(b"".join(self.blocks + ending))
        yield self

    def give_up(self) -> Iterator[bytes]:
        """Its blocks, which it then holds no longer."""
        self.blocks.reverse()
        while self.blocks:
            yield self.blocks.pop()


def _slices(blocks: Iterable[bytes]) -> Iterator[Lines]:
    held: list[bytes] = []
    size = unended = 0
    for block in filter(None, blocks):
        end = block.rfind(b"\n") + 1
        unended = len(block) - end if end else unended + len(block)
        if end and size + end >= limits.CHUNK_BYTES:
            held.append(block[:end])
            yield Lines(held, size + end)
            held, size = [block[end:]] if unended else [], unended
            continue
        held.append(block)
        size += len(block)
        if unended > limits.MAX_RECORD:
            # Splitting them into lines will refuse the file.
            break
    if held:
        yield Lines(held, size)


def _batches(source: OpenFile) -> Iterator[Records | Columnar]:
    if source.ends_lines_with_return:
        yield from _records(source.blocks, 0, source)
        return
    blocks, done = source.blocks, 0
    if portion := source.portion:
        blocks, done = source.blocks_between(portion.start, portion.stop), portion.rows_before
    for lines in source.spread(_slices(blocks)):
        if lines.alike:
            yield Columnar(lines.alike, done + 1, partial(_records, lines.give_up(), done, source))
            done += lines.alike.count
        else:
            done = yield from _records(lines.give_up(), done, source)


def _records(blocks: Iterator[bytes], done: int, source: OpenFile) -> Generator[Records, None, int]:
    """Takes and returns the number of lines that are done."""
    held: list[bytes] = []
    size = 0
    for lines in split_lines(blocks, bare_return=source.ends_lines_with_return, count=done):
        held += lines
        size += sum(map(len, lines))
        lines.clear()
        if size >= limits.CHUNK_BYTES or len(held) >= limits.CHUNK_ROWS:
            first, done = done + 1, done + len(held)
            yield _parse(held, first, size, source)
            size = 0
    if held:
        first, done = done + 1, done + len(held)
        yield _parse(held, first, size, source)
    return done


def _parse(lines: list[bytes], first: int, size: int, source: OpenFile) -> Records:
    """Takes the lines out of their list. The quick ways only spare `parse` the sound ones."""
    rows = range(first, first + len(lines))
    batch = Records()
    path = source.fields.text
    if path and size <= _MOST_LIFTED and (lifted := _around_texts(lines, path)):
        texts, records = lifted
        batch.lifted = Lifted(texts, first)
    else:
        records = _sound_records(lines)
    if None not in records:
        batch.rows, batch.values = list(rows), records
    else:
        for row, line, record in zip(rows, lines, records, strict=True):
            if record is not None:
                batch.add(row, record, len(line))
            elif len(line) >= 1024 or line.strip(_NOTHING):
                _add_doubtful(batch, row, line, source.encoding)
    lines.clear()
    return batch


def _around_texts(lines: list[bytes], path: FieldPath) -> tuple[pa.Array, list[Any]] | None:
    """The texts and the records that hold a stand-in for them; None for any other record.

    Decoding a text into a Python string and back takes longer than all the rest of reading.
    """
    raw, stubs = lift(lines, path[-1], STAND_IN)
    try:
        texts = raw.cast(pa.large_string())
    except pa.ArrowInvalid:
        return None
    records = _sound_records(stubs)
    if set(map(type, records)) != {dict}:
        records = [record if isinstance(record, dict) else {} for record in records]
    found = pick(records, path, None)
    if found.count(STAND_IN) != len(records):
        records = [r if text == STAND_IN else None for r, text in zip(records, found, strict=True)]
    return texts, records


def _sound_records(lines: list[bytes]) -> list[Any]:
    """Each line's value, or None where something may be amiss."""
    if max(map(len, lines)) <= SMALL:
        try:
            return list(map(parse_strictly, lines))
        except STRICT_ERRORS:
            pass
    return list(map(_if_sound, lines))


def _if_sound(line: bytes) -> Any:
    try:
        return parse_strictly(line) if len(line) <= SMALL else None
    except STRICT_ERRORS:
        return None


def _add_doubtful(batch: Records, row: int, line: bytes, encoding: str | None) -> None:
    try:
        batch.add(row, parse(line, encoding), len(line))
    except BadRecordError as error:
        cut = isinstance(error, BrokenJsonError) and not line.endswith((b"\n", b"\r"))
        hint = "; the file ends there, and may be truncated" if cut else ""
        batch.rejected.append(Rejected(row, f"{error}{hint}"))
