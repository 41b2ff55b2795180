"""Searching documents for the passages of benchmarks, on this machine or on a cluster."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import ArrayLike

from fold_assets.cluster.workers import Workers
from fold_assets.columns import TEXT_FIELDS
from fold_assets.columns.strings import every_string, whole_texts
from fold_assets.common.threads import in_order
from fold_assets.curation.quoting.texts import ITS_SPACES, PLACEHOLDER, with_words
from fold_assets.index.signing import parts
from fold_assets.store import benchmarks, segments
from fold_assets.store.benchmarks import Benchmark
from fold_assets.store.quotes import QUOTES
from fold_assets.store.segments import Segment
from fold_assets.store.standing import Docs
from fold_assets.store.store import Store
from fold_native.passages import Passages, Quotes, Rules
from fold_native.runtime import thread_count


@dataclass(frozen=True)
class Search:
    """The passages of some benchmarks, in the order of their registration."""

    passages: Passages
    labels: pa.Table
    """Each one's `benchmark`, `passage`, `item_id` and `field`."""

    @classmethod
    def of(cls, store: Store, chosen: Sequence[Benchmark]) -> Self:
        """There must be at least one."""
        table = pa.concat_tables(benchmarks.load_passages(store, each) for each in chosen)
        sizes = [each.passages for each in chosen]
        labels = {
            "benchmark": np.repeat([each.number for each in chosen], sizes),
            "passage": np.concatenate([np.arange(size) for size in sizes]),
            "item_id": table["item_id"],
            "field": table["field"],
        }
        least = np.repeat([each.min_overlap for each in chosen], sizes)
        return cls(searchable(table, least, store.settings.ignore_marks), pa.table(labels))

    def in_documents(self, store: Store, docs: Docs, workers: Workers, label: str) -> pa.Table:
        """The proofs for those of `docs` (ascending) that quote a passage."""
        tasks = [(s, part) for s in segments.holding(store, docs) for part in parts(s, docs)]
        found = [QUOTES.empty_table()]
        with workers.progress(label, len(docs)) as advance:
            for (_, part), quotes in zip(tasks, self._results(tasks, workers), strict=True):
                found += [self.proofs(part, quotes)] if len(quotes.row) else []
                advance(len(part))
        return pa.concat_tables(found)

    def proofs(self, docs: Docs, quotes: Quotes) -> pa.Table:
        labels = self.labels.take(quotes.passage).columns
        columns = [docs[quotes.row], *labels, quotes.overlap, quotes.start, quotes.end]
        return pa.table(columns, names=QUOTES.names).cast(QUOTES)

    def _results(self, tasks: list[tuple[Segment, Docs]], workers: Workers) -> Iterator[Quotes]:
        if tasks and (cluster := workers.cluster):
            shared = cluster.share(self.passages)
            promises = (cluster.submit(search_part, shared, *task) for task in tasks)
            yield from cluster.results(promises, 2 * sum(cluster.nodes().values()))
            return
        threads = thread_count(workers.threads)
        yield from in_order(lambda task: search_part(self.passages, *task), tasks, threads)


class KeptSearch:
    """The search for the benchmarks in force, made once for all the cycles of a writer's turn."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._basis: tuple[list[Benchmark], bool] = [], False
        self._search: Search | None = None

    def current(self) -> Search | None:
        chosen = benchmarks.in_force(self._store)
        if (basis := (chosen, self._store.settings.ignore_marks)) != self._basis:
            self._search, self._basis = Search.of(self._store, chosen) if chosen else None, basis
        return self._search


def searchable(table: pa.Table, min_overlap: ArrayLike, ignore_marks: bool) -> Passages:
    """Prepare the search for a table of passages as the store keeps them."""
    template = pc.list_value_length(table["template"]), pc.list_flatten(table["template"])
    rules = Rules(*map(np.asarray, (table["match"], table["context"], *template)))
    return Passages.of(table["text"], min_overlap, rules, ignore_marks)


def search_part(passages: Passages, segment: Segment, docs: Docs) -> Quotes:
    """Rows count in `docs`. It needs no database, and so can run on any machine."""
    found, done = [], 0
    for table in with_words(segment, docs):
        quotes = _search_rows(passages, table)
        found.append(quotes._replace(row=quotes.row + done))
        done += len(table)
    return Quotes.joined(found)


def _search_rows(passages: Passages, table: pa.Table) -> Quotes:
    """A short question is quoted by one string of a document, and all else by the whole."""
    quotes, holding = passages.search(whole_texts(table), threads=1)
    holding = np.setdiff1d(holding, quotes.row[quotes.overlap == 1])
    if not len(holding) or TEXT_FIELDS not in table.column_names:
        return quotes
    lists = every_string(table.take(holding))
    owners, parts = np.asarray(pc.list_parent_indices(lists)), lists.flatten()
    sizes = np.asarray(pc.utf8_length(parts)) + 1
    starts = np.cumsum(sizes) - sizes
    starts -= starts[owners.searchsorted(owners)]
    parts = pc.replace_substring_regex(parts, PLACEHOLDER, ITS_SPACES)
    part, passage, overlap, start, end = passages.find(parts, threads=1)
    alone = Quotes(
        holding[owners[part]], passage, overlap, starts[part] + start, starts[part] + end
    )
    return Quotes.joined([quotes, alone]).best_of_each_row()
