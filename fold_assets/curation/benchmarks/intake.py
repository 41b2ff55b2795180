"""From the paths and frames that a user gives to registered benchmarks, and the report."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from fold_assets.curation.benchmarks.registering import Registration, register
from fold_assets.curation.benchmarks.withdrawing import withdraw_numbered
from fold_assets.errors import StoreError
from fold_assets.index.keeper import IndexKeeper
from fold_assets.readers import Input, ReadOptions, discover
from fold_assets.store import benchmarks, quotes, releases, scratch, standing
from fold_assets.store.database import records
from fold_assets.store.inputs import find_inputs
from fold_assets.store.standing import NO_DOCS
from fold_assets.store.store import Store


def take_in(
    keeper: IndexKeeper, data: Sequence[object], options: ReadOptions, min_overlap: float | None
) -> dict[str, Any]:
    """Register each input. Returns the fields of the report."""
    store = keeper.store
    try:
        found = find_inputs(store, data, options)
        inputs = found.inputs
        if not inputs:
            raise StoreError("there is no benchmark to register: name its files")
        done = register(keeper, inputs, options, min_overlap)
    finally:
        scratch.remove_spool(store)
    skipped = [{"file": file, "reason": reason} for file, reason in found.skipped + done.skipped]
    # The old one goes last, so that no document is ever without the protection of either.
    freed = withdraw_numbered(keeper, done.superseded)["readmitted"] if done.superseded else []
    report = _report(store, done)
    return {**report, "readmitted": report["readmitted"] + freed, "skipped": skipped}


def take_in_new(keeper: IndexKeeper, paths: Sequence[str]) -> None:
    """Register those files that the store has never had, so that a withdrawn one stays so."""
    known = benchmarks.ever_registered(keeper.store)

    def is_new(file: Input) -> bool:
        hashes = {each.sha256 for each in known if each.location == file.location}
        # A remote file is not fetched for every run, and so is known by its URL.
        return not hashes or (file.path is not None and file.sha256() not in hashes)

    if new := list(filter(is_new, discover(paths, scratch.spool_dir(keeper.store)).inputs)):
        register(keeper, new, ReadOptions())


def with_report(ingested: dict[str, Any], registered: dict[str, Any]) -> dict[str, Any]:
    """The report of the pending cycles that ran after a registration, with what that gave."""
    lists = {key: registered[key] + ingested[key] for key in ("displaced", "readmitted")}
    holding = Counter(registered["releases"]) + Counter(ingested["releases"])
    return {**ingested, **registered, **lists, "releases": dict(holding)}


def _report(store: Store, done: Registration) -> dict[str, Any]:
    """The benchmarks, what they displaced, what came back, and which releases hold it."""
    number = done.entry.entry if done.entry else 0
    left = f"SELECT doc FROM revisions WHERE entry = {number:d} AND index_change = 'exclude'"
    back = f"SELECT doc FROM revisions WHERE entry = {number:d} AND decision = 'admitted'"
    query = f"""SELECT id, cycle, source, row, NULL AS twin_id, NULL AS similarity,
                       benchmark, item_id, field, overlap
                FROM contaminated WHERE doc IN ({left}) ORDER BY doc"""
    with store.connect() as connection:
        counted = {row["name"]: row for row in benchmarks.counts(store)}
        return {
            "benchmarks": [
                {
                    **counted[each.name],
                    "rejected": each.rejected,
                    "new": counted[each.name]["entry"] == number,
                }
                for each in done.named
            ],
            "displaced": records(connection, query),
            "readmitted": standing.described(store, standing.select(store, NO_DOCS, back)),
            "releases": releases.holding(store, quotes.of_entry(store, number)["doc"].to_numpy()),
        }
