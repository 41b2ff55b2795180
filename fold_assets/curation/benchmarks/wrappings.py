"""The bare question inside a prompt that has instructions, examples or choices around it."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from fold_assets.curation.benchmarks.items import Item, String

TEMPLATE_ITEMS = 3
"""What this many distinct items share is their template."""
_BREAK = re.compile(r"(?<=[.:?!])\s|[\n\u3002\uff1a]")
_ASKING = re.compile(r"^ *(?:Q|Question|Problem) ?:", re.MULTILINE)
_AFTER_QUESTION = re.compile(r"\n\s*(?:\(?A[).:]|(?:Answer|Solution|Options|Choices) ?:)")


class Wrappings:
    """What most of a set's questions open and close with, and which turns many begin with."""

    def __init__(self, items: Sequence[Item]) -> None:
        by_field: defaultdict[str, set[str]] = defaultdict(set)
        for name, text in (question for item in items for question in item.questions):
            by_field[name].add(text)
        self._around = {name: _shared_sentences(texts) for name, texts in by_field.items()}
        talks = {(item.questions[0], item.last_asked) for item in items if item.last_asked}
        self._openers = Counter(first for first, _ in talks)

    def questions(self, item: Item) -> list[String]:
        """Return what the item asks. Where its first turn is a shared example, that is its last."""
        if item.last_asked and self._openers[item.questions[0]] >= TEMPLATE_ITEMS:
            return [item.last_asked, *item.questions[1:]]
        return item.questions

    def unwrapped(self, question: String) -> Iterator[str]:
        """Yield the shorter forms of a question, if it has any."""
        opening, closing = self._around[question.field]
        bare = question.text.removeprefix(opening).removesuffix(closing)
        last = _AFTER_QUESTION.split(_ASKING.split(question.text)[-1], 1)[0]
        yield from (form for form in dict.fromkeys([bare, last]) if form != question.text)


def has_examples(text: str) -> bool:
    """Say whether a prompt shows other questions before its own."""
    return len(_ASKING.findall(text)) > 1


def _shared_sentences(texts: set[str]) -> tuple[str, str]:
    """Return the whole sentences with which most of the texts open, and those that close them."""
    opening = _shared_opening(sorted(texts))
    closing = _shared_opening(sorted(text[::-1] for text in texts))[::-1]
    last = max((each.end() for each in _BREAK.finditer(opening)), default=0)
    first = _BREAK.search(closing)
    return opening[:last], closing[first.start() :] if first else ""


def _shared_opening(ordered: list[str]) -> str:
    sharing = max(len(ordered) // 2 + 1, TEMPLATE_ITEMS)
    pairs = zip(ordered, ordered[sharing - 1 :], strict=False)
    return max(map(os.path.commonprefix, pairs), key=len, default="")
