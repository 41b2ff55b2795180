"""Generated documents whose right decisions are known.

A word is a hash of its document's number and its place, so a twin of any earlier document is made
without keeping or reading that document, and any stretch of a stream can be made alone.
"""

from collections.abc import Callable
from enum import IntEnum
from functools import cache
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.typing import NDArray

Numbers = NDArray[np.int64]
Texts = Callable[[Numbers], pa.Array]

VOCABULARY = 1 << 16
WORDS, SHINGLES, LONGEST = 60, 56, 67
OLDEST = 100_000
"""How many documents at the start of the stream count as the oldest."""
GROUP = 20
"""The stream repeats a pattern: 8 parents of twins, 9 of near misses, then three planted ones."""
SHARED_WORDS, OWN_WORDS = 150, 50
ROWS_AT_ONCE = 20_000


class Kind(IntEnum):
    ORIGINAL = 0
    TWIN_OF_OLDEST = 1
    TWIN = 2
    NEAR_MISS = 3


def _hash(numbers: Numbers, salt: int) -> Numbers:
    """SplitMix64's finaliser, less the sign bit."""
    x = numbers.astype(np.uint64)
    x += np.uint64((salt + 1) * 0x9E3779B97F4A7C15 % 2**64)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        x ^= x >> np.uint64(shift)
        x *= np.uint64(factor)
    return ((x ^ x >> np.uint64(31)) >> np.uint64(1)).view(np.int64)


@cache
def _vocabulary() -> pa.Array:
    """Distinct words of 4 to 7 letters: the first four spell the word's number."""
    numbers = np.arange(VOCABULARY)
    hashes = _hash(numbers, 1)
    digits = np.hstack([numbers[:, None] // 26 ** np.arange(4), hashes[:, None] >> [8, 24, 40]])
    letters = (97 + digits % 26).astype(np.uint8)
    letters[np.arange(7) >= 4 + hashes[:, None] % 4] = 0
    return pa.array(letters.view("S7").ravel().tolist(), pa.string())


def _words(numbers: Numbers, count: int) -> Numbers:
    return _hash(numbers[:, None] * 256 + np.arange(count), 0) & (VOCABULARY - 1)


def _inherit(words: Numbers, parents: Numbers, kept: Numbers) -> Numbers:
    """Begin each row with `kept` words of its parent's. The next one differs for certain."""
    theirs, places = _words(parents, words.shape[1]), np.arange(words.shape[1])
    words = np.where((places == kept[:, None]) & (words == theirs), words ^ 1, words)
    return np.where(places < kept[:, None], theirs, words)


def _spell(words: Numbers, lengths: Numbers | None = None) -> pa.Array:
    lengths = np.full(len(words), words.shape[1]) if lengths is None else lengths
    flat = words[np.arange(words.shape[1]) < lengths[:, None]]
    offsets = np.r_[0, np.cumsum(lengths)].astype(np.int32)
    return pc.binary_join(pa.ListArray.from_arrays(offsets, _vocabulary().take(flat)), " ")


@cache
def _edits(least: int, below: int) -> Numbers:
    """Each (words kept, length) whose similarity to the parent lies in this range of percents."""
    return np.array(
        [
            (kept, length)
            for length in range(2 * WORDS - LONGEST, LONGEST + 1)
            for kept in range(5, min(length, WORDS) + 1)
            if least <= 100 * (kept - 4) / (SHINGLES + length - kept) < below
        ]
    )


def stream_kinds(numbers: Numbers) -> Numbers:
    return np.maximum(numbers % GROUP - (GROUP - len(Kind)), 0)


def stream_parents(numbers: Numbers) -> Numbers:
    """No two near misses share a parent, or they might be twins of each other."""
    group, kinds, hashes = numbers // GROUP, stream_kinds(numbers), _hash(numbers, 2)
    reach = np.where(kinds == Kind.TWIN, group + 1, np.minimum(group + 1, OLDEST // GROUP))
    of_twin = (hashes >> 3) % reach * GROUP + hashes % 8
    of_miss = group // 9 * GROUP + 8 + group % 9
    return np.select([kinds == Kind.ORIGINAL, kinds == Kind.NEAR_MISS], [-1, of_miss], of_twin)


def stream(numbers: Numbers) -> pa.Array:
    """60 words each. A tenth are twins at 0.7 to 0.95, a twentieth near misses at 0.6 to 0.7."""
    words, lengths = _words(numbers, LONGEST), np.full(len(numbers), WORDS)
    kinds = stream_kinds(numbers)
    for rows, edits in (
        (np.isin(kinds, (Kind.TWIN, Kind.TWIN_OF_OLDEST)), _edits(70, 95)),
        (kinds == Kind.NEAR_MISS, _edits(60, 70)),
    ):
        kept, lengths[rows] = edits[_hash(numbers[rows], 3) % len(edits)].T
        words[rows] = _inherit(words[rows], stream_parents(numbers[rows]), kept)
    return _spell(words, lengths)


def template_twins(numbers: Numbers) -> NDArray[np.bool_]:
    return np.asarray(numbers % 10 == 9)


def template(numbers: Numbers) -> pa.Array:
    """Pages are 0.59 alike. A twin keeps 16 to 45 of its parent's own words: 0.7 to 0.95."""
    own, twins = _words(numbers, OWN_WORDS), template_twins(numbers)
    planted = numbers[twins]
    parents = _hash(planted, 2) % (planted // 10 + 1) * 10 + _hash(planted, 3) % 9
    own[twins] = _inherit(own[twins], parents, 16 + _hash(planted, 4) % 30)
    shared = _spell(_words(np.array([-1]), SHARED_WORDS))[0]
    return pc.binary_join_element_wise(shared, _spell(own), " ")


def copies(numbers: Numbers) -> pa.Array:
    return pa.repeat(stream(np.zeros(1, np.int64))[0], len(numbers))


def single_words(numbers: Numbers) -> pa.Array:
    return pc.binary_join_element_wise("w", pa.array(numbers).cast(pa.string()), "")


def write(texts: Texts, numbers: range, path: Path) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    schema = pa.schema({"id": pa.int64(), "text": pa.string()})
    with pq.ParquetWriter(path, schema, use_dictionary=False, write_statistics=False) as writer:
        for start in numbers[::ROWS_AT_ONCE]:
            some = np.arange(start, min(start + ROWS_AT_ONCE, numbers.stop))
            writer.write_table(pa.table([some, texts(some)], schema=schema))
    return path
