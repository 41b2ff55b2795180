"""Settling a change: apply its holds, judge its arrivals and its orphans, check, and commit.

Nothing is admitted or held out in any other way. A cycle, a takedown, a reference, a benchmark, a
correction and a rewind differ only in their `Change`.
"""

from contextlib import ExitStack
from functools import partial

import numpy as np
import pyarrow as pa

from fold_assets.curation import crowds
from fold_assets.curation.settling import committing, orphans
from fold_assets.curation.settling.change import Change, Outcome, Verdict, revisions
from fold_assets.curation.settling.committing import Decided
from fold_assets.curation.settling.holding import Held, apply_holds
from fold_assets.curation.settling.orphans import Signed
from fold_assets.curation.settling.winners import temporary_index
from fold_assets.index.keeper import IndexKeeper
from fold_assets.index.protocol import SearchIndex
from fold_assets.store import standing, successions
from fold_assets.store.ledger import Entry
from fold_assets.store.standing import NO_DOCS, Docs
from fold_native.batch import Matches


def settle(keeper: IndexKeeper, change: Change) -> tuple[Entry, Outcome]:
    """Decide the change and commit it as one entry. If it fails, nothing has changed."""
    try:
        decided = _decide(keeper, change)
        entry = committing.commit(keeper.store, change, decided)
        keeper.mark_applied(entry)
    except BaseException:
        keeper.close()
        raise
    if not change.arrivals:
        keeper.sync()
    return entry, decided.outcome


def preview(keeper: IndexKeeper, change: Change) -> Outcome:
    """Return what `settle` would do, and change nothing."""
    with keeper.trial():
        return _decide(keeper, change).outcome


def _decide(keeper: IndexKeeper, change: Change) -> Decided:
    held = apply_holds(keeper, change)
    # These leave and enter again, to take the places of those that they were reached through.
    stranded = crowds.stranded_references(keeper, held.leaving)
    return keeper.use(partial(_judge, keeper, change, held, stranded))


def _judge(
    keeper: IndexKeeper, change: Change, held: Held, stranded: Docs, index: SearchIndex
) -> Decided:
    """Decide everything that is not held, and give the index just what the entry will record."""
    arrivals = change.arrivals
    with ExitStack() as stack:
        if len(leaving := np.union1d(held.leaving, stranded)):
            index.exclude(leaving)
        verdict = (
            arrivals.judge(index, stack) if arrivals else Verdict(Matches(NO_DOCS, np.empty(0)))
        )
        if len(verdict.displaced):
            index.exclude(verdict.displaced)

        waiting, displacers, heirs = _gather_orphans(keeper, change, held, verdict)
        entering: list[Signed] = []
        if arrivals and not verdict.inserted:
            rows = np.flatnonzero((verdict.final.twin < 0) & ~arrivals.signatures.blank)
            numbers = arrivals.signatures.numbers(arrivals.cycle.first_doc)
            entering = [Signed(arrivals.signatures, numbers, rows)]
        revised = [
            *held.revisions,
            revisions(stranded, "reference", "exclude"),
            revisions(verdict.displaced, "duplicate", "exclude", verdict.by),
        ]

        if len(docs := np.unique(np.concatenate([waiting, held.entering, stranded]))):
            signed = stack.enter_context(keeper.signed(docs, "Signing the duplicates"))
            judged, matches = Signed(signed, docs, docs.searchsorted(waiting)), Matches.none(signed)
            for cycle in entering:
                known = judged._replace(rows=judged.rows[displacers >= 0])
                rows = cycle.docs.searchsorted(displacers[displacers >= 0])
                orphans.try_displacers(keeper, known, cycle._replace(rows=rows), matches)
            if len(alone := orphans.search_index(keeper, index, judged, matches)):
                # They must also meet each other, and all that enters the index with them.
                if (winners := verdict.winners) is None:
                    winners = stack.enter_context(temporary_index(keeper, orphans.budget(keeper)))
                    for cycle in entering:
                        winners.add(*cycle)
                winners.add(signed, docs, docs.searchsorted(np.union1d(held.entering, stranded)))
                winners.judge(signed, docs, alone, matches)
            revised += orphans.outcomes(judged, matches)
            rows = np.union1d(alone[matches.twin[alone] < 0], docs.searchsorted(held.entering))
            entering.insert(0, Signed(signed, docs, rows))
        orphans.insert(keeper, index, entering)

        outcome = Outcome(pa.concat_tables(revised), held.withdrawn, waiting)
        measured = arrivals.measure(index, verdict) if arrivals else ({}, None)
    return Decided(outcome, held, verdict, heirs, stranded, *measured)


def _gather_orphans(
    keeper: IndexKeeper, change: Change, held: Held, verdict: Verdict
) -> tuple[Docs, Docs, pa.Table | None]:
    """Return the documents to judge again, what displaced each one's twin or -1, and the heirs."""
    store, displaced, by, heirs = keeper.store, verdict.displaced, verdict.by.twin, None
    if change.kind == "cycle" and len(copies := np.flatnonzero(verdict.by.similarity == 1)):
        # Only a search that missed can have left two equal documents for one heir.
        copies = copies[np.unique(by[copies], return_index=True)[1]]
        heirs = successions.continued(store, displaced[copies], by[copies])
        displaced, by = np.delete(displaced, copies), np.delete(by, copies)
    lost = NO_DOCS if change.orphans == "none" else np.union1d(held.leaving, displaced)
    dropped, twins = standing.duplicates_with_twins(store, lost)
    earlier = standing.orphans(store) if change.orphans == "all" else NO_DOCS
    docs = np.setdiff1d(np.concatenate([dropped, earlier, held.freed]), held.docs)
    displacers, beaten = np.full(len(docs), -1), np.isin(twins, displaced)
    displacers[docs.searchsorted(dropped[beaten])] = by[displaced.searchsorted(twins[beaten])]
    return docs, displacers, heirs
