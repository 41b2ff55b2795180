"""Withdrawing benchmarks, as one entry in the ledger that gives their documents back."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from fold_assets.curation.settling.change import Change
from fold_assets.curation.settling.settle import preview, settle
from fold_assets.errors import StoreError
from fold_assets.index.keeper import IndexKeeper
from fold_assets.readers.inputs import storable_name
from fold_assets.store import benchmarks, quotes, standing
from fold_assets.store.benchmarks import Benchmark
from fold_assets.store.holds import QUOTATION
from fold_assets.store.places import sources_at
from fold_assets.store.store import Store

EXAMPLES = 10


def matching(among: Sequence[Benchmark], given: str) -> list[Benchmark]:
    """Those of that name, or else those that were read from that file, URL or folder."""
    name = storable_name(given)
    local = storable_name(os.path.abspath(os.path.expanduser(given)))  # noqa: PTH100, PTH111
    places = (f"{name.rstrip('/')}/", f"{local}/") if given else ()
    named = [each for each in among if each.name == name]
    return named or [each for each in among if f"{each.location}/".startswith(places)]


def is_benchmark(store: Store, path: str) -> bool:
    """Whether a path that is given as a source holds benchmarks, and no input of documents."""
    if not matching(benchmarks.ever_registered(store), path):
        return False
    try:
        return not sources_at(store, path)
    except StoreError:
        return True


def withdraw(keeper: IndexKeeper, names: Sequence[str], *, dry_run: bool = False) -> dict[str, Any]:
    """Returns the report. Doing it again changes nothing."""
    with keeper.store.connect():
        in_force = benchmarks.in_force(keeper.store)
        named = [each for name in names for each in _named(keeper.store, in_force, name)]
    return withdraw_numbered(keeper, sorted({each.number for each in named}), dry_run=dry_run)


def withdraw_numbered(
    keeper: IndexKeeper, numbers: list[int], *, dry_run: bool = False
) -> dict[str, Any]:
    """Withdraw the benchmarks with these numbers, which are in force, and return the report."""
    store = keeper.store
    with store.connect():
        in_force, proofs = benchmarks.in_force(store), quotes.current(store)
    change = Change(
        "benchmark_withdrawal",
        {"benchmarks": numbers},
        lifts={QUOTATION: proofs["doc"].to_numpy()[np.isin(proofs["benchmark"], numbers)]},
        benchmarks=[each for each in in_force if each.number not in numbers],
        record=lambda connection, entry: benchmarks.record_withdrawal(connection, entry, numbers),
    )
    entry, outcome = (
        settle(keeper, change) if numbers and not dry_run else (None, preview(keeper, change))
    )
    return {
        "entry": entry.entry if entry else None,
        "dry_run": dry_run,
        "benchmarks": [each.name for each in in_force if each.number in numbers],
        "judged_again": len(outcome.judged_again),
        "readmitted": standing.described(store, outcome.readmitted),
        "by_input": standing.by_input(store, outcome.withdrawn, outcome.readmitted),
    }


def _named(store: Store, in_force: list[Benchmark], given: str) -> list[Benchmark]:
    found = matching(in_force, given)
    if not found and not matching(benchmarks.ever_registered(store), given):
        known = ", ".join(repr(each.name) for each in in_force[:EXAMPLES]) or "none"
        raise StoreError(f"this store has no benchmark {given!r}; it has {known}")
    return found
