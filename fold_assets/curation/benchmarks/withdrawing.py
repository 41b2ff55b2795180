"""Withdrawing benchmarks, as one entry in the ledger that gives their documents back."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fold_assets.curation import rejudging, selection
from fold_assets.curation.benchmarks.search import Search
from fold_assets.curation.rejudging import revisions
from fold_assets.errors import StoreError
from fold_assets.index.keeper import IndexKeeper
from fold_assets.readers.inputs import storable_name
from fold_assets.store import benchmarks, ledger, quotes, standing
from fold_assets.store.benchmarks import Benchmark
from fold_assets.store.standing import NO_DOCS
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
        return not selection.sources_at(store, path)
    except StoreError:
        return True


def withdraw(keeper: IndexKeeper, names: Sequence[str]) -> dict[str, Any]:
    """Returns the report. Doing it again changes nothing."""
    with keeper.store.connect():
        in_force = benchmarks.in_force(keeper.store)
        named = [each for name in names for each in _named(keeper.store, in_force, name)]
    return withdraw_numbered(keeper, sorted({each.number for each in named}))


def withdraw_numbered(keeper: IndexKeeper, numbers: list[int]) -> dict[str, Any]:
    """Withdraw the benchmarks with these numbers, which are in force, and return the report."""
    store, workers = keeper.store, keeper.workers
    with store.connect():
        in_force, proofs = benchmarks.in_force(store), quotes.current(store)
    if not numbers:
        keeper.sync()
        return {"entry": None, "benchmarks": [], "judged_again": 0, "readmitted": []}
    docs = proofs["doc"].filter(pc.is_in(proofs["benchmark"], pa.array(numbers))).to_numpy()
    proofs = quotes.QUOTES.empty_table()
    if len(docs) and (staying := [each for each in in_force if each.number not in numbers]):
        search = Search.of(store, staying)
        proofs = search.in_documents(store, docs, workers, "Searching for other quotations")
    still = proofs["doc"].to_numpy()
    freed = np.setdiff1d(docs, still)
    # Of a conversation, only a turn that is not compared may have had words.
    with keeper.signed(freed) as signatures:
        blank = signatures.blank.copy()
    judged = rejudging.judge_again(keeper, freed[~blank], NO_DOCS, NO_DOCS)
    revised = [revisions(still, "contaminated"), revisions(freed[blank], "blank"), judged]
    readmitted = np.sort(rejudging.changed(judged, "insert"))
    details = {"benchmarks": numbers, "readmitted": len(readmitted), **quotes.details(proofs)}
    with store.transaction():
        entry = ledger.append(
            store, "benchmark_withdrawal", details, revisions=pa.concat_tables(revised)
        )
        benchmarks.record_withdrawal(store, entry.entry, numbers)
        quotes.record(store, entry.entry, proofs)
    keeper.sync()
    return {
        "entry": entry.entry,
        "benchmarks": [each.name for each in in_force if each.number in numbers],
        "judged_again": len(freed),
        "readmitted": standing.described(store, readmitted),
    }


def _named(store: Store, in_force: list[Benchmark], given: str) -> list[Benchmark]:
    found = matching(in_force, given)
    if not found and not matching(benchmarks.ever_registered(store), given):
        known = ", ".join(repr(each.name) for each in in_force[:EXAMPLES]) or "none"
        raise StoreError(f"this store has no benchmark {given!r}; it has {known}")
    return found
