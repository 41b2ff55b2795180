"""How many of 16 cores the commands would keep busy, estimated on the cores at hand."""

import os
import sys
from pathlib import Path

import polars as pl

from benchmarks import generators, stores
from benchmarks.bench import Bench
from benchmarks.corpus import name_of
from benchmarks.report import Bar, Report
from benchmarks.suites import peers

CORES = 16
DOCUMENTS, TEXT_BYTES = 7_500_000, 8e9
TEMPLATE_PAGES = 1_000_000
ESTIMATOR = (sys.executable, "-m", "benchmarks.programs.on_more_cores", CORES)


def _as_json_lines(shards: Path, folder: Path) -> Path:
    for path in shards.iterdir():
        pl.read_parquet(path).write_ndjson(folder / f"{path.stem}.jsonl.zst", compression="zstd")
    return folder


def run(bench: Bench) -> Report:
    report = Report()

    def estimate(label: str, store: Path, *words: object, marks: tuple[int | None, int]) -> float:
        os.sync()
        said = stores.command(store, *words, "--threads", CORES, wrapper=ESTIMATOR).said
        cpu, seconds = said["cpu_seconds"], said["projected_seconds"]
        figures = {"CPU, s": cpu, f"on {CORES} cores, s": seconds, "cores kept busy": cpu / seconds}
        report.add("Estimates", {"work": label} | figures)
        report.bars.append(Bar(f"{label}: cores kept busy", cpu / seconds, *marks))
        return float(cpu)

    for source in bench.originals:
        name, shards = name_of(source), bench.multiplied(source, DOCUMENTS, TEXT_BYTES)
        store = bench.fresh("store")
        estimate(f"{name}, ingest --pack", store, "ingest", shards, "--pack", marks=(6, 10))
        estimate(f"{name}, release", store, "release", "v1", marks=(4, 8))

    smaller = bench.multiplied(bench.originals[0], peers.DOCUMENTS, peers.TEXT_BYTES)
    lines = _as_json_lines(smaller, bench.fresh("lines"))
    estimate("JSON Lines, ingest", bench.fresh("store"), "ingest", lines, marks=(5, 9))
    packed = ("ingest", lines, "--pack")
    many = estimate("JSON Lines, ingest --pack", bench.fresh("store"), *packed, marks=(5, 9))
    few = stores.command(bench.fresh("store"), *packed, "--threads", 2).cpu_seconds
    report.bars.append(
        Bar(f"CPU time, {CORES} threads over 2", many / few, 1.25, 1.1, at_most=True)
    )

    pages = range(bench.scaled(TEMPLATE_PAGES))
    path = generators.write(generators.template, pages, bench.fresh("template") / "pages.parquet")
    estimate("one template, ingest", bench.fresh("store"), "ingest", path, marks=(None, 6))
    return report
