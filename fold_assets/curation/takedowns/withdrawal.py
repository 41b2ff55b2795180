"""A takedown from end to end: find the documents, settle it, purge them, and report."""

import logging
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from fold_assets.curation import crowds
from fold_assets.curation.benchmarks import withdrawing
from fold_assets.curation.settling.change import Change, Outcome, revisions
from fold_assets.curation.settling.settle import preview, settle
from fold_assets.curation.takedowns import purge, returning, selection
from fold_assets.errors import StoreError
from fold_assets.index.keeper import IndexKeeper
from fold_assets.store import cycles, holds, purged, releases, standing, takedowns
from fold_assets.store.database import Connection
from fold_assets.store.erasing.inbox import clear_inbox, in_inbox, warn_of_forgotten_files
from fold_assets.store.holds import PURGE, TAKEN_DOWN, WITH_DUPLICATES
from fold_assets.store.standing import GIVEN, NO_DOCS, NOW, Docs
from fold_assets.store.store import Store
from fold_native.sets import union, within, without

log = logging.getLogger("fold_dedup")

EXAMPLES = 3
PURGE_DUE = "purge_due"
"""The key in `meta` that is set from a purge's withdrawal until its text is gone."""


@dataclass(frozen=True)
class Takedown:
    """The arguments of `Corpus.withdraw`. With `ids` of None, all documents of the sources go."""

    ids: Sequence[str] | None
    sources: Sequence[str]
    benchmarks: Sequence[str]
    with_duplicates: bool
    purge: bool
    skip_unknown: bool
    all_matches: bool
    dry_run: bool

    @property
    def of_text(self) -> bool:
        """Whether it is about a text wherever that occurs, and not only about records."""
        return self.purge and self.ids is not None


def withdraw(
    keeper: IndexKeeper, asked: Takedown, other_readings: Callable[[Docs], Iterable[pa.Table]]
) -> dict[str, Any]:
    """Withdraw documents or benchmarks, and return the report. Doing it again changes nothing.

    `other_readings` gives the digests of an older store's rows as they would be read today.
    """
    store, ids, sources = keeper.store, asked.ids, asked.sources
    as_benchmarks = [path for path in sources if withdrawing.is_benchmark(store, path)]
    if names := [*asked.benchmarks, *as_benchmarks]:
        if ids is not None or sources != as_benchmarks or asked.with_duplicates or asked.purge:
            raise StoreError("a benchmark is withdrawn by itself: whole, and without a purge")
        return withdrawing.withdraw(keeper, names, dry_run=asked.dry_run)
    if ids is None and not sources:
        raise StoreError("name the documents to withdraw, by id or by input")
    found = selection.select(store, ids, sources, all_matches=asked.all_matches)
    if found.unknown and not asked.skip_unknown:
        raise StoreError(_unknown(found.unknown, bool(sources)))

    named, docs = _widened(store, asked, found.docs)
    barring = _able_to_keep_twins_out(store, named) if asked.with_duplicates else NO_DOCS
    known = takedowns.digests(store, docs)
    readings = pa.concat_tables([known, *other_readings(docs)], promote_options="default")
    rules = takedowns.Rules(readings, purge=asked.purge, any_id=asked.of_text)

    # An earlier purge is still due here only if damage kept this writer from finishing it.
    is_alone = not store.meta(PURGE_DUE)

    def record(connection: Connection, entry: int) -> None:
        rules.add(connection, entry)
        if asked.purge:
            store.set_meta(PURGE_DUE, True)

    wanted = {TAKEN_DOWN: docs, WITH_DUPLICATES: barring, PURGE: docs if asked.purge else NO_DOCS}
    change = Change("withdrawal", {"with_duplicates": asked.with_duplicates}, wanted, record=record)
    with store.connect() as connection:
        before, references = holds.among(store, docs), standing.decided(store, docs, "reference")
        held = all(within(own, before[reason]).all() for reason, own in wanted.items())
        is_new = not held or rules.are_new(connection)
    entry, outcome = None, Outcome(revisions(NO_DOCS, "withdrawn"), NO_DOCS, NO_DOCS)
    if asked.dry_run:
        outcome = preview(keeper, change)
    elif is_new:
        entry, outcome = settle(keeper, change)

    erased = len(docs) - len(purged.among(store, docs)) if asked.purge else 0
    deleted = []
    if asked.purge and len(docs):
        deleted = in_inbox(store, docs) if asked.dry_run else _purge(keeper, known, is_alone)
    twins = _admitted_twins(keeper, named, barring, docs, outcome)
    with store.connect():
        return {
            "entry": entry.entry if entry else None,
            "dry_run": asked.dry_run,
            "named": len(found.docs),
            "withdrawn": len(outcome.withdrawn),
            "already_withdrawn": len(docs) - len(outcome.withdrawn),
            "judged_again": len(outcome.judged_again),
            "readmitted": standing.described(store, outcome.readmitted),
            "by_input": standing.by_input(store, outcome.withdrawn, outcome.readmitted),
            "admitted_twins": standing.described(store, twins),
            "references": len(without(references, barring)),
            "keeping_twins_out": len(union(barring, before[WITH_DUPLICATES])),
            "repeated_ids": found.repeated,
            "unknown_ids": found.unknown,
            "releases": releases.holding(store, docs),
            "inputs": standing.locations(store, docs),
            "purged": erased,
            "deleted_files": list(map(str, deleted)),
        }


