"""`with_data_prep_kit SHARDS OUT`: its four fuzzy deduplication services.

`Fdedup` has no setting for more cores short of Ray. Signing is most of its work, so here each shard
is signed by a process of its own, as Ray's workers would do it.
"""

import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import repeat
from pathlib import Path

from dpk_fdedup.transform_python import Fdedup


def run(source: Path, work: Path, services: str) -> None:
    status = Fdedup(
        input_folder=str(source),
        output_folder=str(work),
        services=services,
        contents_column="text",
        jaccard_similarity_threshold=0.7,
        operation_mode="filter_duplicates",
    ).transform()
    if status:
        raise RuntimeError(f"{services} ended with status {status}")


def main(source: Path, out: Path) -> None:
    work, folders = out.parent / "services", []
    for shard in sorted(source.iterdir()):
        folders.append(out.parent / f"input-{shard.stem}")
        folders[-1].mkdir()
        (folders[-1] / shard.name).hardlink_to(shard)
    with ProcessPoolExecutor(len(folders), multiprocessing.get_context("spawn")) as pool:
        list(pool.map(run, folders, repeat(work), repeat("SignatureCalculation")))
    run(source, work, "ClusterAnalysis,GetDuplicateList,DataCleaning")
    (work / "cleaned").rename(out)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:3]))
