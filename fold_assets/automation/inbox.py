"""Emptying the inbox: each settled file becomes cycles, which are run before the next is read."""

import logging
import os
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import groupby
from pathlib import Path

import duckdb
from dagster import DagsterExecutionInterruptedError

from fold_assets.automation import arrivals, filing
from fold_assets.automation.arrivals import Arrival
from fold_assets.automation.filing import FLAG_FOLDERS, Claim, Note
from fold_assets.automation.outcomes import Names, outcomes
from fold_assets.automation.settings import InboxSettings
from fold_assets.cluster.errors import ClusterError
from fold_assets.cluster.workers import Workers
from fold_assets.common.terminal import printable
from fold_assets.cycle.intake import forerunners, replacing
from fold_assets.cycle.intake.datasets import refuse_lost_rows
from fold_assets.cycle.intake.intake import Intake, IntakeOptions
from fold_assets.cycle.intake.lookalikes import LookalikeError
from fold_assets.errors import SourceChangedError, StoreError
from fold_assets.readers import Discovery, Input, InputError, discover
from fold_assets.readers.formats.identify import format_by_name
from fold_assets.readers.inputs import storable_name
from fold_assets.store import cycles, purged, scratch
from fold_assets.store.cycles import Cycle
from fold_assets.store.erasing.inbox import clear_inbox
from fold_assets.store.store import Store

MOST_ATTEMPTS = 3
# Files of plain text are one document each, and so many of them share a cycle.
TEXT_FILES = 10_000
INTERRUPTIONS = (KeyboardInterrupt, DagsterExecutionInterruptedError)
NOT_THE_FILES_FAULT = (*INTERRUPTIONS, OSError, MemoryError, StoreError, ClusterError, duckdb.Error)


