"""The definition of a duplicate in plain Python: the oracle for the engine.

It shares nothing with the C code. `unicodedata2` and `regex` supply the pinned Unicode version,
whatever version this Python was built with.
"""

import regex
import unicodedata2
from regex import _regex

WORD = r"[\p{L}\p{N}\p{M}]"
UNSPACED = r"[\p{Han}\p{Hiragana}\p{Katakana}\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}]"
UNFOLDED = regex.compile(r"\p{Changes_When_Casefolded}")
PATTERNS = {
    "words": regex.compile(rf"[{WORD}&&{UNSPACED}]|[{WORD}--{UNSPACED}]+", regex.V1),
    "whitespace": regex.compile(r"\P{White_Space}+"),
    "character": regex.compile(r"\P{White_Space}"),
    "code": regex.compile(rf"[{WORD}--{UNSPACED}]+|\P{{White_Space}}", regex.V1),
}


def casefold(text):
    # Unicode never changes a character's folding, so Python is right about those that it knows.
    flags = regex.IGNORECASE | regex.FULLCASE | regex.UNICODE
    return UNFOLDED.sub(lambda newer: _regex.fold_case(flags, newer[0]), text.casefold())


def normalise(text, keep_case=False):
    if text.isascii():
        return text if keep_case else text.lower()
    text = unicodedata2.normalize("NFKC", regex.sub(r"\p{Cf}", "", text))
    return text if keep_case else casefold(text)


def tokens(text, tokenizer="words"):
    text = normalise(text or "", keep_case=tokenizer == "code")
    return PATTERNS[tokenizer].findall(text) or PATTERNS["whitespace"].findall(text)


def shingles(text, size=5, tokenizer="words"):
    found = tokens(text, tokenizer)
    starts = range(max(len(found) - size + 1, 1)) if found else ()
    return {tuple(found[start : start + size]) for start in starts}


def jaccard(a, b):
    both = len(a & b)
    return both / (len(a) + len(b) - both)


def judge(texts, threshold=0.7, size=5, tokenizer="words"):
    """Return (decision, row of the earliest admitted twin, similarity) for each text."""
    admitted, decisions = {}, []
    for row, text in enumerate(texts):
        mine = shingles(text, size, tokenizer)
        scores = ((other, jaccard(mine, theirs)) for other, theirs in admitted.items())
        twin = next((("duplicate", *score) for score in scores if score[1] >= threshold), None)
        if mine and not twin:
            admitted[row] = mine
        decisions.append(twin or ("admitted" if mine else "blank", None, None))
    return decisions
