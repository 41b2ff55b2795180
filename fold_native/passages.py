"""Finds the texts that quote a passage, such as a benchmark's question. The search is exact.

Each passage is matched in one of three ways:

- In part: some stretch of the text, at most twice the passage's length in tokens, holds a given
  share of the passage's distinct shingles, those of its template aside. That share is the overlap.
  If the passage opens with a context, the text also has half of the shingles that are new after it.
- In full: the text has all its tokens, one after another.
- Alone: the text has its tokens and no others.

A text may lack only so many of the shingles, so it has one of any that are more in number. A
passage is therefore listed only under its rarest, its keys, and a phrase that many passages share
leads to none of them.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fold_native.places import WIDTH, Hashes, Numbers, Places, frequencies
from fold_native.runtime import check, ffi, kernels, lib, pointer, thread_count
from fold_native.settings import Settings
from fold_native.signatures import Signatures, TwinKeys, keys_pointer
from fold_native.spans import require_utf8, spans
from fold_native.windows import windows

IN_PART, IN_FULL, ALONE = lib.FOLD_IN_PART, lib.FOLD_IN_FULL, lib.FOLD_ALONE
STRETCH = 2
"""A stretch has at most this many times the passage's tokens."""
SPARE_KEYS = 2
"""Each one more asks a text for one more key, which spares the comparison after a chance hit."""
KEYS_A_FILTER_WORD, LEAST_FILTER_WORDS = 3, 1024
ROWS_A_THREAD = 4096
"""Each thread screens this many rows in one call of the engine, which a Ctrl-C must wait for."""

_PASSAGE = np.dtype(
    [("first", "<u8"), ("further", "<u8")]
    + [
        (name, "<u4")
        for name in ("size", "further_size", "match", "needed", "window", "least_keys")
    ]
)


def passage_settings(ignore_marks: bool = False) -> Settings:
    """Return the settings that give a document the shingles that passages are compared by."""
    return Settings(tokenizer="words", shingle_size=WIDTH, ignore_marks=ignore_marks)


class Rules(NamedTuple):
    """How each passage is matched. Places count a passage's shingles from 0."""

    match: ArrayLike = IN_PART
    context: ArrayLike = 0
    """The places that its context takes."""
    template_sizes: ArrayLike = 0
    template: ArrayLike = ()
    """The places whose shingles do not count, passage after passage."""


class Quotes(NamedTuple):
    """The rows that quote a passage, ascending. The stretch is in code points of the original."""

    row: Numbers
    passage: Numbers
    overlap: NDArray[np.float64]
    start: Numbers
    end: Numbers

    @classmethod
    def joined(cls, parts: Iterable["Quotes"]) -> "Quotes":
        """Join one or more, as they are."""
        return cls._make(map(np.concatenate, zip(*parts, strict=True)))

    def best_of_each_row(self) -> "Quotes":
        """Keep for each row the quote with the highest overlap, and then the earliest passage."""
        order = np.lexsort((self.passage, -self.overlap, self.row))
        best = order[np.unique(self.row[order], return_index=True)[1]]
        return Quotes._make(column[best] for column in self)


