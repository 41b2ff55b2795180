"""`python -m benchmarks [SUITE...]`."""

import compileall
import shutil
import signal
import sys
from importlib import import_module
from pathlib import Path

import click

from benchmarks import public_sets
from benchmarks.bench import Bench
from benchmarks.corpus import name_of
from benchmarks.processes import ROOT, BenchError
from benchmarks.report import Report
from fold_assets.comparison.hardware import hardware
from fold_native.errors import FoldError

SUITES = (
    "growth",
    "scale",
    "capped",
    "small-cycle",
    "memory",
    "upkeep",
    "shapes",
    "signing",
    "threads",
    "distance",
    "graph",
    "quotes",
    "quotes-cost",
    "test-sets",
    "test-sets-cost",
    "accuracy",
    "peers",
    "cores",
)
EXISTING = click.Path(exists=True, path_type=Path, resolve_path=True)


def _run(bench: Bench, suite: str) -> bool:
    click.echo(f"\n{suite}", err=True)
    try:
        report = import_module(f"benchmarks.suites.{suite.replace('-', '_')}").run(bench)
    except (BenchError, FoldError, OSError) as error:
        click.echo(f"{suite} could not run: {error}", err=True)
        return False
    report.conditions = {
        "hardware": hardware(bench.cores),
        "runs": bench.runs,
        "scale": bench.scale,
    }
    report.save(bench.out / f"{suite}.json")
    click.echo(report.markdown(suite))
    return True


def _summarise(out: Path) -> None:
    """Of every suite that has run, now or before."""
    from benchmarks.plot import plot

    paths = {suite: out / f"{suite}.json" for suite in SUITES}
    reports = {suite: Report.load(path) for suite, path in paths.items() if path.exists()}
    pages = (report.markdown(suite) for suite, report in reports.items())
    (out / "results.md").write_text("\n".join(pages), "utf-8")
    plot(reports, out / "performance.png")
    click.echo(f"The results are in {out}", err=True)


@click.command()
@click.argument("suites", nargs=-1, type=click.Choice(SUITES))
@click.option("--corpus", multiple=True, type=EXISTING, help="English text. Default: generated.")
@click.option("--non-english", multiple=True, type=EXISTING, help="More text for `signing`.")
@click.option("--benchmark", multiple=True, type=EXISTING, help="Items for the `quotes` suites.")
@click.option("--test-sets", multiple=True, type=EXISTING, help="Public sets, or their folder.")
@click.option("--runs", default=3, type=click.IntRange(1), help="Runs behind a median.")
@click.option("--scale", default=1.0, type=click.FloatRange(0.001), help="Multiplies the sizes.")
@click.option("--keep", is_flag=True, help="Leave the stores and shards in OUT/work.")
@click.option(
    "--out",
    default=ROOT / "build" / "bench",
    type=click.Path(file_okay=False, path_type=Path, resolve_path=True),
    help="For results, environments and stores. Default: build/bench.",
)
def main(
    suites: tuple[str, ...],
    corpus: tuple[Path, ...],
    non_english: tuple[Path, ...],
    benchmark: tuple[Path, ...],
    test_sets: tuple[Path, ...],
    runs: int,
    scale: float,
    keep: bool,
    out: Path,
) -> None:
    """Run the suites named, or all. A missed bar is reported; only a failure to measure fails."""
    if len(set(map(name_of, corpus))) < len(corpus):
        raise click.UsageError("a corpus is known by its file's name, and two have the same")
    known_sets = tuple(public_sets.found_in(test_sets))
    if test_sets and not known_sets:
        raise click.UsageError(f"--test-sets has none of the files {', '.join(public_sets.SETS)}")
    bench = Bench(out, corpus, non_english, runs, scale, benchmark, known_sets)
    marker = bench.work / ".benchmarks"
    if bench.work.exists() and not marker.exists():
        raise click.UsageError(f"{bench.work} would be deleted, and the benchmarks did not make it")
    bench.work.mkdir(parents=True, exist_ok=True)
    marker.touch()
    # The peers have their bytecode, as we would if installed from a wheel.
    for package in ("fold_native", "fold_assets", "benchmarks"):
        compileall.compile_dir(ROOT / package, quiet=1)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        done = [_run(bench, suite) for suite in suites or SUITES]
    finally:
        if not keep:
            shutil.rmtree(bench.work)
    _summarise(out)
    sys.exit(not all(done))


if __name__ == "__main__":
    main()
