"""The words of the inbox's notes: what became of each file or dataset that was read."""

from collections import defaultdict
from pathlib import Path

from fold_assets.automation.filing import Claim
from fold_assets.cycle.intake.intake import Intake
from fold_assets.readers import Discovery
from fold_assets.readers.inputs import storable_name
from fold_assets.readers.trees.tree import folders_above
from fold_assets.store.sources import Source

MOST_REMARKS = 20


class Names:
    """Leads from a location to the claimed file or dataset that it lies in."""

    def __init__(self, claim: Claim) -> None:
        self._names = {storable_name(str(claim.folder / name)): name for name in claim.names()}

    def _top(self, location: str) -> str:
        return next((top for top in [location, *folders_above(location)] if top in self._names), "")

    def at(self, location: str) -> Path | None:
        return self._names.get(self._top(location))

    def inside(self, location: str) -> str:
        """What a reason begins with, if it is about a part of a dataset or an archive."""
        top = self._top(location)
        return f"{location.removeprefix(f'{top}/')}: " if top not in ("", location) else ""


def outcomes(intake: Intake, found: Discovery, names: Names) -> dict[Path, str]:
    taken: dict[Path | None, list[Source]] = defaultdict(list)
    known: dict[Path | None, list[Source]] = defaultdict(list)
    for file, source in intake.repeats:
        # A file that repeats itself was registered by an attempt that was cut short.
        own = file.location == source.location
        (taken if own else known)[names.at(file.location)].append(source)
    for source in intake.sources:
        taken[names.at(source.location)].append(source)
    notes = {name: [_taken_words(taken[name], known[name])] for name in [*taken, *known]}
    for each in (found, intake.in_archives):
        for layout in each.layouts:
            # One that spans the whole claim is its only dataset's.
            name = names.at(layout.location) or next(iter(notes), None)
            notes.get(name, []).append(f"found {layout.words}")
        for location, reason in each.skipped:
            notes.get(names.at(location), []).append(f"skipped {names.inside(location)}{reason}")
    return {name: _abridged(remarks) for name, remarks in notes.items() if name}


def _taken_words(taken: list[Source], known: list[Source]) -> str:
    if not taken:
        return f"is already in the store (cycle {known[0].cycle}, as {known[0].name})"
    documents, rejected = sum(s.documents for s in taken), sum(s.rejected for s in taken)
    counts = f"{documents:,} documents, {rejected:,} records rejected"
    repeats = f", {len(known):,} of its files already in the store" if known else ""
    return f"begins in cycle {taken[0].cycle} ({counts}{repeats})"


def _abridged(remarks: list[str]) -> str:
    more = len(remarks) - MOST_REMARKS
    return "; ".join(remarks[:MOST_REMARKS]) + (f"; and {more:,} more" if more > 0 else "")
