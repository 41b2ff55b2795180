"""Finds the texts that quote a passage, such as a benchmark's question. The search is exact.

A text quotes a passage when some stretch of it, at most twice the passage's length in tokens,
holds a given share of the passage's distinct shingles. That share is the overlap.

A text may lack only so many of the shingles, so it has one of any that are more in number. A
passage is therefore listed only under its rarest, its keys, and a phrase that many passages share
leads to none of them.
"""

from contextlib import closing
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fold_native.runtime import check, ffi, kernels, lib, pointer, thread_count
from fold_native.settings import Settings
from fold_native.signatures import Signatures, sign
from fold_native.spans import require_utf8, spans

SHINGLING = Settings(tokenizer="words", shingle_size=lib.FOLD_PASSAGE_SHINGLE)
LEAST_SHINGLES, LEAST_UNSPACED_SHINGLES = 9, 30
STRETCH = 2
"""A stretch has at most this many times the passage's tokens."""
COMMON = 16
"""A shingle is common if more passages than this have it."""
SPARE_KEYS = 2
"""Each one more asks a text for one more key, which spares the comparison after a chance hit."""
KEYS_A_FILTER_WORD, LEAST_FILTER_WORDS = 3, 1024

_PASSAGE = np.dtype(
    [("first", "<u8"), ("size", "<u4"), ("needed", "<u4"), ("window", "<u4"), ("least_keys", "<u4")]
)

Numbers = NDArray[np.int64]


class Quotes(NamedTuple):
    """The rows that quote a passage, ascending. The stretch is in code points of the original."""

    row: Numbers
    passage: Numbers
    overlap: NDArray[np.float64]
    start: Numbers
    end: Numbers


