"""Progress on standard error: bars on a terminal, and nothing elsewhere."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from fold_assets.common.progress import Advance, Progress, silent
from fold_assets.corpus import Corpus
from fold_assets.options import Options


@contextmanager
def corpus_with_bars(
    store: Path, threads: int | None = None, ray: str | None = None
) -> Iterator[Corpus]:
    with progress_bars() as progress:
        options: Options = {"threads": threads} if threads else {}
        if ray:
            options["ray"] = ray
        yield Corpus(store, progress=progress, **options)


@contextmanager
def progress_bars() -> Iterator[Progress]:
    if not sys.stderr.isatty():
        yield silent
        return
    from rich import progress
    from rich.console import Console

    bars = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        refresh_per_second=5,
    )

    @contextmanager
    def bar(label: str, total: int) -> Iterator[Advance]:
        # Not before, since a question may be asked first.
        bars.start()
        task = bars.add_task(label, total=total)
        try:
            yield lambda amount: bars.advance(task, amount)
        finally:
            bars.remove_task(task)

    try:
        yield bar
    finally:
        bars.stop()
