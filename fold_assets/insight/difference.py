"""The word-level difference of two texts, in time linear in their length."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from difflib import SequenceMatcher
from typing import Literal

# Scripts written without spaces: Thai, Lao, Myanmar, Khmer, kana and Han.
UNSPACED = "\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3040-\u30ff\u3400-\u9fff\U00020000-\U0003ffff"
WORD = re.compile(rf"(?:[{UNSPACED}]|[^\s{UNSPACED}]{{1,80}})\s*")
NOT_COUNTED = re.compile(r"\W+")
ANCHOR = 5
# difflib can take cubic time, so it gets only short stretches.
MOST_REFINED = 200
MOST_COMPARED = 400_000

Span = tuple[bool, int, int, int, int]


@dataclass(frozen=True)
class Piece:
    """A stretch of both texts, or a note on a stretch that is left out."""

    kind: Literal["same", "changed", "skipped"]
    twin: str = ""
    document: str = ""
    note: str = ""


def difference(twin: str, document: str, context: int = 20, budget: int = 4000) -> list[Piece]:
    """Return what differs, with `context` shared words around it, in about `budget` characters.

    Case and punctuation do not count towards similarity, so they are marked only where nothing
    else differs.
    """
    pieces = []
    start = _shared_start(twin, document) if len(twin) > MOST_COMPARED else 0
    if start:
        pieces.append(Piece("skipped", note=f"{start:,} identical characters"))
    stop = start + MOST_COMPARED
    old, new = WORD.findall(twin, start, stop), WORD.findall(document, start, stop)
    spans = list(_spans(_keys(old), _keys(new)))
    if all(same for same, *_ in spans):
        spans = list(_spans([word.strip() for word in old], [word.strip() for word in new]))
    whole = max(len(twin), len(document)) <= stop
    for piece in _pieces(old, new, spans, context, max(budget // 4, 100)):
        if budget <= 0:
            whole = False
            break
        pieces.append(piece)
        budget -= max(len(piece.twin), len(piece.document), 20)
    return pieces if whole else [*pieces, Piece("skipped", note="the rest is not shown")]


def _shared_start(twin: str, document: str) -> int:
    """Return an offset somewhat before the first character that differs."""
    step, at = 4096, 0
    while at < len(twin) and twin[at : at + step] == document[at : at + step]:
        at += step
    return 0 if at >= max(len(twin), len(document)) else max(at - step, 0)


def _keys(words: list[str]) -> list[str]:
    folded = {word: unicodedata.normalize("NFKC", word).casefold().strip() for word in set(words)}
    keys = {word: NOT_COUNTED.sub("", key) or key for word, key in folded.items()}
    return [keys[word] for word in words]


def _spans(old: list[str], new: list[str]) -> Iterator[Span]:
    """Yield (same, old start, old stop, new start, new stop), covering both lists in order."""
    i = j = 0
    while i < len(old) or j < len(new):
        run = 0
        while i + run < len(old) and j + run < len(new) and old[i + run] == new[j + run]:
            run += 1
        if run:
            next_i, next_j = i + run, j + run
            yield True, i, next_i, j, next_j
        else:
            next_i, next_j = _next_anchor(old, new, i, j)
            if max(next_i - i, next_j - j) > MOST_REFINED:
                yield False, i, next_i, j, next_j
            else:
                matcher = SequenceMatcher(None, old[i:next_i], new[j:next_j], autojunk=False)
                for tag, a, b, c, d in matcher.get_opcodes():
                    yield tag == "equal", i + a, i + b, j + c, j + d
        i, j = next_i, next_j


def _next_anchor(old: list[str], new: list[str], i: int, j: int) -> tuple[int, int]:
    """Return the nearest places from which both texts share a run of words, or their ends."""
    in_old: dict[tuple[str, ...], int] = {}
    in_new: dict[tuple[str, ...], int] = {}
    for ahead in range(max(len(old) - i, len(new) - j)):
        old_run = tuple(old[i + ahead : i + ahead + ANCHOR])
        new_run = tuple(new[j + ahead : j + ahead + ANCHOR])
        in_old.setdefault(old_run, i + ahead)
        in_new.setdefault(new_run, j + ahead)
        for run in (old_run, new_run):
            if run and run in in_old and run in in_new:
                return in_old[run], in_new[run]
    return len(old), len(new)


def _pieces(
    old: list[str], new: list[str], spans: list[Span], context: int, longest: int
) -> Iterator[Piece]:
    def text(words: list[str]) -> str:
        joined = re.sub(r"\s{3,}", lambda gap: "\n" if "\n" in gap[0] else " ", "".join(words))
        extra = len(joined) - longest
        return joined if extra <= 0 else f"{joined[:longest]}[… {extra:,} more characters] "

    for number, (same, a, b, c, d) in enumerate(spans):
        head = context if number else 0
        tail = context if number < len(spans) - 1 else 0
        if len(spans) == 1:
            head = 3 * context
        hidden = b - a - head - tail
        if not same or hidden < context:
            yield Piece("same" if same else "changed", text(old[a:b]), text(new[c:d]))
            continue
        if head:
            yield Piece("same", text(old[a : a + head]), text(new[c : c + head]))
        yield Piece("skipped", note=f"{hidden:,} shared words")
        if tail:
            yield Piece("same", text(old[b - tail : b]), text(new[d - tail : d]))
