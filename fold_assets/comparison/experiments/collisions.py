"""What folding MinHashes into a bitmap loses: the paper's formulas, beside the engine's bitmaps."""

import math
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from fold_assets.comparison.results import Row
from fold_assets.comparison.tables import Columns
from fold_native.measures import bitmaps
from fold_native.settings import Settings
from fold_native.signatures import LANES, Signatures

PAPER_BITS_SET = {2048: 109.02, 4096: 110.50, 8192: 111.24}
PAPER_TAIL = {4096: 5.95e-147}
THRESHOLD = Fraction(7, 10)
# The threshold's own tail is beyond any simulation, so the model is tested on this one.
NEAR_TAIL = 8
SHINGLES, PAIRS_AT_ONCE = 200, 2_000

COLUMNS: Columns = {
    "bits": ("T", ","),
    "paper_bits_set": ("Bits set: paper", ".2f"),
    "bits_set": ("computed", ".2f"),
    "simulated_bits_set": ("simulated", ".2f"),
    "overlap": ("Shared: computed", ".2f"),
    "simulated_overlap": ("simulated", ".2f"),
    "near_tail": (f"P(≥{NEAR_TAIL}): computed", ".5f"),
    "simulated_near_tail": ("simulated", ".5f"),
    "largest_overlap": ("Most seen", ","),
    "needed": ("Needed", ","),
    "paper_tail": ("P(needed): paper", ".2e"),
    "tail": ("computed", ".2e"),
}


def tail(bits: int, ones: int, least: int) -> float:
    """The chance that two random bitmaps with `ones` bits each share `least` or more."""
    ways = (math.comb(ones, x) * math.comb(bits - ones, ones - x) for x in range(least, ones + 1))
    return sum(ways) / math.comb(bits, ones)


def run(pairs: int) -> list[Row]:
    """Simulates `pairs` pairs of documents that share no shingle."""
    random = np.random.default_rng(0)
    ones: dict[int, int] = dict.fromkeys(PAPER_BITS_SET, 0)
    shared: dict[int, list[NDArray[np.int64]]] = {bits: [] for bits in PAPER_BITS_SET}
    for start in range(0, pairs, PAIRS_AT_ONCE):
        shape = (2 * min(PAIRS_AT_ONCE, pairs - start), SHINGLES)
        signatures = Signatures(Settings())
        signatures.append_shingles(random.integers(1, 2**64, shape, np.uint64))
        for bits in PAPER_BITS_SET:
            maps = bitmaps(signatures.lanes, bits)
            ones[bits] += int(np.bitwise_count(maps).sum())
            shared[bits].append(np.bitwise_count(maps[::2] & maps[1::2]).sum(axis=1))
    return [_row(bits, ones[bits] / (2 * pairs), np.concatenate(shared[bits])) for bits in ones]


def _row(bits: int, simulated_ones: float, shared: NDArray[np.int64]) -> Row:
    expected = bits * (1 - (1 - 1 / bits) ** LANES)
    # The paper rounds down for the hypergeometric model.
    ones = math.floor(expected)
    needed = math.ceil(2 * THRESHOLD / (1 + THRESHOLD) * ones)
    return {
        "bits": bits,
        "paper_bits_set": PAPER_BITS_SET[bits],
        "bits_set": expected,
        "simulated_bits_set": simulated_ones,
        "overlap": expected**2 / bits,
        "simulated_overlap": float(shared.mean()),
        "near_tail": tail(bits, ones, NEAR_TAIL),
        "simulated_near_tail": float((shared >= NEAR_TAIL).mean()),
        "largest_overlap": int(shared.max()),
        "needed": needed,
        "paper_tail": PAPER_TAIL.get(bits),
        "tail": tail(bits, ones, needed),
    }
