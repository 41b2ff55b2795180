"""JSON that is not in lines. The row counts records.

They are the items of an array, indented objects one after another, or a table in one object.
"""

from collections.abc import Iterator
from typing import Any

from fold_assets.readers.chunks import Chunk, Rejected
from fold_assets.readers.errors import BadFileError, BadRecordError
from fold_assets.readers.formats import json_tables
from fold_assets.readers.formats.json_record import BrokenJsonError, parse
from fold_assets.readers.formats.json_splitter import Splitter
from fold_assets.readers.formats.records import batched, record_chunks
from fold_assets.readers.open_file import OpenFile

_ADVICE = 'From pandas, write it with to_json(orient="records", lines=True)'


def chunks(source: OpenFile) -> Iterator[Chunk]:
    return record_chunks(batched(_records(source)), source.label, source.fields, from_json=True)


def _records(source: OpenFile) -> Iterator[tuple[int, Any, int] | Rejected]:
    splitter, options = Splitter(source.blocks), source.options
    outline = json_tables.outline(source.head)
    key = json_tables.key_of_records(outline, options)
    records = splitter if key is None else json_tables.wrapped(splitter, key, options)
    in_columns = json_tables.may_be_columns(outline, options)
    for row, record in enumerate(records, 1):
        try:
            value = parse(record, source.encoding)
        except BrokenJsonError as error:
            # A stray quote or bracket may have swallowed the records after this one.
            raise BadFileError(f"record {row:,} is {error}") from None
        except BadRecordError as error:
            if in_columns and not splitter.next_mark():
                raise BadFileError(f"is one JSON object, in which {error}. {_ADVICE}") from None
            yield Rejected(row, str(error))
        else:
            if in_columns and json_tables.is_columns(value, options) and not splitter.next_mark():
                yield from json_tables.rows_of_columns(value, len(record))
            else:
                yield row, value, len(record)
        in_columns = False
