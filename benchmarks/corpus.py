"""A corpus in the one form that every tool reads: a Parquet shard for each core."""

from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from benchmarks.processes import BenchError
from benchmarks.programs import shards
from fold_assets.readers import ReadOptions, discover, read

ROW_GROUP_BYTES = 32 << 20
NUMBER = "number"
"""Holds the place in the order of arrival."""


def name_of(path: Path) -> str:
    return path.name.partition(".")[0]


def text_bytes(texts: pa.Array | pa.ChunkedArray) -> int:
    return int(pc.sum(pc.binary_length(texts)).as_py() or 0)


def load(path: Path, spool: Path) -> pa.Table:
    """Return `id` and `text` of whatever `fold-dedup ingest` can read."""
    schema = pa.schema({"id": pa.large_string(), "text": pa.large_string()})
    tables = [
        chunk.table.select(schema.names).cast(schema)
        for file in discover([str(path)], spool).inputs
        for chunk in read(file, ReadOptions())
        if len(chunk.table)
    ]
    if not tables:
        raise BenchError(f"{path} holds no document")
    table = pa.concat_tables(tables)
    return table.set_column(1, "text", table["text"].fill_null(""))


@dataclass(frozen=True)
class Corpus:
    name: str
    source: Path
    shards: Path
    documents: int
    text_bytes: int

    @classmethod
    def prepare(cls, source: Path, folder: Path, count: int) -> Self:
        table = load(source, folder.with_name("spool"))
        table = table.append_column(NUMBER, pa.array(np.arange(len(table))))
        ends = np.cumsum(pc.binary_length(table["text"]).to_numpy())
        cuts = np.searchsorted(ends, ends[-1] * np.arange(1, count) / count).tolist()
        rows = max(1, len(table) * ROW_GROUP_BYTES // max(int(ends[-1]), ROW_GROUP_BYTES))
        for shard, (start, stop) in enumerate(pairwise(sorted({0, *cuts, len(table)}))):
            pq.write_table(
                table[start:stop], folder / f"{shard:03}.parquet", rows, compression="zstd"
            )
        return cls(name_of(source), source, folder, len(table), int(ends[-1]))

    def texts(self) -> pa.ChunkedArray:
        return pa.concat_tables(shards.read(self.shards))["text"]
