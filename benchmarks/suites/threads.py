"""Two threads against one, beside what the machine gives two jobs that share nothing."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from statistics import median

import numpy as np

from benchmarks.bench import Bench
from benchmarks.processes import BenchError, timed
from benchmarks.report import Bar, Report, Row
from fold_native.index import Index
from fold_native.settings import Settings
from fold_native.signatures import Signatures, sign

Job = Callable[..., object]


def _compare(bench: Bench, job: Job, twin_job: Job) -> Row:
    """The three ways take turns, so that a change in the machine's speed meets them all."""
    with ThreadPoolExecutor(2) as pool:
        ways: tuple[Job, ...] = (
            partial(job, threads=1),
            partial(job, threads=2),
            lambda: list(pool.map(lambda each: each(threads=1), (job, twin_job))),
        )
        rounds = [list(map(timed, ways)) for _ in range(1 + 3 * bench.runs)][1:]
    one, two, pair = map(median, zip(*rounds, strict=True))
    return {"1 thread, s": one, "2 threads, s": two, "gain": one / two, "ceiling": 2 * one / pair}


def _sign_again(signatures: Signatures, texts: object, threads: int) -> None:
    signatures.clear()
    signatures.append(texts, threads)


def run(bench: Bench) -> Report:
    if bench.cores < 2:
        raise BenchError("comparing two threads with one needs two cores")
    report, settings = Report(), Settings()
    for corpus in bench.corpora:
        texts = corpus.texts()
        held, asked = (texts.take(np.arange(first, len(texts), 2)) for first in (0, 1))
        index, queries = Index.create(settings), sign(asked, settings)
        index.admit(sign(held, settings), np.arange(len(held)))
        jobs: dict[str, list[Job]] = {
            "signing": [partial(_sign_again, Signatures(settings), asked) for _ in range(2)],
            "searching": [partial(index.copy().search, queries) for _ in range(2)],
        }
        for work, (job, twin_job) in jobs.items():
            row = _compare(bench, job, twin_job)
            report.add("Threads", {"corpus": corpus.name, "work": work} | row)
            report.bars.append(Bar(f"{corpus.name}, {work}", row["gain"], 1.7, 1.9))
    return report
