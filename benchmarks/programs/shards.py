"""What the programs that deduplicate Parquet shards have in common."""

import json
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import accumulate
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq


def read(folder: Path) -> list[pa.Table]:
    with ThreadPoolExecutor() as pool:
        return list(pool.map(lambda p: pq.ParquetFile(p).read(), sorted(folder.iterdir())))


def strings(texts: pa.ChunkedArray) -> Iterator[str]:
    for start in range(0, len(texts), 1000):
        yield from texts.slice(start, 1000).to_pylist()


def serve(decide: Callable[[pa.ChunkedArray], Iterable[bool]]) -> None:
    """`PROGRAM SHARDS OUT`: write the survivors, and print the seconds until all was decided."""
    source, out = map(Path, sys.argv[1:3])
    started = time.perf_counter()
    tables = read(source)
    keep = decide(pa.concat_tables(tables)["text"])
    seconds = time.perf_counter() - started

    mask, starts = pa.array(keep), [0, *accumulate(map(len, tables))]

    def write(shard: int) -> None:
        survivors = tables[shard].filter(mask[starts[shard] : starts[shard + 1]])
        pq.write_table(survivors, out / f"{shard}.parquet", compression="zstd")

    out.mkdir(parents=True)
    with ThreadPoolExecutor() as pool:
        list(pool.map(write, range(len(tables))))
    print(json.dumps({"deciding": seconds}))
