"""Noticing that the `words` tokenizer is dropping code or mathematics that differs."""

import re
from functools import partial

import numpy as np

from fold_assets.cluster.workers import Workers
from fold_assets.store import segments
from fold_assets.store.segments import Segment
from fold_assets.store.store import Store

SAMPLED_PAIRS = 100
OFTEN = 0.1
# A hyphen inside a word is spelling, and a row of one sign is decoration.
_RULES = re.compile(r"([-=*~+/])\1{2,}|(?<=[^\W\d]{2})-(?=\s*[^\W\d]{2})")
_OPERATORS = re.compile(r"[-+*/%^=<>&|~()\[\]{}×÷−±≠≤≥]|!=")


def tokenizer_advice(store: Store, first_cycle: int, workers: Workers) -> str | None:
    """What to say after an ingest that began with this cycle, if anything."""
    if store.settings.tokenizer != "words":
        return None
    query = f"""SELECT doc, twin, similarity FROM judgements
                WHERE cycle >= ? AND decision = 'duplicate'
                ORDER BY hash(doc) LIMIT {SAMPLED_PAIRS:d}"""
    with store.connect() as connection:
        pairs = connection.execute(query, [first_cycle]).fetchall()
    same_words = [doc for *both, similarity in pairs if similarity == 1 for doc in both]
    if not same_words or len(same_words) / 2 < OFTEN * len(pairs):
        return None
    stored = segments.holding(store, np.unique(same_words))
    (count,) = workers.map(partial(_differing, stored), [same_words])
    if count < OFTEN * len(pairs):
        return None
    return (
        f"{count} of {len(pairs)} duplicates that were looked at differ from their twins only in "
        "operators or brackets, which the tokenizer `words` ignores. For code or mathematics, "
        "ingest into a new store with --tokenizer code"
    )


def _differing(stored: list[Segment], pairs: list[int]) -> int:
    texts = segments.texts_in(stored, pairs)
    return sum(map(differ_in_operators, texts[::2], texts[1::2]))


def differ_in_operators(text: str | None, twin: str | None) -> bool:
    """Of two texts with the same words. A purged one differs in nothing."""
    if text is None or twin is None or text == twin:
        return False
    mine, theirs = (_OPERATORS.findall(_RULES.sub("", each)) for each in (text, twin))
    return mine != theirs
