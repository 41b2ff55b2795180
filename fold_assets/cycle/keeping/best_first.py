"""Judging a cycle when the store keeps another twin than the first. The index is only searched."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

import numpy as np

from fold_assets.curation import crowds
from fold_assets.curation.settling.change import Verdict
from fold_assets.curation.settling.ranks import best_first, ranks_of
from fold_assets.curation.settling.winners import Rows, temporary_index
from fold_assets.cycle.keeping import contest, rivals
from fold_assets.index.keeper import IndexKeeper
from fold_assets.index.protocol import SearchIndex
from fold_assets.store.cycles import Cycle
from fold_assets.store.standing import Docs
from fold_native.batch import Matches
from fold_native.signatures import Signatures


@dataclass(frozen=True)
class BestFirst:
    """One cycle on its way into the index."""

    keeper: IndexKeeper
    index: SearchIndex
    cycle: Cycle
    signatures: Signatures
    ef: int

    def judge(self, batch: Matches, found: Matches, stack: ExitStack) -> Verdict:
        """Decide the rows. The index of the winners stays open as long as `stack`."""
        store, docs = self.keeper.store, self.signatures.numbers(self.cycle.first_doc)
        order = best_first(ranks_of(store, docs))
        order = order[~self.signatures.blank[order]]
        leaders = _best_copies(order, batch)
        distinct = order[leaders == order]
        verdict = stack.enter_context(self._contest(docs, distinct, found))
        _follow(verdict.final, docs, order[leaders != order], leaders[leaders != order])
        return verdict

    @contextmanager
    def _contest(self, docs: Docs, order: Rows, found: Matches) -> Iterator[Verdict]:
        """Decide the rows, and again if a winner turns out to have twins that the search missed."""
        index, signatures, workers = self.index, self.signatures, self.keeper.workers
        # The paper's search passes over the rows that have a provisional twin.
        asked = order[found.twin[order] >= 0] if index.settings.preset == "verified" else order
        pairs = rivals.searched(index, signatures, np.sort(asked), self.ef, workers.threads)
        unsure = np.bincount(pairs[0], minlength=len(signatures)) >= crowds.CROWD
        while True:
            known = rivals.compared(self.keeper.store, docs, pairs)
            with temporary_index(self.keeper, self.ef) as winners:
                with workers.progress(
                    f"Cycle {self.cycle.number}: admitting", len(order)
                ) as advance:
                    outcome = contest.decide(winners, signatures, docs, order, known, advance)
                rows = np.flatnonzero(unsure & (outcome.final.twin < 0))
                unsure[rows] = False
                more = rivals.in_crowds(index, signatures, rows, self.ef, workers.threads)
                pairs = rivals.joined(pairs, more)
                if len(pairs[0]) == len(known.rows):
                    yield outcome
                    return


def _best_copies(order: Rows, batch: Matches) -> Rows:
    """For each row of `order`, the first in that order that has just the same shingles."""
    original = np.where(batch.copies, batch.twin, np.arange(len(batch.twin)))
    _, first, group = np.unique(original[order], return_index=True, return_inverse=True)
    return order[first[group]]


def _follow(final: Matches, docs: Docs, rows: Rows, leaders: Rows) -> None:
    """An exact copy is the duplicate of the best of its kind, or of what that one lost to."""
    admitted = final.twin[leaders] < 0
    final.twin[rows] = np.where(admitted, docs[leaders], final.twin[leaders])
    final.similarity[rows] = np.where(admitted, 1, final.similarity[leaders])
