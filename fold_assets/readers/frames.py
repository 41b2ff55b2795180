"""Frames as inputs: Polars, pandas, Arrow and `datasets`. Each is copied to a file of Arrow."""

import os
import sys
from collections.abc import Iterator, Sequence
from itertools import chain, groupby
from pathlib import Path
from typing import Any

import pyarrow as pa

from fold_assets.columns import empty_table
from fold_assets.columns.digest import ContentDigest
from fold_assets.readers.discovery import Discovery, discover
from fold_assets.readers.inputs import Input
from fold_assets.readers.options import ReadOptions
from fold_native.errors import FoldError

ROWS_AT_ONCE = 8192


def discover_any(data: Sequence[object], spool: Path, options: ReadOptions) -> Discovery:
    """`discover`, for paths and frames and lists of them, in the order given."""
    found = Discovery()
    for are_paths, items in groupby(flattened(data), lambda x: isinstance(x, str | os.PathLike)):
        if are_paths:
            found.extend(discover(list(map(os.fsdecode, items)), spool, options=options))
        else:
            found.inputs += [_frame_input(frame, spool) for frame in items]
    return found


def flattened(data: Sequence[object] | Iterator[object]) -> Iterator[Any]:
    for item in data:
        # An Arrow reader is an iterator too, but one input.
        several = isinstance(item, list | tuple | Iterator) and not _is_arrow(item)
        yield from flattened(item) if several else [item]  # type: ignore[arg-type]


def _frame_input(frame: object, spool: Path) -> Input:
    """It is named and known by its content, whichever library held it."""
    digest = ContentDigest()

    def write(copy: Path) -> None:
        tables = _tables(frame)
        first = next(tables)
        with pa.ipc.new_stream(str(copy), first.schema) as stream:
            for table in chain([first], tables):
                # Even a cast that changes nothing breaks a list of the null type.
                alike = table if table.schema == first.schema else table.cast(first.schema)
                for batch in alike.to_batches(ROWS_AT_ONCE):
                    digest.update(batch)
                    stream.write_batch(batch)

    file = Input("", "", 0, None, spool, fetch=write)
    try:
        file.local()
    except (pa.ArrowException, ValueError, TypeError, OverflowError, *_polars_errors()) as error:
        reason = " ".join(str(error).split())[:200]
        raise FoldError(f"this {type(frame).__name__} cannot be read: {reason}") from error
    file.location = file.name = f"frame-{digest.hexdigest()[:12]}"
    file.adopt(digest.size, digest.hexdigest())
    return file


def _tables(frame: Any) -> Iterator[pa.Table]:
    """At least one, so that an empty frame keeps its columns."""
    if _is(frame, "polars", "DataFrame", "LazyFrame"):
        yield frame.lazy().clear().collect().to_arrow()
        parts = frame.lazy().collect_batches(chunk_size=ROWS_AT_ONCE)
        yield from (part.to_arrow() for part in parts)
    elif _is(frame, "pandas", "DataFrame"):
        # An index is a column only if it has a name.
        named = any(name is not None for name in frame.index.names)
        yield pa.Table.from_pandas(frame, preserve_index=named).replace_schema_metadata()
    elif _is(frame, "datasets", "Dataset", "IterableDataset"):
        parts = frame.with_format("arrow").iter(ROWS_AT_ONCE)
        known = frame.features and empty_table(frame.features.arrow_schema)
        yield next(parts, pa.table({})) if known is None else known
        yield from parts
    elif _is_arrow(frame):
        reader = pa.RecordBatchReader.from_stream(frame)
        yield empty_table(reader.schema)
        yield from map(pa.table, reader)
    elif _is(frame, "datasets", "DatasetDict", "IterableDatasetDict"):
        raise FoldError(f"give one split of this dataset, such as dataset[{next(iter(frame))!r}]")
    else:
        raise FoldError(
            "an input is a path, a Polars or pandas frame, an Arrow table or reader, or a "
            f"datasets.Dataset, not {type(frame).__name__}"
        )


def _is_arrow(frame: object) -> bool:
    return hasattr(frame, "__arrow_c_stream__")


def _is(frame: object, library: str, *names: str) -> bool:
    """Nobody holds a frame of a library that was never imported."""
    module = sys.modules.get(library)
    return module is not None and isinstance(frame, tuple(getattr(module, n) for n in names))


def _polars_errors() -> list[type[Exception]]:
    return [sys.modules["polars"].exceptions.PolarsError] if "polars" in sys.modules else []
