"""From test items to the passages that are searched for. docs/benchmarks.md states the rule."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from string import ascii_uppercase
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from fold_assets.curation.benchmarks.items import Item, String
from fold_assets.curation.benchmarks.wrappings import TEMPLATE_ITEMS, Wrappings, has_examples
from fold_assets.store.benchmarks import PASSAGES
from fold_native.passages import ALONE, IN_FULL, IN_PART
from fold_native.places import Flags, Numbers, Places, first_in_group, frequencies

LEAST_SHINGLES, LEAST_UNSPACED_SHINGLES = 9, 30
LEAST_TOKENS_ALONE, LEAST_UNSPACED_TOKENS_ALONE = 5, 8
LEAST_RARE_PAIRS = 5
LONGEST_CONTEXT = 2000
"""The passage of a whole item takes at most this many characters from the end of its context."""
_PROSE = 12
"""A field that is left out tells items apart if it has more words than this."""
_UNUSED = -1
_LABEL = re.compile(r"\s*\(?([A-Za-z]|\d\d?)[).:]\s*")


class _Candidate(NamedTuple):
    item: int
    field: str
    text: str
    may_be_full: bool = False
    may_be_alone: bool = False
    context: str = ""
    is_stem: bool = False
    """A question between a context and choices is often a stock phrase that other sets use too."""
    may_be_part: bool = True
    is_string: bool = True
    """False for what is put together from an item's strings, or cut out of one."""


@dataclass(frozen=True)
class Choice:
    passages: pa.Table
    """Item by item."""
    protected: int
    """The items that have a passage."""
    too_short: int
    """The strings that are no passage."""


def choose(items: Sequence[Item], files: Sequence[Item] = ()) -> Choice:
    """`files` are whole texts whose lines are among the items. They make nothing a template."""
    wrappings = Wrappings(items)
    everything = [*(replace(item, questions=wrappings.questions(item)) for item in items), *files]
    candidates = [
        candidate
        for number, item in enumerate(everything)
        for candidate in dict.fromkeys(_candidates(number, item, wrappings))
    ]
    numbers = np.array([each.item for each in candidates], np.int64)
    kinds = np.array(_distinct(everything), np.int64)[numbers]
    texts = pa.array([each.text for each in candidates], pa.large_string())
    places = Places.of(texts)
    own = _is_own(places, kinds, numbers < len(items))
    match = _matches(candidates, places, own, kinds, texts)

    # Items that are the same give the same passages, and a proof names the earliest.
    first: dict[tuple[str, int], int] = {}
    for at in np.flatnonzero(match != _UNUSED).tolist():
        first.setdefault((candidates[at].text, match[at]), at)
    chosen = np.array(list(first.values()), np.int64)
    skipped = ~own & places.firsts & (match == IN_PART)[places.owners]
    offsets = np.append(0, np.cumsum(places.count(skipped)))
    contexts = Places.of([candidates[at].context for at in chosen]).tokens
    columns = {
        "item_id": [everything[number].id for number in numbers[chosen]],
        "field": [candidates[at].field for at in chosen],
        "text": texts.take(chosen),
        "match": match[chosen],
        # A question that is shorter than a shingle lies in the last one.
        "context": np.minimum(contexts, places.counts[chosen] - 1),
        "template": pa.LargeListArray.from_arrays(offsets, places.within[skipped]).take(chosen),
    }
    protected = np.unique(numbers[(match != _UNUSED) & (numbers < len(items))])
    too_short = sum(candidates[at].is_string for at in np.flatnonzero(match == _UNUSED))
    return Choice(pa.table(columns).cast(PASSAGES), len(protected), too_short)


def _distinct(items: Sequence[Item]) -> list[int]:
    """Number the items, so that those which differ only in their answers have one number."""
    known: dict[tuple[str, ...], int] = {}

    def identity(item: Item) -> tuple[str, ...]:
        prose = [each for each in item.left_out if len(each.text.split(None, _PROSE)) > _PROSE]
        asked = item.questions or item.others
        return tuple(each.text for each in (*item.contexts, *asked, *item.choices, *prose))

    return [known.setdefault(identity(item), len(known)) for item in items]


