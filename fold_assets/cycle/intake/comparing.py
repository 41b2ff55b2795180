"""Comparing a file, as it is read, with an earlier input that it may be a correction of."""

from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from fold_assets.columns.twin_keys import twin_keys
from fold_assets.store import segments, sources
from fold_assets.store.sources import Source
from fold_assets.store.store import Store
from fold_assets.store.takedowns import MADE_UP_ID
from fold_native.measures import similarities
from fold_native.signatures import sign

MANY = 1 / 4
"""The share of the shorter file's rows that a correction keeps, unchanged or as twins."""
MOST_ROWS = 1 << 20
"""Of an earlier input with more rows, a sample of about this many is held, at 80 bytes each."""
PAIRS_OF_A_CHUNK, MOST_PAIRS = 32, 512
"""The most changed rows that are signed and compared with their earlier text."""

Hashes = NDArray[np.int64]
Flags = NDArray[np.bool_]


class _Distinct(NamedTuple):
    """The hashes of the earlier texts, as `numpy.unique` describes them."""

    values: Hashes
    indices: NDArray[np.intp]
    inverse: NDArray[np.intp]
    counts: NDArray[np.intp]


def hashes(column: pa.ChunkedArray) -> Hashes:
    """Return a hash of each value as text. They hold only within this process."""
    values = column.cast(pa.large_string()).cast(pa.large_binary()).to_pylist()
    return np.fromiter(map(hash, values), np.int64, len(values))