@dataclass(frozen=True)
class Passages:
    """Plain arrays, so that threads can share them and another process can receive them."""

    passages: NDArray[np.void]
    shingles: NDArray[np.uint64]
    keys: NDArray[np.uint64]
    owners: NDArray[np.uint32]
    filter: NDArray[np.uint64]

    @classmethod
    def of(cls, texts: Any, min_overlap: ArrayLike, threads: int | None = None) -> Self:
        """`min_overlap` is for all texts, or for each. A text that is too short is never found."""
        tokens, least = _measure(texts)
        with closing(sign(texts, SHINGLING, threads)) as signed:
            usable = signed.sizes >= least
            shingles, sizes = (
                signed.shingles[np.repeat(usable, signed.sizes)],
                signed.sizes * usable,
            )
        passages = np.zeros(len(sizes), _PASSAGE)
        passages["first"], passages["size"] = np.cumsum(sizes) - sizes, sizes
        passages["needed"] = _needed(sizes, np.asarray(min_overlap, np.float64))
        passages["window"] = np.maximum(STRETCH * tokens - SHINGLING.shingle_size + 1, 0)

        owners = np.repeat(np.arange(len(sizes), dtype=np.uint32), sizes)
        shingles, common = _rarest_first(shingles, owners)
        counts, passages["least_keys"] = _key_counts(passages, shingles[common], owners[common])
        listed = np.arange(len(shingles)) < np.repeat(np.cumsum(sizes) - sizes + counts, sizes)
        order = np.argsort(keys := shingles[listed])
        words = max(len(keys) // KEYS_A_FILTER_WORD, LEAST_FILTER_WORDS)
        self = cls(passages, shingles, keys[order], owners[listed][order], np.zeros(words, "<u8"))
        lib.fold_passages_fill_filter(self._table())
        return self

    def suspects(self, signatures: Signatures, threads: int | None = None) -> Numbers:
        """The rows that may quote a passage, by their shingles. Nearly all of them do."""
        if not shingled_alike(signatures.settings):
            return np.arange(len(signatures))
        suspect = np.zeros(len(signatures), np.bool_)
        table, batch, marks = self._table(), signatures.as_batch(), pointer("bool", suspect)
        check(lib.fold_passages_screen(table, batch, thread_count(threads), marks))
        return np.flatnonzero(suspect)

    def find(self, texts: Any, threads: int | None = None) -> Quotes:
        """Of several passages, a text gets that with the highest overlap, then the earliest."""
        parts, table, threads = [np.empty((0, 4), np.int64)], self._table(), thread_count(threads)
        for part in spans(texts):
            given, found = pointer("fold_span", part.table), np.empty((len(part.table), 4), "<i8")
            status = lib.fold_passages_find(
                table, kernels(), given, len(found), threads, pointer("fold_quote", found)
            )
            if status == lib.FOLD_BAD_ARGUMENT:
                require_utf8(part.table, sum(map(len, parts)))
            check(status)
            parts.append(found)
        found = np.concatenate(parts)
        rows = np.flatnonzero(found[:, 0] >= 0)
        passage, shared, start, end = found[rows].T
        return Quotes(rows, passage, shared / self.passages["size"][passage], start, end)

    def _table(self) -> Any:
        """A `fold_passages *`, which is good while this object lives."""
        fields = {
            "passages": pointer("fold_passage", self.passages),
            "shingles": pointer("uint64_t", self.shingles),
            "key_count": len(self.keys),
            "keys": pointer("uint64_t", self.keys),
            "owners": pointer("uint32_t", self.owners),
            "filter": pointer("uint64_t", self.filter),
            "filter_words": len(self.filter),
        }
        return ffi.new("fold_passages *", fields)


def shingled_alike(settings: Settings) -> bool:
    """Whether documents with these settings have the shingles that passages are compared by."""
    return (settings.tokenizer, settings.shingle_size) == ("words", SHINGLING.shingle_size)


def long_enough(texts: Any, threads: int | None = None) -> NDArray[np.bool_]:
    """Which texts have enough distinct shingles to be passages."""
    with closing(sign(texts, SHINGLING, threads)) as signed:
        return signed.sizes >= _measure(texts)[1]


def _measure(texts: Any) -> tuple[Numbers, Numbers]:
    """Each text's tokens, and the distinct shingles that a passage in its script needs."""
    parts = [np.empty((2, 0), np.int64)]
    for part in spans(texts):
        counts = np.empty((2, len(part.table)), np.int64)
        given, into = pointer("fold_span", part.table), [pointer("int64_t", row) for row in counts]
        status = lib.fold_count_tokens(kernels(), given, len(part.table), *into)
        if status == lib.FOLD_BAD_ARGUMENT:
            require_utf8(part.table, sum(done.shape[1] for done in parts))
        check(status)
        parts.append(counts)
    tokens, unspaced = np.concatenate(parts, axis=1)
    return tokens, np.where(2 * unspaced > tokens, LEAST_UNSPACED_SHINGLES, LEAST_SHINGLES)


def _needed(sizes: Numbers, share: NDArray[np.float64]) -> Numbers:
    """The fewest shingles whose quotient reaches the share, so that 7 of 10 are 0.7."""
    needed: Numbers = np.floor(sizes * share).astype(np.int64)
    return needed + (needed / np.maximum(sizes, 1) < share)


def _rarest_first(
    shingles: NDArray[np.uint64], owners: NDArray[np.uint32]
) -> tuple[NDArray[np.uint64], NDArray[np.bool_]]:
    """Each passage's shingles in that order, and which of them are common."""
    _, which, counts = np.unique(shingles, return_inverse=True, return_counts=True)
    frequency = np.minimum(counts, (1 << 24) - 1).astype(np.uint64)[which]
    # Ties go by the hash, which scatters the keys: a chance phrase then holds few of them.
    order = np.argsort(owners.astype(np.uint64) << 32 | frequency << 8 | shingles & 0xFF)
    return shingles[order], frequency[order] > COMMON


def _key_counts(
    passages: NDArray[np.void], common: NDArray[np.uint64], owners: NDArray[np.uint32]
) -> tuple[Numbers, Numbers]:
    """How many keys each passage has, and how many of them a text must have.

    Items of one template may be quoted by their common shingles alone. Of those that then have
    the same overlap, the earliest is named, so the others need no common key.
    """
    sizes = passages["size"].astype(np.int64)
    may_lack = sizes - passages["needed"]
    rare = sizes - np.bincount(owners, minlength=len(sizes))
    counts = np.minimum(rare, may_lack + 1 + SPARE_KEYS)
    if len(templated := np.flatnonzero(rare <= may_lack)):
        sums = np.zeros(len(sizes), np.uint64)
        np.add.at(sums, owners, common)
        traits = np.column_stack([sums, *(passages[name] for name in ("size", "needed", "window"))])
        earliest = templated[np.unique(traits[templated], axis=0, return_index=True)[1]]
        counts[earliest] = np.minimum(sizes, may_lack + 1 + SPARE_KEYS)[earliest]
    return counts, np.maximum(counts - may_lack, 1)
