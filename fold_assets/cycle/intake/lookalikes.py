"""Refusing an input that looks like a correction, when the command does not treat it as one.

Its rows would be dropped as twins of their old text, and the old text would be released.
"""

import shlex
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import PurePosixPath
from typing import Self

import numpy as np
import pyarrow as pa

from fold_assets.cycle.intake import holders
from fold_assets.cycle.intake.comparing import Pairings
from fold_assets.cycle.intake.holders import Holder
from fold_assets.readers import Input, InputError, Reading
from fold_assets.readers.chunks import AnyChunk
from fold_assets.store import sources
from fold_assets.store.sources import Source
from fold_assets.store.store import Store

MOST_UNKNOWN = 64
"""The most files at unknown paths that one command compares with all the store's inputs."""
SAMPLED_ROWS = 64


class LookalikeError(InputError):
    """The input looks like a correction. `finding` says so without the command's advice."""

    finding = ""


class Lookalikes:
    """The earlier inputs that each of a command's files must not be a correction of."""

    def __init__(
        self,
        store: Store,
        earlier: Mapping[str, Sequence[Holder]],
        *,
        reference: bool,
        moved: bool = False,
    ) -> None:
        self._store, self._earlier, self._reference, self._moved = store, earlier, reference, moved

    @classmethod
    def at_own_paths(cls, store: Store, files: Sequence[Input], reference: bool) -> Self:
        """Compare each file with what the store holds from its path."""
        found = holders.at(store, {file.location: file.location for file in files}, {}, reference)
        queries, earlier = {(f.location, f.query) for f in files}, dict[str, list[Holder]]()
        for holder, location in found.items():
            if (location, holder.query) in queries:
                earlier.setdefault(location, []).append(holder)
        return cls(store, earlier, reference=reference)

    @classmethod
    def anywhere(
        cls, store: Store, files: Sequence[Input], leaving: Iterable[Holder], reference: bool
    ) -> Self:
        """Compare the files with every input that stays. Namesakes of those come first."""
        held = holders.of_kind(store, holders.current(store, "true"), reference) if files else []
        gone = set(leaving)
        staying = [holder for holder in held if holder not in gone]
        names = {_name(holder.location) for holder in staying}
        chosen = sorted(files, key=lambda file: _name(file.location) not in names)[:MOST_UNKNOWN]
        earlier = {file.location: staying for file in chosen}
        # Without its flag, a corrected reference would be admitted.
        at_paths = cls.at_own_paths(store, () if reference else files, reference=True)
        return cls(store, earlier | dict(at_paths._earlier), reference=reference, moved=True)

    def checked(
        self, file: Input, reading: Reading, chunks: Iterable[AnyChunk], sha256: Callable[[], str]
    ) -> Iterator[AnyChunk]:
        """Yield the file's chunks, and raise LookalikeError at its end if it is a correction."""
        earlier, pairings = self._earlier.get(file.location), list[Pairings]()
        for chunk in chunks:
            if earlier and chunk.documents:
                table, has_ids = chunk.table, bool(reading.id_field)
                pairings = pairings or [
                    Pairings(self._store, source, has_ids)
                    for source in self._likeliest(file, table, has_ids, earlier)
                ]
                noted = [each for pairing in pairings for each in pairing.note_unchanged(table)]
                comparisons = [each for pairing in pairings for each in pairing.comparisons]
                known = np.any([unchanged for _, unchanged in noted], axis=0)
                for comparison, (pairs, _) in zip(comparisons, noted, strict=True):
                    comparison.note_changed(table, np.where(known, -1, pairs))
            yield chunk
        for comparison in (each for pairing in pairings for each in pairing.comparisons):
            # The same bytes give other texts when other fields are read.
            if (example := comparison.example()) and comparison.earlier.sha256 != sha256():
                old = next(h for h in earlier or () if h.source == comparison.earlier)
                raise self._refusal(file, old, example)

    def _likeliest(
        self, file: Input, table: pa.Table, has_ids: bool, earlier: Sequence[Holder]
    ) -> list[Source]:
        """Choose the latest, the latest namesake, and the two most like the file's first rows."""
        by_number = {holder.source.source: holder.source for holder in earlier}
        namesakes = [h.source.source for h in earlier if _name(h.location) == _name(file.location)]
        chosen = [max(by_number), *namesakes[-1:]]
        if len(by_number) > 1:
            sample = table.take(np.arange(0, len(table), -(-len(table) // SAMPLED_ROWS)))
            chosen += sources.most_alike(self._store, list(by_number), sample, has_ids, 2)
        return [by_number[number] for number in dict.fromkeys(chosen)]

    def _refusal(self, file: Input, old: Holder, example: str) -> LookalikeError:
        what = old.location if self._moved else "what was read from this path before"
        finding = (
            f"looks like a correction of {what}: {example}, for one, is a twin of its old text"
        )
        if self._moved and not self._reference and holders.of_kind(self._store, [old], True):
            finding += ", and that is a reference"
            advice = "To replace it, add --reference; to take it as ordinary input, add --append"
        elif self._moved:
            advice = (
                f"If the file has moved, use `--replace --source {shlex.quote(old.location)}` "
                "(for a folder, name the old folder); to keep both, add --append"
            )
        else:
            advice = (
                "To put it in the old one's place, add --replace (`--replace --source OLD` for a "
                "file that has moved); to keep both, add --append"
            )
        error = LookalikeError(file.location, f"{finding}. {advice}")
        error.finding = finding
        return error


def _name(location: str) -> str:
    return PurePosixPath(location).name