class Comparison:
    """Pairs rows by one key: their ids, or their numbers. Repeats of an id are paired in turn."""

    def __init__(self, store: Store, earlier: Source, key: Literal["id", "row"]) -> None:
        self.earlier, self._settings, self._key = earlier, store.settings, key
        self._stride = earlier.documents // MOST_ROWS + 1
        self._segments = segments.of_cycles(store, *sources.cycles_of(store, earlier.source))
        keys, docs = [np.empty(0, np.int64)], [np.empty(0, np.int64)]
        for table in (t for s in self._segments for t in s.read(["doc", "source", self._key])):
            table = table.filter(table["source"].to_numpy() == earlier.source)
            own = hashes(table["id"]) if self._key == "id" else table["row"].to_numpy()
            keys.append(own[own % self._stride == 0])
            docs.append(table["doc"].to_numpy()[own % self._stride == 0])
        self._docs = np.concatenate(docs)
        every = np.concatenate(keys)
        self._by_key = np.argsort(every, kind="stable")
        self._keys, self._starts, self._counts = np.unique(every[self._by_key], True, False, True)
        self._met = np.zeros(len(self._keys), np.int32)
        self._seen = np.zeros(len(self._docs), bool)
        self._rows = self._unchanged = self._changed = self._compared = self._shift = 0
        self._twins: list[tuple[int, str]] = []

    @cached_property
    def _texts(self) -> _Distinct:
        tables = (t for segment in self._segments for t in segment.pick("text", self._docs))
        every = np.concatenate([hashes(table["text"]) for table in tables])
        return _Distinct(*np.unique(every, True, True, True))

    def note_unchanged(self, table: pa.Table, may_pair: Flags) -> tuple[NDArray[np.intp], Flags]:
        """Return each row's earlier row or -1, and whether the earlier input has its text."""
        pairs, unchanged = np.full(len(table), -1), np.zeros(len(table), bool)
        if not may_pair.any():
            self._rows += len(table) // self._stride
            return pairs, unchanged
        keys = hashes(table["id"]) if self._key == "id" else self._earlier_numbers(table)
        self._rows += int((keys % self._stride == 0).sum())
        at, paired = _find(self._keys, keys)
        if (paired := paired & may_pair).any():
            pairs[paired] = self._next_with(at[paired])
            texts = hashes(table["text"].filter(paired))
            at, unchanged[paired] = _find(self._texts.values, texts)
            self._seen[at[unchanged[paired]]] = True
            self._unchanged += int(unchanged.sum())
        return pairs, unchanged

    def _next_with(self, keys: NDArray[np.intp]) -> NDArray[np.intp]:
        """Return for each key the next earlier row that has it, or else the last."""
        order, turn = np.argsort(keys, kind="stable"), self._met[keys]
        turn[order] += np.arange(len(keys)) - keys[order].searchsorted(keys[order])
        np.add.at(self._met, keys, 1)
        return self._by_key[self._starts[keys] + np.minimum(turn, self._counts[keys] - 1)]

    def _earlier_numbers(self, table: pa.Table) -> Hashes:
        """Rows may have come or gone, so count on from the last row whose text tells its number."""
        rows: Hashes = table["row"].to_numpy()
        if not len(self._docs):
            return rows
        at, found = _find(self._texts.values, hashes(table["text"]))
        found[found] = self._texts.counts[at[found]] == 1
        shifts = np.append(self._shift, self._keys[self._texts.indices[at[found]]] - rows[found])
        self._shift = int(shifts[-1])
        return np.asarray(rows + shifts[np.cumsum(found)])

    def note_changed(self, table: pa.Table, pairs: NDArray[np.intp]) -> None:
        """Find out, for some of the rows whose `pairs` are not -1, whether they are still twins."""
        rows = np.flatnonzero(pairs >= 0)
        self._changed += len(rows)
        if not len(rows) or self._compared >= MOST_PAIRS:
            return
        rows = rows[:: -(-len(rows) // PAIRS_OF_A_CHUNK)]
        docs, at = np.unique(self._docs[pairs[rows]], return_inverse=True)
        new, old = table.take(rows), segments.texts_in(self._segments, docs)
        ours = sign(new["text"], self._settings, 1, twin_keys(new))
        theirs = sign(old, self._settings, 1, self._twin_keys(docs))
        alike = similarities(ours, np.arange(len(rows)), theirs, at, 1)
        self._compared += len(rows)
        for row in np.flatnonzero(alike >= self._settings.threshold).tolist():
            # The last document of plain text goes on when the file grows.
            last = self.earlier.format == "text" and docs[at[row]] == self._docs[-1]
            if not (last and new["text"][row].as_py().startswith(old[at[row]] or "")):
                self._twins.append((pairs[rows[row]], f"{self._key} {new[self._key][row]}"))

    def _twin_keys(self, docs: NDArray[np.int64]) -> NDArray[np.uint64]:
        keys = np.zeros(len(docs), np.uint64)
        for segment in self._segments:
            if (own := segment.twin_keys(docs)) is not None:
                keys[docs.searchsorted(segment.first_doc) :][: len(own)] = own
        return keys

    def example(self) -> str | None:
        """Name a corrected row, such as "id 17", if the file that has ended is a correction."""
        # A row whose earlier text is still in the file was added, and not corrected.
        twins = [name for row, name in self._twins if not self._seen[self._texts.inverse[row]]]
        if not twins:
            return None
        # A text counts once, since "Page not found" fills any two crawls.
        unchanged = int(self._seen.sum())
        kept = unchanged + self._changed * len(twins) / self._compared
        shorter = min(self._rows - (self._unchanged - unchanged), len(self._texts.values))
        return twins[0] if kept >= MANY * shorter else None


class Pairings:
    """Compares a file with one earlier input, by ids if both have them, and by the order of rows.

    Order pairs the rows that lack an id, and those whose ids were counted anew. A row with an id
    that the earlier input lacks is another record.
    """

    def __init__(self, store: Store, earlier: Source, has_ids: bool) -> None:
        self._by_id = Comparison(store, earlier, "id") if has_ids and earlier.id_field else None
        self._by_row = Comparison(store, earlier, "row")
        self.comparisons = [each for each in (self._by_id, self._by_row) if each]

    def note_unchanged(self, table: pa.Table) -> list[tuple[NDArray[np.intp], Flags]]:
        """Return what each of the `comparisons` notes."""
        every = np.ones(len(table), bool)
        if not self._by_id:
            return [self._by_row.note_unchanged(table, every)]
        pairs, unchanged = self._by_id.note_unchanged(table, every)
        made_up = pc.match_substring_regex(table["id"].cast(pa.string()), MADE_UP_ID)
        return [(pairs, unchanged), self._by_row.note_unchanged(table, (pairs >= 0) | made_up)]


def _find(ordered: Hashes, wanted: Hashes) -> tuple[NDArray[np.intp], NDArray[np.bool_]]:
    at = ordered.searchsorted(wanted)
    found = at < len(ordered)
    found[found] = ordered[at[found]] == wanted[found]
    return at, found
