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
from fold_native.sets import union, without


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
    arrivals, verdict = change.arrivals, Verdict(Matches(NO_DOCS, np.empty(0)))
    admitted: Signed | None = None
    with ExitStack() as stack:
        if len(leaving := union(held.leaving, stranded)):
            index.exclude(leaving)
        if arrivals:
            verdict = arrivals.judge(index, stack)
        if len(verdict.displaced):
            index.exclude(verdict.displaced)
        if arrivals and not verdict.inserted:
            rows = np.flatnonzero((verdict.final.twin < 0) & ~arrivals.signatures.blank)
            numbers = arrivals.signatures.numbers(arrivals.cycle.first_doc)
            admitted = Signed(arrivals.signatures, numbers, rows)
        entering, revised = [admitted] if admitted else [], list(held.revisions)
        revised.append(revisions(stranded, "reference", "exclude"))
        revised.append(revisions(verdict.displaced, "duplicate", "exclude", verdict.by))

        waiting, displacers, heirs = _gather_orphans(keeper, change, held, verdict)
        if len(docs := union(waiting, held.entering, stranded)):
            signed = stack.enter_context(keeper.signed(docs, "Signing the duplicates"))
            judged, barring = (
                Signed(signed, docs, docs.searchsorted(some))
                for some in (waiting, union(held.entering, stranded))
            )
            matches = _judge_orphans(keeper, index, judged, displacers, barring, admitted, verdict)
            revised += orphans.outcomes(judged, matches)
            back = judged.rows[(matches.twin[judged.rows] < 0) & ~signed.blank[judged.rows]]
            entering.insert(0, Signed(signed, docs, union(back, docs.searchsorted(held.entering))))
        orphans.insert(keeper, index, entering)

        outcome = Outcome(pa.concat_tables(revised), held.withdrawn, waiting)
        measured = arrivals.measure(index, verdict) if arrivals else ({}, None)
    return Decided(outcome, held, verdict, heirs, stranded, *measured)


def _judge_orphans(
    keeper: IndexKeeper,
    index: SearchIndex,
    judged: Signed,
    displacers: Docs,
    barring: Signed,
    admitted: Signed | None,
    verdict: Verdict,
) -> Matches:
    """Find each orphan's twin: in the index, among all that enters it now, or among the orphans."""
    matches, beaten = Matches.none(judged.signatures), displacers >= 0
    if admitted:
        theirs = admitted._replace(rows=admitted.docs.searchsorted(displacers[beaten]))
        orphans.try_displacers(keeper, judged._replace(rows=judged.rows[beaten]), theirs, matches)
    if not len(alone := orphans.search_index(keeper, index, judged, matches)):
        return matches
    with ExitStack() as stack:
        if (winners := verdict.winners) is None:
            winners = stack.enter_context(temporary_index(keeper, orphans.budget(keeper)))
            if admitted:
                winners.add(*admitted)
        winners.add(*barring)
        winners.judge(judged.signatures, judged.docs, alone, matches)
    return matches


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
    lost = NO_DOCS if change.orphans == "none" else union(held.leaving, displaced)
    dropped, twins = standing.duplicates_with_twins(store, lost)
    earlier = standing.orphans(store) if change.orphans == "all" else NO_DOCS
    docs = without(union(dropped, earlier, held.freed), held.docs)
    displacers, beaten = np.full(len(docs), -1), np.isin(twins, displaced)
    displacers[docs.searchsorted(dropped[beaten])] = by[displaced.searchsorted(twins[beaten])]
    return docs, displacers, heirs
