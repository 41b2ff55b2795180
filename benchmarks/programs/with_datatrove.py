"""`with_datatrove SHARDS OUT`: its four MinHash stages, with a worker for each shard."""

import sys
from pathlib import Path

from datatrove.executor import LocalPipelineExecutor
from datatrove.pipeline.dedup import minhash
from datatrove.pipeline.readers import ParquetReader
from datatrove.pipeline.writers import ParquetWriter
from datatrove.utils.text import TextNormConfig


def main(source: str, out: str) -> None:
    workers, work = len(list(Path(source).iterdir())), Path(out).parent
    # By default all figures count as equal, which the score would hold against it.
    config = minhash.MinhashConfig(norm_config=TextNormConfig(norm_numbers=False))
    signed, pairs, removed = (str(work / name) for name in ("signed", "pairs", "removed"))
    writer = ParquetWriter(out, expand_metadata=True)
    stages = [
        (workers, [ParquetReader(source), minhash.MinhashDedupSignature(signed, config=config)]),
        (config.num_buckets, [minhash.MinhashDedupBuckets(signed, pairs, config=config)]),
        (1, [minhash.MinhashDedupCluster(pairs, removed, config=config)]),
        (workers, [ParquetReader(source), minhash.MinhashDedupFilter(removed), writer]),
    ]
    for stage, (tasks, pipeline) in enumerate(stages):
        LocalPipelineExecutor(pipeline, tasks, min(tasks, workers), f"{work}/log-{stage}").run()


if __name__ == "__main__":
    main(*sys.argv[1:3])
