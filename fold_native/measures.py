"""How alike documents are, and the limits that follow from a threshold."""

from functools import cache
from itertools import accumulate
from math import comb

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fold_native.runtime import check, lib, pointer, thread_count
from fold_native.signatures import LANES, Signatures

BITMAP_BITS: int = lib.FOLD_BITMAP_BITS
GATE_MISSES = 1e-4
BAND_MISSES = 5e-4
"""The shares of twins exactly at the threshold that the gate and the bands may each lose."""


def bitmaps(lanes: ArrayLike, bits: int = BITMAP_BITS) -> NDArray[np.uint64]:
    """Fold each row of values into a bitmap: value h sets bit h mod `bits`."""
    values = np.ascontiguousarray(lanes, np.uint32)
    if values.ndim != 2 or bits < 1 or bits & (bits - 1):
        raise ValueError("bitmaps takes rows of values, and a number of bits that is a power of 2")
    folded = np.empty((len(values), (bits + 63) // 64), np.uint64)
    lib.fold_bitmaps(pointer("uint32_t", values), *values.shape, bits, pointer("uint64_t", folded))
    return folded


def outlines(whole: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """Fold each bitmap again. Two outlines differ in no more bits than their bitmaps do."""
    words = np.ascontiguousarray(whole, np.uint64)
    if words.shape[1:] != (lib.FOLD_BITMAP_WORDS,):
        raise ValueError(f"outlines takes bitmaps of {BITMAP_BITS} bits, one a row")
    folded = np.empty((len(words), lib.FOLD_OUTLINE_WORDS), np.uint64)
    lib.fold_outlines(pointer("uint64_t", words), len(words), pointer("uint64_t", folded))
    return folded


def similarities(
    a: Signatures, rows_a: ArrayLike, b: Signatures, rows_b: ArrayLike, threads: int | None = None
) -> NDArray[np.float64]:
    """Return the exact Jaccard similarity of each pair of rows, or 0 where a row is -1."""
    left, right = np.ascontiguousarray(rows_a, np.int64), np.ascontiguousarray(rows_b, np.int64)
    if left.ndim != 1 or left.shape != right.shape:
        raise ValueError("similarities takes two lists of rows of the same length")
    exact = np.empty(len(left))
    check(
        lib.fold_similarities(
            a.as_batch(),
            pointer("int64_t", left),
            b.as_batch(),
            pointer("int64_t", right),
            len(left),
            thread_count(threads),
            pointer("double", exact),
        )
    )
    return exact


@cache
def fewest_lanes(threshold: float) -> int:
    """Return the number of agreeing lanes that all but GATE_MISSES of twins reach."""
    chances = (
        comb(LANES, k) * threshold**k * (1 - threshold) ** (LANES - k) for k in range(LANES + 1)
    )
    return next(k for k, at_most in enumerate(accumulate(chances)) if at_most > GATE_MISSES)


def gate(threshold: float) -> float:
    """Return the least bitmap similarity at which a candidate is verified."""
    # One lane is allowed for two agreeing lanes that fall on the same bit.
    shared = fewest_lanes(threshold) - 1
    return shared / (2 * LANES - shared)


def band_shape(threshold: float) -> tuple[int, int]:
    """Return (bands, lanes in each): the widest bands that lose at most BAND_MISSES of twins."""
    width = max(
        width
        for width in range(2, LANES + 1)
        if (1 - threshold**width) ** (LANES // width) <= BAND_MISSES
    )
    return LANES // width, width


def band_keys(signatures: Signatures) -> NDArray[np.uint32]:
    """Return each row's keys in the band table: its fingerprint's, then each band's."""
    bands, width = band_shape(signatures.settings.threshold)
    keys = np.empty((len(signatures), 1 + bands), np.uint32)
    lib.fold_band_keys(signatures.as_batch(), bands, width, pointer("uint32_t", keys))
    return keys
