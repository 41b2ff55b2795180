"""A withdrawal from end to end: find the documents, take them out, purge them, and report."""

from collections.abc import Sequence
from typing import Any

from fold_assets.curation import corrections, selection, withdrawal
from fold_assets.curation import purge as purging
from fold_assets.curation.benchmarks import withdrawing
from fold_assets.errors import StoreError
from fold_assets.index.keeper import IndexKeeper
from fold_assets.store import releases, standing

EXAMPLES = 3


def withdraw(
    keeper: IndexKeeper,
    ids: Sequence[str] | None,
    sources: Sequence[str] = (),
    *,
    with_duplicates: bool = False,
    purge: bool = False,
    skip_unknown: bool = False,
    benchmarks: Sequence[str] = (),
) -> dict[str, Any]:
    """Withdraw the documents with those ids (None for all) in those sources (or in any).

    Or withdraw benchmarks, which a source may name too.
    """
    as_benchmarks = [path for path in sources if withdrawing.is_benchmark(keeper.store, path)]
    if benchmarks or as_benchmarks:
        if ids is not None or len(sources) > len(as_benchmarks) or with_duplicates or purge:
            raise StoreError("a benchmark is withdrawn by itself: whole, and without a purge")
        return withdrawing.withdraw(keeper, [*benchmarks, *as_benchmarks])
    if ids is None and not sources:
        raise StoreError("name the documents to withdraw, by id or by input")
    store = keeper.store
    named = selection.select(store, ids, sources)
    if named.unknown and not skip_unknown:
        raise StoreError(_unknown(named.unknown, bool(sources)))
    done = withdrawal.withdraw(keeper, named.docs, with_duplicates=with_duplicates)
    corrections.note_takedown(store)
    purged = purging.purge(keeper, done.docs) if purge and len(done.docs) else None
    with store.connect():
        return {
            "entry": done.entry.entry if done.entry else None,
            "named": len(named.docs),
            "withdrawn": len(done.withdrawn),
            "already_withdrawn": len(done.docs) - len(done.withdrawn),
            "judged_again": len(done.judged_again),
            "readmitted": standing.described(store, done.readmitted),
            "admitted_twins": standing.described(store, done.admitted_twins),
            "references": len(done.references),
            "keeping_twins_out": len(standing.indexed(store, done.docs)),
            "repeated_ids": named.repeated,
            "unknown_ids": named.unknown,
            "releases": releases.holding(store, done.docs),
            "inputs": purging.inputs_of(store, done.docs),
            "purged": len(purged.purged) if purged else 0,
            "deleted_files": [str(path) for path in purged.deleted] if purged else [],
        }


def _unknown(ids: list[str], narrowed: bool) -> str:
    more = f" or {len(ids) - EXAMPLES:,} more" if len(ids) > EXAMPLES else ""
    return (
        f"no document {'of that input ' if narrowed else ''}has the id "
        f"{', '.join(map(repr, ids[:EXAMPLES]))}{more}; nothing was withdrawn "
        "(--skip-unknown withdraws the rest)"
    )
