"""The rule for a quoted passage in plain Python: the oracle for the engine's search."""

from fractions import Fraction
from functools import lru_cache

import definition

shingles, tokens = lru_cache(definition.shingles), lru_cache(definition.tokens)


def words(count, prefix="w"):
    return " ".join(f"{prefix}{number}" for number in range(count))


def overlap(document, passage):
    """The highest share of the passage's shingles in a stretch of at most twice its length."""
    words, wanted, longest = tokens(document), shingles(passage), 2 * len(tokens(passage))
    found = [tuple(words[start : start + 5]) for start in range(len(words) - 4)]
    stretches = (found[start : start + longest - 4] for start in range(len(found)))
    most = max((len(wanted.intersection(stretch)) for stretch in stretches), default=0)
    return Fraction(most, len(wanted))


def quoted(document, passages, least=0.7):
    """The number of the passage with the highest overlap, then the earliest, and that overlap."""
    own = shingles(document)
    scores = [
        (overlap(document, passage), -number)
        for number, passage in enumerate(passages)
        if own & shingles(passage) and len(tokens(passage)) >= 5
    ]
    best, number = max(scores, default=(0, 0))
    return (-number, float(best)) if best >= Fraction(str(least)) else None
