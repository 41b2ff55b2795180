"""Removing the cycles after an earlier one. Later takedowns and benchmarks are settled again."""

from collections import Counter
from dataclasses import dataclass
from itertools import takewhile
from typing import Any

import numpy as np

from fold_assets.curation import corrections
from fold_assets.curation.benchmarks import registering, withdrawing
from fold_assets.curation.repair import repair
from fold_assets.curation.settling.change import Change, Details
from fold_assets.curation.settling.settle import settle
from fold_assets.curation.takedowns import purge
from fold_assets.errors import OrderError
from fold_assets.index.keeper import IndexKeeper
from fold_assets.store import (
    benchmarks,
    cycles,
    deliveries,
    holds,
    ledger,
    losses,
    purged,
    scratch,
    truncation,
)
from fold_assets.store.cycles import Cycle
from fold_assets.store.database import Connection
from fold_assets.store.deliveries import BEGINS, FINISHES
from fold_assets.store.holds import WITH_DUPLICATES
from fold_assets.store.ledger import Entry
from fold_assets.store.store import Store
from fold_assets.store.truncation import Cut

REWOUND_TO = "rewound_to"
"""In the details of the entry that holds the takedowns which a rewind kept."""
_CURATION = ("withdrawal", "purge", "benchmark", "benchmark_withdrawal")


@dataclass(frozen=True)
class Rewind:
    cut: Cut
    cycles: list[Cycle]
    entries: list[Entry]
    """The entries that go from the ledger. The `kept` among them are settled again."""
    kept: list[Entry]

    def summary(self) -> dict[str, Any]:
        others = (e.kind for e in self.entries if e.cycle is None and e not in self.kept)
        return {
            "cycle": self.cut.cycle,
            "removed_cycles": len(self.cycles),
            "removed_documents": sum(cycle.documents for cycle in self.cycles),
            "removed_entries": len(self.entries) - len(self.kept),
            "other_entries": dict(Counter(others)),
            "kept_entries": dict(Counter(entry.kind for entry in self.kept)),
        }


def plan(store: Store, cycle: int | None, *, undo_curation: bool = False) -> Rewind:
    """Work out what goes, or refuse. With None, only the pending cycles do."""
    with store.connect():
        registered, entries = cycles.registered(store), ledger.entries(store)
        if cycle is None:
            unfinished = deliveries.half_done(store)
            cycle = unfinished.first - 1 if unfinished else cycles.last_committed(store)
        elif cycle > len(registered):
            raise OrderError(f"there is no cycle {cycle}; the last is {len(registered)}")
        # The entries that begin and finish a correction belong to its first and its last cycle.
        going = (e for e in entries if (e.cycle or e.details.get(BEGINS, 0)) > cycle)
        entry = next((each.entry - 1 for each in going), len(entries))
        if undo_curation and (not cycle or registered[cycle - 1].committed):
            entry = _last_entry_of_cycles(entries[:entry])
        cut = Cut(cycle, entry, registered[cycle - 1].stop_doc if cycle else 0)
        truncation.require_possible(store, cut, undo_curation=undo_curation)
    later = [] if undo_curation else entries[entry:]
    kept = [e for e in later if e.kind in _CURATION and not {BEGINS, FINISHES} & e.details.keys()]
    return Rewind(cut, registered[cycle:], entries[entry:], kept)


def _last_entry_of_cycles(entries: list[Entry]) -> int:
    """Return the last cycle's entry, or the one that finishes its correction."""
    last = max((entry.entry for entry in entries if entry.cycle), default=0)
    # A rewind into a correction settles the takedowns that it keeps before it finishes that.
    before = takewhile(lambda entry: REWOUND_TO not in entry.details, entries[last:])
    return next((entry.entry for entry in before if FINISHES in entry.details), last)


def apply(keeper: IndexKeeper, rewind: Rewind) -> None:
    """Rewind in one transaction, so that no crash can undo a takedown. The files follow it."""
    store, cut = keeper.store, rewind.cut
    with store.transaction():
        store.set_meta(losses.REWINDING, True)
    try:
        with store.transaction():
            later = [(e, benchmarks.registered_by(store, e.entry)) for e in rewind.kept]
            takedown = None
            if any(entry.kind in ("withdrawal", "purge") for entry in rewind.kept):
                takedown = _later_takedowns(keeper, cut)
            truncation.truncate(store, cut, keeping_takedowns=takedown is not None)
            if takedown:
                settle(keeper, takedown)
            if cut.cycle and cycles.get(store, cut.cycle).committed:
                corrections.finish(keeper, cut.cycle)
            repair(keeper, rewound=True)
            for entry, added in later:
                if added:
                    registering.put_in_force(keeper, added)
                elif entry.kind == "benchmark_withdrawal":
                    withdrawing.withdraw_numbered(keeper, entry.details["benchmarks"])
    except BaseException:
        keeper.close()
        raise
    scratch.sweep(store)
    keeper.sync()
    losses.end_rewind(store)


def _later_takedowns(keeper: IndexKeeper, cut: Cut) -> Change:
    """Return them all as one change. A document that goes leaves its shingles, if it needs them."""
    store = keeper.store
    later = {why: holds.since(store, cut.entry, why) for why in holds.OF_TAKEDOWNS}
    going = later[WITH_DUPLICATES][later[WITH_DUPLICATES] >= cut.stop_doc]
    numbers = purged.without_a_cycle(store).min(initial=0) - 1 - np.arange(len(going))
    purge.keep_shingles(keeper, cut.entry + 1, going, numbers)

    def record(_: Connection, entry: int) -> Details:
        return purged.details(store, entry)

    staying = {reason: docs[docs < cut.stop_doc] for reason, docs in later.items()}
    return Change("withdrawal", {REWOUND_TO: cut.cycle}, holds=staying, record=record)
