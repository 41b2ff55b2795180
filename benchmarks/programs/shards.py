"""What the programs that deduplicate Parquet shards have in common."""

import json
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import accumulate, count, pairwise
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq


def read(folder: Path) -> list[pa.Table]:
    with ThreadPoolExecutor() as pool:
        return list(pool.map(lambda p: pq.ParquetFile(p).read(), sorted(folder.iterdir())))


def strings(texts: pa.ChunkedArray) -> Iterator[str]:
    for start in range(0, len(texts), 1000):
        yield from texts.slice(start, 1000).to_pylist()


def _read_group(place: tuple[Path, int]) -> pa.Table:
    return pq.ParquetFile(place[0]).read_row_group(place[1], use_threads=False)


def serve(decide: Callable[[pa.ChunkedArray], Iterable[bool]]) -> None:
    """`PROGRAM SHARDS OUT`: write the survivors, and print the seconds of all but that writing.

    `decide` is given one stretch of the texts after another: a row group for each core.
    """
    source, out = map(Path, sys.argv[1:3])
    out.mkdir(parents=True)

    def write(number: int, table: pa.Table, keep: pa.Array) -> None:
        pq.write_table(table.filter(keep), out / f"{number:06}.parquet", compression="zstd")

    started, writing, cores = time.perf_counter(), 0.0, pa.cpu_count()
    paths = sorted(source.iterdir())
    groups = [(path, n) for path in paths for n in range(pq.read_metadata(path).num_row_groups)]
    with ThreadPoolExecutor(cores) as pool:
        for first in range(0, len(groups), cores):
            tables = list(pool.map(_read_group, groups[first : first + cores]))
            keep = decide(pa.concat_tables(tables)["text"])
            decided, mask = time.perf_counter(), pa.array(keep)
            masks = [mask[a:b] for a, b in pairwise([0, *accumulate(map(len, tables))])]
            list(pool.map(write, count(first), tables, masks))
            del tables
            writing += time.perf_counter() - decided
    print(json.dumps({"deciding": time.perf_counter() - started - writing}))
