"""Registering benchmarks, as one entry in the ledger that displaces the documents quoting them."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count

import numpy as np
import pyarrow as pa

from fold_assets.curation.benchmarks.choosing import choose
from fold_assets.curation.benchmarks.field_names import ANSWERS, QUESTIONS, plain
from fold_assets.curation.benchmarks.reading import read_items
from fold_assets.curation.quoting.search import Search
from fold_assets.curation.settling.change import Change
from fold_assets.curation.settling.settle import settle
from fold_assets.errors import StoreError
from fold_assets.index.keeper import IndexKeeper
from fold_assets.readers import Input, InputError, ReadOptions
from fold_assets.store import benchmarks, quotes, standing
from fold_assets.store.benchmarks import Benchmark
from fold_assets.store.database import scalar
from fold_assets.store.ledger import Entry
from fold_assets.store.standing import NO_DOCS, NOW
from fold_assets.store.store import Store
from fold_native.windows import windows

log = logging.getLogger("fold_dedup")

DEFAULT_MIN_OVERLAP = 0.7
SCANNED_AT_ONCE = 1 << 22


@dataclass(frozen=True)
class Registration:
    entry: Entry | None
    """None if none of the inputs was new."""
    named: list[Benchmark]
    """All that the inputs stand for, whether registered now or earlier."""
    skipped: list[tuple[str, str]]
    superseded: list[int]
    """The outdated benchmarks that these bring up to date. The caller withdraws them."""


def register(
    keeper: IndexKeeper,
    inputs: Sequence[Input],
    options: ReadOptions,
    min_overlap: float | None = None,
) -> Registration:
    """Each input is a benchmark. All are registered or none is, and a repeat changes nothing."""
    store = keeper.store
    with store.connect():
        known, last = benchmarks.in_force(store), len(benchmarks.ever_registered(store))
    added: list[Benchmark] = []
    named, skipped, superseded = {}, [], []
    for file in inputs:
        read = _read(store, file, options, min_overlap, last + len(added) + 1, known + added)
        file.release()
        if not read.protected:
            skipped.append((file.location, _why_useless(read)))
            continue
        if old := _outdated_by(read, known, named=bool(options.text_fields)):
            read = replace(read, name=old.name, min_overlap=min_overlap or old.min_overlap)
            superseded.append(old.number)
        same = _same_as(read, known + added, min_overlap)
        added += [] if same else [read]
        named[(same or read).number] = same or read
    if skipped and not named:
        raise InputError(*skipped[0])
    entry = put_in_force(keeper, added) if added else None
    return Registration(entry, list(named.values()), skipped, superseded)


def put_in_force(keeper: IndexKeeper, added: list[Benchmark]) -> Entry:
    """Settle benchmarks whose passages are saved, holding out the documents that quote them."""
    change = Change(
        "benchmark",
        {"benchmarks": [each.stated() for each in added]},
        quotes=_quoting(keeper, Search.of(keeper.store, added)),
        record=lambda connection, entry: benchmarks.record(connection, entry, added),
    )
    return settle(keeper, change)[0]


def _read(
    store: Store,
    file: Input,
    options: ReadOptions,
    min_overlap: float | None,
    number: int,
    others: list[Benchmark],
) -> Benchmark:
    found = read_items(file, options)
    if rejected := len(found.rejected):
        log.warning("%s: %d records cannot be read, and are not kept out", file.name, rejected)
    choice = choose(found.items, found.files)
    return Benchmark(
        number=number,
        name=_free_name(file, {other.name for other in others}),
        location=file.location,
        sha256=file.sha256(),
        passages_sha256=benchmarks.save_passages(store, choice.passages),
        min_overlap=min_overlap or DEFAULT_MIN_OVERLAP,
        fields=found.fields,
        items=len(found.items),
        passages=len(choice.passages),
        too_short=choice.too_short,
        rejected=rejected,
        protected=choice.protected,
        left_out=found.left_out,
    )


def _free_name(file: Input, taken: set[str]) -> str:
    """Many benchmarks are called test.jsonl. A later one gets its folder, or else a number."""
    in_folder = "/".join(file.location.split("/")[-file.name.count("/") - 2 :])
    names = [name for name in (file.name, in_folder) if name not in taken]
    numbered = (name for n in count(2) if (name := f"{file.name} ({n})") not in taken)
    return names[0] if names else next(numbered)


def _why_useless(read: Benchmark) -> str:
    if not read.items:
        return "it has no text to keep out"
    others = f"; left out were {', '.join(map(repr, read.left_out))}" if read.left_out else ""
    return (
        f"none of its items can be protected: in "
        f"{', '.join(map(repr, read.fields))} they are too short, or all say the same. A question "
        f"needs 5 words, and an answer about 13. --text-field names other fields{others}"
    )


def _outdated_by(read: Benchmark, known: list[Benchmark], *, named: bool) -> Benchmark | None:
    """An outdated benchmark stays in force if it protects a field that the new one does not."""
    covered = {plain(name) for name in (read.fields if named else (*QUESTIONS, *ANSWERS))}
    same_file = (each for each in known if each.outdated and each.sha256 == read.sha256)

    def is_covered(name: str) -> bool:
        return plain(name) in covered or (not named and plain(name).split(".")[-1] in covered)

    return next((each for each in same_file if all(map(is_covered, each.fields))), None)


def _same_as(read: Benchmark, known: list[Benchmark], asked: float | None) -> Benchmark | None:
    def content(each: Benchmark) -> tuple[object, ...]:
        return each.sha256, sorted(each.fields), each.items, each.passages, each.outdated

    same = next((other for other in known if content(other) == content(read)), None)
    if same and asked not in (None, same.min_overlap):
        raise StoreError(
            f"{read.location} is registered with a least overlap of {same.min_overlap}, not "
            f"{asked}; withdraw the benchmark {same.name!r} first"
        )
    return same


def _quoting(keeper: IndexKeeper, search: Search) -> pa.Table:
    """The proofs that the new passages give. An earlier one yields only to a higher overlap."""
    store = keeper.store
    with store.connect() as connection:
        stop = scalar(connection, "SELECT coalesce(max(doc) + 1, 0) FROM judgements")
    found = [quotes.QUOTES.empty_table()]
    for span in windows(stop, size=SCANNED_AT_ONCE):
        query = f"""SELECT doc FROM {NOW} WHERE doc >= {span.start:d} AND doc < {span.stop:d}
                    AND decision NOT IN ('reference', 'withdrawn')"""
        docs = standing.select(store, NO_DOCS, query)
        found.append(search.in_documents(store, docs, keeper.workers, "Searching for quotations"))
    proofs, earlier = pa.concat_tables(found), quotes.current(store)
    _, new, old = np.intersect1d(proofs["doc"], earlier["doc"], return_indices=True)
    better = np.ones(len(proofs), np.bool_)
    better[new] = proofs["overlap"].to_numpy()[new] > earlier["overlap"].to_numpy()[old]
    return proofs.filter(better)