def _candidates(number: int, item: Item, wrappings: Wrappings) -> Iterator[_Candidate]:
    is_stem = bool(item.contexts and item.choices)
    for each in item.questions:
        question = _Candidate(number, each.field, each.text, not item.contexts, True, "", is_stem)
        # The examples before a question come from elsewhere, and would outweigh it.
        yield question._replace(may_be_part=not has_examples(each.text))
        for bare in wrappings.unwrapped(each):
            yield question._replace(text=bare, may_be_part=not has_examples(bare), is_string=False)
    yield from (_Candidate(number, name, text) for name, text in item.others)
    if not item.questions:
        return
    context = "\n".join(each.text for each in item.contexts)[-LONGEST_CONTEXT:]
    asked = [*([context] if context else []), *(each.text for each in item.questions)]
    names = _names([*item.contexts, *item.questions])
    wholes = [(names, asked)] if len(asked) > 1 else []
    with_choices = "+".join([names, _names(item.choices)])
    wholes += [(with_choices, asked + listed) for listed in _listings(item.choices)]
    for name, strings in wholes:
        yield _Candidate(number, name, "\n".join(strings), True, True, context, is_string=False)


def _names(strings: Sequence[String]) -> str:
    return "+".join(dict.fromkeys(each.field for each in strings))


def _listings(choices: Sequence[String]) -> Iterator[list[str]]:
    """Yield the choices bare, lettered and numbered, whichever labels they came with."""
    if not (texts := [each.text for each in choices]):
        return
    labellings = (list(ascii_uppercase), [str(n) for n in range(1, len(texts) + 1)])
    found = [label[1].upper() for text in texts if (label := _LABEL.match(text))]
    if any(found == labels[: len(texts)] for labels in labellings):
        texts = [_LABEL.sub("", text, 1) for text in texts]
    yield texts
    for labels in labellings:
        yield [f"{label}. {text}" for label, text in zip(labels, texts, strict=False)]


def _is_own(places: Places, kinds: Numbers, counting: Flags) -> Flags:
    """Mark the shingles that are no template. `kinds` numbers each text's distinct item."""
    counted = first_in_group(places.shingles, kinds[places.owners]) & counting[places.owners]
    return frequencies(places.shingles, counted) < TEMPLATE_ITEMS


def _matches(
    candidates: Sequence[_Candidate], places: Places, own: Flags, kinds: Numbers, texts: pa.Array
) -> Numbers:
    """Return the loosest way to match each candidate that does not also match other items."""
    least = np.where(places.unspaced, LEAST_UNSPACED_SHINGLES, LEAST_SHINGLES)
    distinct, owned = places.count(places.firsts), places.count(places.firsts & own)
    # Items that are drawn from a stock of phrases have rare shingles only by chance, and so do
    # others from that stock. Real words of their own would show in rare pairs of tokens.
    pairs = Places.of(texts, width=2)
    rare_pairs = pairs.count(pairs.firsts & _is_own(pairs, kinds, np.ones(len(kinds), np.bool_)))
    in_part = (owned >= least) & ((rare_pairs >= LEAST_RARE_PAIRS) | (2 * owned > distinct))
    is_stem = np.array([each.is_stem for each in candidates], np.bool_)
    in_part &= np.array([each.may_be_part for each in candidates], np.bool_)
    in_part &= ~is_stem | (owned == distinct) | (owned >= 2 * least)

    # These sums are equal for texts that have the same tokens in the same order.
    weighted = places.shingles * (2 * places.within + 1).astype(np.uint64)
    sums = np.zeros(len(candidates), np.uint64)
    np.add.at(sums, places.owners, weighted)
    unshared = frequencies(sums, first_in_group(sums, kinds)) < TEMPLATE_ITEMS
    in_full = np.array([each.may_be_full for each in candidates], np.bool_) & (distinct >= least)
    fewest = np.where(places.unspaced, LEAST_UNSPACED_TOKENS_ALONE, LEAST_TOKENS_ALONE)
    alone = np.array([each.may_be_alone for each in candidates], np.bool_)
    ways = [in_part, in_full & unshared, alone & unshared & (places.tokens >= fewest)]
    return np.asarray(np.select(ways, [IN_PART, IN_FULL, ALONE], _UNUSED), np.int64)
