"""Registers public evaluation sets as a user would, and notes those that are refused."""

import sys
from collections.abc import Sequence
from pathlib import Path

from benchmarks.public_sets import SETS
from benchmarks.report import Bar, Report
from fold_assets import Corpus
from fold_native.errors import FoldError

NO_SETS = "Nothing to measure: no set was given with --test-sets"


def register(store: Path, files: Sequence[Path]) -> list[str]:
    """Make a store with these sets, and return the names of those that it refused."""
    corpus, refused = Corpus(store), []
    # A store without sets is made here too, so that no ingest that is timed has to make one.
    corpus.ingest()
    for file in files:
        options = SETS[file.name].options.copy()
        options["benchmark"] = True
        try:
            corpus.ingest(file, **options)
        except FoldError as error:
            print(f"Refused: {error}", file=sys.stderr)
            refused.append(file.name)
    return refused


def note_refusals(report: Report, refused: Sequence[str]) -> None:
    """Add the bar that no set is refused, since figures without one would look too good."""
    names = f": {', '.join(refused)}" if refused else ""
    report.bars.append(Bar(f"Sets refused{names}", len(refused), 0, at_most=True))
