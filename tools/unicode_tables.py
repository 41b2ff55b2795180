"""Print fold_native/csrc/text/unicode_tables.c, whose layout unicode.h describes.

The Unicode version belongs to the stored format: changing it changes signatures.
"""

import sys
import textwrap
import unicodedata
from collections.abc import Iterable, Sequence

import regex
import unicodedata2 as ucd
from regex import _regex

VERSION = "18.0.0"
CHARACTERS = [chr(code) for code in range(0x110000)]
HANGUL = range(0xAC00, 0xD7A4)
HANGUL_VOWELS_AND_TAILS = [*range(0x1161, 0x1176), *range(0x11A8, 0x11C3)]
LEAF, BRANCH, BMP = 32, 64, 0x10000
# The enumerations of unicode.h.
SPACE, SYMBOL, WORD, UNSPACED = range(4)
STARTER, MARK, FORMAT, COMPLEX_STARTER, COMPLEX_MARK = range(5)
DECOMPOSES, COMPOSES, FOLDS_LONG = 1, 2, 4


def having(properties: str) -> set[str]:
    return set(regex.findall(f"[{properties}]", "".join(CHARACTERS)))


SPACES, FORMATS, WORDS = having(r"\p{White_Space}"), having(r"\p{Cf}"), having(r"\p{L}\p{N}\p{M}")
SCRIPTS = having(r"\p{Han}\p{Hiragana}\p{Katakana}\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}")


def kind(character: str) -> int:
    if character in WORDS:
        return UNSPACED if character in SCRIPTS else WORD
    return SPACE if character in SPACES else SYMBOL


def casefold(text: str) -> str:
    # `regex` leaves the Turkish I alone, so it is asked only about characters new to Python.
    flags = regex.IGNORECASE | regex.FULLCASE | regex.UNICODE
    return "".join(
        _regex.fold_case(flags, c) if unicodedata.category(c) == "Cn" else c.casefold()
        for c in text
    )


def compositions() -> list[tuple[int, ...]]:
    """Return (first, second, composite) for every primary composite but Hangul."""
    found = []
    for character in CHARACTERS:
        parts = ucd.decomposition(character).split()
        canonical_pair = len(parts) == 2 and not parts[0].startswith("<")
        stable = canonical_pair and ucd.normalize("NFC", character) == character
        if stable and ord(character) not in HANGUL:
            found.append((int(parts[0], 16), int(parts[1], 16), ord(character)))
    return sorted(found)


def record(character: str, seconds: set[int]) -> tuple[int, ...]:
    """Return the fields of a fold_character."""
    decomposed, composed = ucd.normalize("NFKD", character), ucd.normalize("NFKC", character)
    folded = casefold(composed)
    # Other compatibility characters are too rare to be worth a record each.
    direct = len(folded) == 1 and (composed == character or folded.isascii())
    target = folded if direct else character
    composes = ord(decomposed[0]) in seconds
    if character in FORMATS:
        role = FORMAT
    elif composes or ucd.combining(decomposed[0]):
        role = MARK if direct and decomposed == character and not composes else COMPLEX_MARK
    else:
        role = STARTER if direct else COMPLEX_STARTER
    flags = (
        DECOMPOSES * (decomposed != character)
        | COMPOSES * (ord(character) in seconds)
        | FOLDS_LONG * (len(casefold(character)) > 1)
    )
    return ord(target) - ord(character), kind(target), role, ucd.combining(character), flags


def share(values: Sequence[int], size: int, blocks: dict[tuple[int, ...], int]) -> list[int]:
    """Cut values into blocks, add the new ones to `blocks`, and return the number of each."""
    cut = (tuple(values[start : start + size]) for start in range(0, len(values), size))
    return [blocks.setdefault(block, len(blocks)) for block in cut]


def runs(mapping: dict[int, str], pool: list[int]) -> list[tuple[int, ...]]:
    """Return a fold_expansion for each run of code points whose expansions have one length."""
    found: list[tuple[int, ...]] = []
    for code, text in mapping.items():
        if len(mapping.get(code - 1, "")) != len(text):
            found.append((code, len(pool), len(text)))
        pool.extend(map(ord, text))
    return found


def array(declaration: str, values: Iterable[int | tuple[int, ...]]) -> str:
    lines = textwrap.wrap(", ".join(map(str, values)), 130)
    body = "\n".join(lines).replace(" ", "").replace("(", "{").replace(")", "}")
    return f"\nconst {declaration}[] = {{\n{body}}};\n"


def counted(kind: str, name: str, values: Sequence[tuple[int, ...]]) -> str:
    return array(f"{kind} {name}s", values) + f"const size_t {name}_count = {len(values)};\n"


def tables() -> str:
    pairs = compositions()
    seconds = {second for _, second, _ in pairs} | set(HANGUL_VOWELS_AND_TAILS)
    records: dict[tuple[int, ...], int] = {}
    numbers = [records.setdefault(record(c, seconds), len(records)) for c in CHARACTERS]
    leaves: dict[tuple[int, ...], int] = {}
    leaf_of = share(numbers, LEAF, leaves)
    branches: dict[tuple[int, ...], int] = {}
    roots = share(leaf_of[BMP // LEAF :], BRANCH, branches)

    pool: list[int] = []
    decomposed = {ord(c): d for c in CHARACTERS if (d := ucd.normalize("NFKD", c)) != c}
    decompositions = runs({c: d for c, d in decomposed.items() if c not in HANGUL}, pool)
    foldings = runs({ord(c): f for c in CHARACTERS if len(f := casefold(c)) > 1}, pool)
    return "".join(
        [
            "/* Generated by tools/unicode_tables.py: do not edit. Derived from the Unicode\n"
            f" * Character Database {VERSION}, (c) Unicode, Inc., under LICENSE-UNICODE. */\n"
            '#include "text/unicode.h"\n',
            array("fold_character fold_unicode_characters", records),
            array("uint16_t fold_unicode_leaves", (n for leaf in leaves for n in leaf)),
            array("uint16_t fold_unicode_basic", leaf_of[: BMP // LEAF]),
            array("uint16_t fold_unicode_branches", (n for branch in branches for n in branch)),
            array("uint8_t fold_unicode_roots", roots),
            array("uint32_t fold_unicode_expanded", pool),
            counted("fold_expansion", "fold_unicode_decomposition", decompositions),
            counted("fold_expansion", "fold_unicode_long_folding", foldings),
            counted("fold_composition", "fold_unicode_composition", pairs),
        ]
    )


if __name__ == "__main__":
    unassigned = {c for c in CHARACTERS if ucd.category(c) == "Cn"}
    if ucd.unidata_version != VERSION or having(r"\p{Cn}") != unassigned:
        sys.exit(f"unicodedata2 and regex must both be at Unicode {VERSION}")
    sys.stdout.write(tables())
