"""Word 5-grams for the peers that leave them to the caller, with no Python loop for each."""

import re

WORD = re.compile(r"\w+")


def words(text: str) -> list[str]:
    return WORD.findall(text.lower())


def shingles(tokens: list[str]) -> list[str]:
    fives = zip(tokens, tokens[1:], tokens[2:], tokens[3:], tokens[4:], strict=False)
    return list(map(" ".join, fives)) or [" ".join(tokens)]