class InboxProcessor:
    """One pass over the inbox, in a writer's turn. Without `run_cycle`, the cycles stay pending."""

    def __init__(
        self,
        store: Store,
        settings: InboxSettings,
        run_cycle: Callable[[Cycle], object] | None,
        log: logging.Logger,
        workers: Workers,
    ) -> None:
        self._workers = workers
        self._store, self._settings, self._run_cycle, self._log = store, settings, run_cycle, log
        self._inbox = store.inbox_dir
        self._repeated: set[int] = set()
        self.counts = Counter({"cycles": 0, "files": 0, "repeats": 0, "set_aside": 0})

    def run(self) -> None:
        self._settings.intake.for_store(self._store)
        for folder, name in list(filing.grown(self._inbox)):
            filing.bring_back(self._inbox, folder, name)
            self._say(logging.WARNING, name, "grew after it was taken, and is back in the inbox")
        for claim in Claim.interrupted(self._inbox):
            self._take(claim)
        self._run_cycles()
        refusal = None
        for group in self._groups(arrivals.look(self._inbox, self._settings).ready):
            claim = Claim.new(self._inbox)
            for arrival in group:
                try:
                    # Hours may have passed since the look.
                    if arrivals.changed_at(self._inbox / arrival.name) == arrival.changed:
                        claim.add(arrival.name)
                except FileNotFoundError:
                    continue
                except PermissionError as error:
                    refusal = f"{error.filename} cannot be moved: {error.strerror}"
            self._take(claim)
            self._run_cycles()
        if refusal:
            raise StoreError(refusal)

    def _groups(self, ready: Sequence[Arrival]) -> Iterator[list[Arrival]]:
        read = self._settings.intake.for_store(self._store).read

        def one_document(arrival: Arrival) -> bool:
            name = arrival.name.name
            if read.lines or not (format_by_name(name) == "text" or read.takes_as_source(name)):
                return False
            return not _leads_to_folder(self._inbox / arrival.name)

        for (shared, _), neighbours in groupby(ready, lambda a: (one_document(a), _flag(a.name))):
            files, step = list(neighbours), TEXT_FILES if shared else 1
            yield from (files[start : start + step] for start in range(0, len(files), step))

    def _run_cycles(self) -> None:
        if self._run_cycle is None:
            return
        for cycle in cycles.unfinished(self._store):
            self._run_cycle(cycle)
            self.counts["cycles"] += 1

    def _take(self, claim: Claim) -> None:
        sizes = {name: filing.size_of(claim.folder / name) for name in claim.names()}

        def refuse(name: Path, reason: str) -> None:
            claim.set_aside(name, Note(sizes.pop(name), reason))
            self.counts["set_aside"] += 1
            self._say(logging.WARNING, name, f"was set aside: {reason}")

        for name in list(sizes):
            if claim.attempts >= MOST_ATTEMPTS:
                refuse(name, f"reading it crashed {MOST_ATTEMPTS} times")
            elif (claim.folder / name).is_symlink() and _leads_to_folder(claim.folder / name):
                refuse(name, "a link to a folder; link its files instead")
        if not sizes:
            return claim.close({})

        claim.count_attempt(1)
        try:
            taken = self._register(claim, refuse)
        except NOT_THE_FILES_FAULT:
            claim.count_attempt(-1)
            raise
        finally:
            scratch.remove_spool(self._store)
        claim.close({name: Note(sizes[name], words) for name, words in taken.items()})
        for name, words in taken.items():
            self._say(logging.INFO, name, words)
        # A file that the store knows is not read, but may bring back text that was purged.
        if len(gone := purged.of_sources(self._store, self._repeated)):
            clear_inbox(self._store, gone)
        self._repeated.clear()

    def _register(self, claim: Claim, refuse: Callable[[Path, str], None]) -> dict[Path, str]:
        """Read the claim's files, starting again without any that fails."""
        found: Discovery | None = None
        names, options = Names(claim), self._settings.intake
        if flag := _flag(claim.names()[0]):
            options = replace(options, replace=flag == "replace", append=flag == "append")
        cluster, threads = self._workers.cluster, self._workers.threads
        while found or claim.names():
            try:
                if found is None:
                    found = self._discover(claim, flag, options, names, refuse)
                intake = Intake(self._store, options, cluster=cluster, threads=threads)
                _read(intake, claim, found)
            except SourceChangedError:
                if not self._return_changed(claim, found, names):
                    raise
                found = None
            except InputError as error:
                if self._return_changed(claim, found, names):
                    found = None
                    continue
                failed = names.at(error.location)
                for name in [failed] if failed else claim.names():
                    refuse(name, names.inside(error.location) + _reason(error, name, options))
                if found:
                    found.inputs = [f for f in found.inputs if names.at(f.location) != failed]
            else:
                repeats = sum(file.location != known.location for file, known in intake.repeats)
                self.counts["files"] += len(intake.sources) + len(intake.repeats) - repeats
                self.counts["repeats"] += repeats
                self._repeated |= {known.source for _, known in intake.repeats}
                return outcomes(intake, found, names)
        return {}

    def _discover(
        self,
        claim: Claim,
        flag: str,
        options: IntakeOptions,
        names: Names,
        refuse: Callable[[Path, str], None],
    ) -> Discovery:
        spool = scratch.spool_dir(self._store)
        found = discover(
            [str(claim.folder / flag)], spool, options=options.for_store(self._store).read
        )
        refuse_lost_rows(self._store, () if options.replace else found.tables)
        read = {names.at(file.location) for file in found.inputs}
        reasons = {names.at(where): names.inside(where) + why for where, why in found.skipped}
        for name in claim.names():
            if name not in read:
                refuse(name, reasons.get(name, "holds nothing to read"))
        return found

    def _return_changed(self, claim: Claim, found: Discovery | None, names: Names) -> bool:
        """A file that changed under the reader had not settled, and is not to blame."""
        changed = {names.at(f.location) for f in (found.inputs if found else ()) if _has_changed(f)}
        for name in sorted(filter(None, changed)):
            if (claim.folder / name).exists():
                filing.bring_back(self._inbox, claim.folder, name)
                self._say(logging.WARNING, name, "changed as it was read, and is back in the inbox")
        return bool(changed)

    def _say(self, level: int, name: Path, words: str) -> None:
        self._log.log(level, "%s", printable(f"{storable_name(str(name))} {words}"))


def _flag(name: Path) -> str:
    return name.parts[0] if len(name.parts) > 1 and name.parts[0] in FLAG_FOLDERS else ""


def _read(intake: Intake, claim: Claim, found: Discovery) -> None:
    if intake.options.replace:
        paths = [str(claim.folder / name) for name in claim.names()]
        old = forerunners.at_paths(intake.store, intake.options, paths, found)
        replacing.deliver(intake, found, old)
        return
    with closing(intake.run(found.inputs)) as batches:
        for _ in batches:
            pass


def _reason(error: InputError, name: Path, options: IntakeOptions) -> str:
    if not isinstance(error, LookalikeError):
        return error.reason
    name = name.relative_to(_flag(name))
    how = "to inbox/replace/" + (" under the old one's name" if options.replace else str(name))
    return (
        f"{error.finding}. To replace that, move it {how}; to keep both, to inbox/append/{name}. "
        "inbox.toml can say `replace` or `append` for every file"
    )


def _leads_to_folder(path: Path) -> bool:
    return os.path.isdir(path)  # noqa: PTH112 - never raises


def _has_changed(file: Input) -> bool:
    try:
        file.check_unchanged()
    except (InputError, FileNotFoundError):
        return True
    return False
