"""What the programs that deduplicate Parquet shards have in common."""

import json
import sys
import time
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq


def read(folder: Path) -> list[pa.Table]:
    with ThreadPoolExecutor() as pool:
        return list(pool.map(lambda p: pq.ParquetFile(p).read(), sorted(folder.iterdir())))


def _read_group(place: tuple[Path, int]) -> pa.Table:
    return pq.ParquetFile(place[0]).read_row_group(place[1], use_threads=False)


def serve(decide: Callable[[pa.ChunkedArray], Iterable[bool]]) -> None:
    """`PROGRAM SHARDS OUT`: write the survivors, and print the seconds until all is decided.

    `decide` is given one row group after another, while other threads read and write.
    """
    source, out = map(Path, sys.argv[1:3])
    out.mkdir(parents=True)

    def write(number: int, table: pa.Table, keep: pa.Array) -> None:
        path = out / f"{number:06}.parquet"
        pq.write_table(table.filter(keep), path, compression="zstd", use_dictionary=False)

    started, cores = time.perf_counter(), pa.cpu_count()
    paths = sorted(source.iterdir())
    groups = [(path, n) for path in paths for n in range(pq.read_metadata(path).num_row_groups)]
    with ThreadPoolExecutor(cores) as pool:
        reads, writes = deque(pool.submit(_read_group, group) for group in groups[:cores]), []
        for number in range(len(groups)):
            table = reads.popleft().result()
            reads.extend(pool.submit(_read_group, g) for g in groups[number + cores :][:1])
            writes.append(pool.submit(write, number, table, pa.array(decide(table["text"]))))
        decided = time.perf_counter()
        for written in writes:
            written.result()
    print(json.dumps({"deciding": decided - started}))
