"""The paper's comparison: a corpus streams through each method, and each is scored exactly."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pyarrow as pa

from fold_assets.common.progress import Progress, silent
from fold_assets.comparison import output, results
from fold_assets.comparison.corpus import Sample, SignedCorpus, sign_in_parts
from fold_assets.comparison.hardware import hardware
from fold_assets.comparison.methods import LABELS, Contender
from fold_assets.comparison.scratch import scratch_folder
from fold_assets.comparison.trials import Trial, run_trial
from fold_assets.comparison.truth import Truth
from fold_assets.store import evaluations
from fold_assets.store.store import Store
from fold_native.errors import FoldError
from fold_native.runtime import thread_count
from fold_native.settings import Settings, require_whole
from fold_native.signatures import Signatures

DEFAULT_BULK, DEFAULT_TIMED = 8_000, 2_000
# Brute force is quadratic, so beyond this it runs only when it is asked for.
MOST_UNASKED_BRUTE_FORCE = 200_000


@dataclass(frozen=True)
class Comparison:
    source: Sample
    methods: Sequence[str] = tuple(LABELS)
    settings: Settings = field(default_factory=Settings)
    bulk: int = DEFAULT_BULK
    timed: int = DEFAULT_TIMED
    threads: int | None = None

    def __post_init__(self) -> None:
        for name in self.methods or [""]:
            if name not in LABELS:
                raise FoldError(f"no method is called {name!r}; there are: {', '.join(LABELS)}")
        require_whole("bulk", self.bulk, 0, 2**31)
        require_whole("timed", self.timed, 1, 2**31)
        if self.source.limit is not None:
            require_whole("limit", self.source.limit, 1, 2**31)


def compare(
    store: Store,
    asked: Comparison,
    out: Path | None = None,
    *,
    run_id: str | None = None,
    progress: Progress = silent,
) -> int:
    """Record the comparison in the store, write its files, and return its number."""
    threads, methods = thread_count(asked.threads), list(dict.fromkeys(asked.methods))
    machine = hardware(threads)
    if out:
        # A folder that cannot be used is better known before the work than after it.
        output.claim(out, methods)
    with scratch_folder(store) as scratch:
        sizes = (asked.bulk, asked.timed)
        corpus = sign_in_parts(asked.source, asked.settings, sizes, scratch, threads, progress)
        references = ["dpk"] + ["brute-force"] * (len(corpus) <= MOST_UNASKED_BRUTE_FORCE)
        trials: dict[str, Trial] = {}
        for name in dict.fromkeys([*methods, *references]):
            with progress(LABELS[name], len(corpus)) as advance:
                trials[name] = run_trial(Contender(name), corpus, threads, advance)
        rows: list[results.Row] = []
        with progress("Scoring by exact Jaccard similarity", len(methods)) as advance:
            truth = Truth(_opened(corpus), asked.settings.threshold, threads)
            for name in methods:
                rows += results.part_rows(name, corpus, trials, truth.score(trials[name].dropped))
                advance(1)
    settings = {
        name: value for name, value in asked.settings.recorded().items() if name != "preset"
    }
    details = {
        "files": corpus.files,
        "documents": len(corpus),
        "blank": int(corpus.blank.sum()),
        "rejected": corpus.rejected,
        "bulk": asked.bulk,
        "timed": asked.timed,
        "settings": settings,
        "hardware": machine,
    }
    number = evaluations.record(store, details, rows, run_id)
    kept = {
        name: corpus.ids.filter(pa.array(~(trials[name].dropped | corpus.blank)))
        for name in methods
    }
    output.write(folder_of(store, number, out), report(store, number), kept)
    return number


def folder_of(store: Store, number: int, out: Path | None) -> Path:
    return out or store.root / "evaluations" / str(number)


def report(store: Store, number: int) -> dict[str, Any]:
    details, rows = evaluations.load(store, number)
    return {"evaluation": number, **details, "methods": results.by_method(rows)}


def _opened(corpus: SignedCorpus) -> Iterator[Signatures]:
    for part in corpus.parts:
        with closing(corpus.open(part)) as signatures:
            yield signatures