@dataclass(frozen=True)
class Passages:
    """Plain arrays, so that threads can share them and another process can receive them."""

    settings: Settings
    passages: NDArray[np.void]
    shingles: Hashes
    further: Hashes
    keys: Hashes
    owners: NDArray[np.uint32]
    filter: NDArray[np.uint64]

    @classmethod
    def of(
        cls,
        texts: Any,
        min_overlap: ArrayLike,
        rules: Rules | None = None,
        ignore_marks: bool = False,
    ) -> Self:
        """`min_overlap` is for all texts, or for each. A text without a shingle is never found."""
        places, rules = Places.of(texts, ignore_marks), rules or Rules()
        passages = np.zeros(len(places.counts), _PASSAGE)
        passages["match"] = rules.match
        in_part = passages["match"] == IN_PART
        context = np.broadcast_to(rules.context, len(passages))[places.owners]

        counted = places.firsts.copy()
        template = np.asarray(rules.template, np.int64)
        counted[np.repeat(places.starts, np.asarray(rules.template_sizes)) + template] = False
        asked = places.firsts & (context > 0) & (places.within >= context)
        further = np.where(in_part[places.owners], asked, True)
        sizes, further_sizes = places.count(counted), places.count(further)
        passages["first"], passages["size"] = np.cumsum(sizes) - sizes, sizes
        passages["further"] = np.cumsum(further_sizes) - further_sizes
        passages["further_size"] = further_sizes
        needed = _needed(sizes, np.where(in_part, min_overlap, 1.0))
        passages["needed"] = needed
        passages["window"] = np.maximum(STRETCH * places.tokens - WIDTH + 1, 0)

        owners = places.owners[counted].astype(np.uint32)
        shingles = _rarest_first(places.shingles[counted], owners)
        counts = np.minimum(sizes, sizes - needed + 1 + SPARE_KEYS)
        passages["least_keys"] = counts - (sizes - needed)
        listed = np.arange(len(shingles)) < np.repeat(np.cumsum(sizes) - sizes + counts, sizes)
        order = np.argsort(keys := shingles[listed])
        words = np.zeros(max(len(keys) // KEYS_A_FILTER_WORD, LEAST_FILTER_WORDS), "<u8")
        arrays = passages, shingles, places.shingles[further], keys[order], owners[listed][order]
        self = cls(passage_settings(ignore_marks), *arrays, words)
        lib.fold_passages_fill_filter(self._table())
        return self

    def suspects(
        self, signatures: Signatures, threads: int | None = None, twin_keys: TwinKeys = None
    ) -> Numbers:
        """The rows that may quote a passage, by their shingles. Nearly all of them do.

        `twin_keys` are those with which the rows were signed.
        """
        if signatures.settings.shingling() != self.settings.shingling():
            return np.arange(len(signatures))
        suspect = np.zeros(len(signatures), np.bool_)
        table, threads = self._table(), thread_count(threads)
        for rows in windows(len(signatures), size=ROWS_A_THREAD * threads):
            batch, marks = (
                signatures.as_batch(rows.start, rows.stop),
                pointer("bool", suspect[rows]),
            )
            keys = keys_pointer(twin_keys, rows.start, batch.count)
            check(lib.fold_passages_screen(table, batch, keys, threads, marks))
        return np.flatnonzero(suspect)

    def find(self, texts: Any, threads: int | None = None) -> Quotes:
        """Of several passages, a text gets that with the highest overlap, then the earliest."""
        return self.search(texts, threads)[0]

    def search(self, texts: Any, threads: int | None = None) -> tuple[Quotes, Numbers]:
        """Return what `find` does, and the rows of which a part would quote a passage alone."""
        parts, table, threads = [np.empty((0, 5), np.int64)], self._table(), thread_count(threads)
        for part in spans(texts):
            given, found = pointer("fold_span", part.table), np.empty((len(part.table), 5), "<i8")
            status = lib.fold_passages_find(
                table, kernels(), given, len(found), threads, pointer("fold_quote", found)
            )
            if status == lib.FOLD_BAD_ARGUMENT:
                require_utf8(part.table, sum(map(len, parts)))
            check(status)
            parts.append(found)
        found = np.concatenate(parts)
        rows = np.flatnonzero(found[:, 0] >= 0)
        passage, shared, start, end = found[rows, :4].T
        overlap = shared / self.passages["size"][passage]
        return Quotes(rows, passage, overlap, start, end), np.flatnonzero(found[:, 4])

    def _table(self) -> Any:
        """A `fold_passages *`, which is good while this object lives."""
        fields = {
            "count": len(self.passages),
            "passages": pointer("fold_passage", self.passages),
            "shingles": pointer("uint64_t", self.shingles),
            "further": pointer("uint64_t", self.further),
            "ignores_marks": self.settings.ignore_marks,
            "key_count": len(self.keys),
            "keys": pointer("uint64_t", self.keys),
            "owners": pointer("uint32_t", self.owners),
            "filter": pointer("uint64_t", self.filter),
            "filter_words": len(self.filter),
        }
        return ffi.new("fold_passages *", fields)


def _needed(sizes: Numbers, share: NDArray[np.float64]) -> Numbers:
    """The fewest shingles whose quotient reaches the share, so that 7 of 10 are 0.7."""
    needed: Numbers = np.floor(sizes * share).astype(np.int64)
    return np.minimum(needed + (needed / np.maximum(sizes, 1) < share), sizes)


def _rarest_first(shingles: Hashes, owners: NDArray[np.uint32]) -> Hashes:
    """Return each passage's shingles in that order."""
    frequency = np.minimum(frequencies(shingles), (1 << 24) - 1).astype(np.uint64)
    # Ties go by the hash, which scatters the keys: a chance phrase then holds few of them.
    return shingles[np.argsort(owners.astype(np.uint64) << 32 | frequency << 8 | shingles & 0xFF)]
