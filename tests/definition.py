"""The definition of a duplicate in plain Python: the oracle for the engine.

It shares nothing with the C code. `unicodedata2` and `regex` supply the pinned Unicode version,
whatever version this Python was built with.
"""

from functools import cache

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
ACCENTS = r"\u0300-\u036f\u1ab0-\u1aff\u1dc0-\u1dff\u20d0-\u20ff\ufe20-\ufe2f"
HAMZA_AND_MADDA = r"\u0653-\u0655\u065f"
ARABIC = r"\u0600-\u06ff\u0870-\u08ff\U00010efa-\U00010eff"
SMALL_WAW_AND_YEH = r"\u06e5\u06e6"
OPTIONAL_MARK = regex.compile(
    rf"[\p{{M}}&&[{ACCENTS}\p{{Hebrew}}{ARABIC}]--[{HAMZA_AND_MADDA}]]|[{SMALL_WAW_AND_YEH}]",
    regex.V1,
)


def casefold(text):
    # Unicode never changes a character's folding, so Python is right about those that it knows.
    flags = regex.IGNORECASE | regex.FULLCASE | regex.UNICODE
    return UNFOLDED.sub(lambda newer: _regex.fold_case(flags, newer[0]), text.casefold())


def normalise(text, keep_case=False):
    if text.isascii():
        return text if keep_case else text.lower()
    text = unicodedata2.normalize("NFKC", regex.sub(r"\p{Cf}", "", text))
    return text if keep_case else casefold(text)


@cache
def without_marks(character):
    if character == "ı":
        return "i"
    if not regex.match(WORD, character):
        return character
    left = OPTIONAL_MARK.sub("", unicodedata2.normalize("NFD", character))
    return left if len(left) <= 1 else character


def tokens(text, tokenizer="words", ignore_marks=False):
    text = normalise(text or "", keep_case=tokenizer == "code")
    found = PATTERNS[tokenizer].findall(text) or PATTERNS["whitespace"].findall(text)
    if not ignore_marks:
        return found
    bare = ["".join(map(without_marks, token)) for token in found]
    if tokenizer == "words":
        return [left or token for left, token in zip(bare, found, strict=True)]
    return list(filter(None, bare)) or found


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