def _purge(keeper: IndexKeeper, known: pa.Table, is_all_that_is_due: bool) -> list[Path]:
    """Erase the text wherever the store has it. Returns the files that the inbox has lost."""
    store = keeper.store
    returning.erase_purged(store, cycles.pending(store))
    purge.purge(keeper, known)
    deleted = clear_inbox(store, known["doc"].to_numpy())
    warn_of_forgotten_files(store)
    if is_all_that_is_due:
        with store.transaction():
            store.set_meta(PURGE_DUE, None)
    return deleted


def finish_purge(keeper: IndexKeeper) -> None:
    """Finish a purge that was cut short. If damage prevents that, other work can still go on."""
    if keeper.store.meta(PURGE_DUE):
        try:
            known = takedowns.digests(keeper.store, holds.since(keeper.store, 0, PURGE))
            _purge(keeper, known, is_all_that_is_due=True)
        except StoreError as error:
            log.warning("A purge is unfinished, so its text is still stored: %s", error)


def _widened(store: Store, asked: Takedown, named: Docs) -> tuple[Docs, Docs]:
    """Return the records that the command names, and all the documents that it takes."""
    if asked.ids is not None:
        # These ids may differ between the versions of an input, which hold the same record.
        query = f"FROM ({takedowns.RECORDS}) WHERE doc IN {GIVEN} AND (whole_file OR NOT has_id)"
        if len(made_up := standing.select(store, named, query)):
            named = union(named, takedowns.in_other_versions(store, made_up, "FROM judgements"))
    docs = named
    if asked.with_duplicates:
        if store.within:
            # `--within` kept these exact copies from being dropped for the named documents.
            among = f"FROM {NOW} WHERE decision IN ('admitted', 'withdrawn')"
            named = union(named, standing.indexed(store, takedowns.copies(store, named, among)))
        # The copy of a duplicate was dropped for that one's twin, and not for it.
        dropped = f"FROM {NOW} WHERE decision IN ('duplicate', 'withdrawn')"
        copies = takedowns.copies(store, named, dropped)
        docs = union(named, standing.ever_dropped_for(store, named), copies)
    if asked.of_text:
        docs = union(docs, takedowns.copies(store, docs, "FROM judgements"))
    return named, docs


def _able_to_keep_twins_out(store: Store, named: Docs) -> Docs:
    """Only the named documents do: a twin of a duplicate need not resemble any of them."""
    barring = standing.with_shingles(store, named)
    query = f"FROM purged JOIN documents USING (doc) WHERE doc IN {GIVEN} AND bytes > 0"
    if count := len(standing.select(store, without(named, barring), query)):
        log.warning("Twins of purged documents cannot be kept out (%d named)", count)
    return barring


def _admitted_twins(
    keeper: IndexKeeper, named: Docs, barring: Docs, taken: Docs, outcome: Outcome
) -> Docs:
    """Return the twins of the named documents that are admitted, and stay so."""
    # A document that was admitted, and so needs no insertion, has no admitted twin.
    entered = outcome.where(pc.field("index_change") == "insert")
    unchecked = without(barring, without(outcome.withdrawn, entered))
    found = (twins for _, twins, _ in crowds.searched(keeper, unchecked))
    twins = union(standing.ever_twins_of(keeper.store, named), *found)
    return standing.decided(keeper.store, without(twins, taken), "admitted")


def _unknown(ids: list[str], narrowed: bool) -> str:
    more = f" or {len(ids) - EXAMPLES:,} more" if len(ids) > EXAMPLES else ""
    return (
        f"no document {'of that input ' if narrowed else ''}has the id "
        f"{', '.join(map(repr, ids[:EXAMPLES]))}{more}; nothing was withdrawn "
        "(--skip-unknown withdraws the rest)"
    )
