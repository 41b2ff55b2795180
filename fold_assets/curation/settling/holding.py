"""Applying a change's holds: which stored documents leave the index, enter it, or go free."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from fold_assets.curation.quoting.search import Search
from fold_assets.curation.settling.change import Change, revisions
from fold_assets.index.keeper import IndexKeeper
from fold_assets.store import benchmarks, holds, standing
from fold_assets.store.holds import QUOTATION, STANDING, Holds
from fold_assets.store.standing import NO_DOCS, Docs


@dataclass(frozen=True)
class Held:
    """The holds that begin and end, and what follows from them for the stored documents."""

    begun: Holds
    ended: Holds
    quotes: pa.Table
    revisions: list[pa.Table]
    docs: Docs
    """The documents of the change that are held out after it."""
    withdrawn: Docs
    leaving: Docs
    entering: Docs
    freed: Docs
    """The documents that lose their last hold, and so are to be judged."""


def apply_holds(keeper: IndexKeeper, change: Change) -> Held:
    store, quotes = keeper.store, change.quotes
    asked = {**change.holds, QUOTATION: quotes["doc"].to_numpy()}
    docs = np.unique(np.concatenate([*asked.values(), *change.lifts.values()]))
    if change.arrivals:
        docs = docs[docs < change.arrivals.cycle.first_doc]
    if not len(docs):
        return Held(asked, {}, quotes, [], *[NO_DOCS] * 5)
    with store.connect():
        before, (decision, indexed) = holds.among(store, docs), standing.of(store, docs)
    after = {
        reason: _without(np.union1d(held, asked.get(reason, NO_DOCS)), change.lifts.get(reason))
        for reason, held in before.items()
    }

    # No benchmark searches a document that is held out for another reason, so it is screened now.
    otherwise = np.concatenate([after[reason] for reason in STANDING if reason != QUOTATION])
    loose = _without(np.unique(np.concatenate([NO_DOCS, *change.lifts.values()])), otherwise)
    quotes = pa.concat_tables([quotes, _screened(keeper, change, loose)]).sort_by("doc")
    quoting = quotes["doc"].to_numpy()
    after[QUOTATION] = np.union1d(_without(after[QUOTATION], loose), quoting)

    revised, free = [], np.ones(len(docs), np.bool_)
    stays, withdrawn = np.zeros(len(docs), np.bool_), np.zeros(len(docs), np.bool_)
    for reason, (word, in_index) in STANDING.items():
        own = free & np.isin(docs, after[reason])
        free &= ~own
        stays[own], withdrawn[own] = in_index, word == "withdrawn"
        moves, new = own & (indexed != in_index), (decision != word) | np.isin(docs, quoting)
        revised.append(revisions(docs[moves], word, "insert" if in_index else "exclude"))
        revised.append(revisions(docs[own & ~moves & new], word))
    return Held(
        begun={reason: _without(after[reason], before[reason]) for reason in STANDING},
        ended={reason: _without(before[reason], after[reason]) for reason in STANDING},
        quotes=quotes,
        revisions=revised,
        docs=docs[~free],
        withdrawn=docs[withdrawn & (decision != "withdrawn")],
        leaving=docs[~free & indexed & ~stays],
        entering=docs[stays & ~indexed],
        freed=docs[free & np.isin(decision, ["withdrawn", "contaminated"])],
    )


def _screened(keeper: IndexKeeper, change: Change, docs: Docs) -> pa.Table:
    store = keeper.store
    wanted = benchmarks.in_force(store) if change.benchmarks is None else change.benchmarks
    if not (len(docs) and wanted):
        return change.quotes[:0]
    return Search.of(store, wanted).in_documents(store, docs, keeper.workers, "Screening")


def _without(docs: Docs, others: Docs | None) -> Docs:
    return docs if others is None else docs[~np.isin(docs, others)]
