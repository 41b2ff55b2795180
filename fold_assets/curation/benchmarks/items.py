"""The test items in a record, and what each of their strings is to them."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from fold_assets.columns.conversations import NotTextError, Role, is_conversation, is_turn, walk
from fold_assets.columns.dialects import SYSTEM, USER
from fold_assets.columns.embedded_json import parsed
from fold_assets.columns.names import FieldPath
from fold_assets.curation.benchmarks.field_names import (
    IDS,
    LAST_RESORTS,
    QUESTIONS,
    VAGUE,
    Part,
    plain,
    usual_part,
)
from fold_assets.readers.fields import TEXT_NAMES

_LABELS = ("label", "labels", "key", "id")
_FEWEST_WORDS = 5
_RANKS = {name: rank for rank, name in enumerate(QUESTIONS)}


class String(NamedTuple):
    field: str
    text: str


@dataclass
class Item:
    """One question of a test set, with what belongs to it."""

    id: str
    contexts: list[String] = field(default_factory=list)
    questions: list[String] = field(default_factory=list)
    choices: list[String] = field(default_factory=list)
    others: list[String] = field(default_factory=list)
    """Answers, later turns, and whatever else is protected only if it is long."""
    left_out: list[String] = field(default_factory=list)
    last_asked: String | None = None
    """The last of several user turns, which is also among the `others`."""


class ItemFinder:
    """Finds items by the usual names of fields, or else by those that the user has `named`."""

    def __init__(self, named: Sequence[str]) -> None:
        self._named = {plain(name): name for name in named}
        columns = [name for name in self._named if re.fullmatch(r"column_\d+", name)]
        # A table without a header has a question and then, if there are several more, its choices.
        self._choices = columns[1:] if len(columns) > 2 else []

    def items(self, record: dict[str, Any], id_: str) -> list[Item]:
        found = list(self._items(record, (), Item(id_)))
        sharing = Counter(item.id for item in found)
        for number, item in enumerate(found, 1):
            item.id += f".{number}" if sharing[item.id] > 1 else ""
            if self._named:
                self._order_as_named(item)
            else:
                _settle_question(item)
                _leave_out_spans(item)
        return [item for item in found if item.questions or item.others]

    def _items(self, node: dict[str, Any], place: FieldPath, outer: Item) -> Iterator[Item]:
        """An object with no question of its own stands for the items inside it, as in SQuAD."""
        members = {key: value for key, value in node.items() if value not in (None, "", [])}
        ids = {plain(key): value for key, value in members.items() if type(value) in (str, int)}
        own_id = next((str(ids[name]) for name in IDS if name in ids), outer.id)
        item = Item(own_id, list(outer.contexts), left_out=list(outer.left_out))
        members = {key: value for key, value in members.items() if plain(key) not in IDS}
        inner = {} if self._asks(members, place) else self._holding_items(members, place)
        for key in members:
            if key not in inner:
                self._add(item, members[key], place, (key,), None)
        if not inner:
            yield from _one_for_each_question(item)
            return
        item.contexts, item.questions = item.contexts + item.questions, []
        for key, objects in inner.items():
            for each in objects:
                for found in self._items(each, (*place, key), item):
                    found.others, item.others = found.others + item.others, []
                    found.choices = found.choices or item.choices
                    yield found

    def _asks(self, node: dict[str, Any], place: FieldPath) -> bool:
        return any(
            self._part((*place, key)) is Part.QUESTION
            and (self._named or plain(key) not in VAGUE)
            and not (isinstance(value, list) and _objects(value))
            for key, value in node.items()
            if value
        )

    def _holding_items(self, node: dict[str, Any], place: FieldPath) -> dict[str, list[Any]]:
        """Return the members in which questions lie, each with its objects."""

        def holds(each: dict[str, Any], at: FieldPath) -> bool:
            # A vague name, such as `input`, marks an item only beside an answer or choices.
            parts = {self._part((*at, key)) for key, value in each.items() if value}
            answered = Part.QUESTION in parts and not parts.isdisjoint((Part.ANSWER, Part.CHOICES))
            return answered or self._asks(each, at) or bool(self._holding_items(each, at))

        return {
            key: objects
            for key, value in node.items()
            if (objects := _objects(value)) and any(holds(o, (*place, key)) for o in objects)
        }

    def _name(self, path: FieldPath) -> str | None:
        """Return the name that the user gave for the field at this path, at whatever depth."""
        dotted = "." + ".".join(map(plain, path))
        return next((name for name in self._named if dotted.endswith(f".{name}")), None)

    def _part(self, path: FieldPath) -> Part | None:
        if not self._named:
            return usual_part(plain(path[-1]))
        if (name := self._name(path)) in self._choices:
            return Part.CHOICES
        return (usual_part(name.rpartition(".")[2]) or Part.QUESTION) if name else None

    def _add(
        self, item: Item, value: Any, place: FieldPath, path: FieldPath, around: Part | None
    ) -> None:
        """`path` leads from the item to the value, which lies in a field of the kind `around`."""
        own = self._part((*place, *path))
        part = own if around in (None, Part.QUESTION) else around
        # Inside an unknown field, such as a tool's schema, a usual name counts only for strings.
        if len(path) > 1 and around is None and not self._named:
            part = None if _objects(value) else Part.ANSWER if part is Part.QUESTION else part
        if part is Part.CHOICES:
            value = _as_strings(parsed(value) or value if isinstance(value, str) else value)
        elif part is Part.QUESTION and _is_list_of_words(value):
            value = " ".join(value)
        if plain(path[-1]) == "translation" and isinstance(value, dict) and part is Part.QUESTION:
            name = self._named.get("translation", "translation")
            item.questions += [String(name, text) for text in value.values() if type(text) is str]
            return
        if objects := _objects(value):
            for key, inner in (member for each in objects for member in each.items()):
                if plain(key) not in _LABELS:
                    self._add(item, inner, place, (*path, key), part)
            return
        named = self._name((*place, *path))
        if not (part := part or (around if self._named else None)):
            name = ".".join(path[:2] if around else path[:1])
            item.left_out += [String(name, text) for text, _ in _said(value)]
            return
        name = self._named[named] if named else ".".join(map(plain, path))
        said = [(String(name, text), role) for text, role in _said(value) if role != SYSTEM]
        strings = [string for string, _ in said]
        if part is Part.QUESTION:
            # What follows the first turn, such as "Can you shorten it?", is no question by itself.
            first = next((at for at, (_, role) in enumerate(said) if role in (None, USER)), None)
            item.questions += [] if first is None else [strings.pop(first)]
            asked = [string for string, role in said if role == USER]
            item.last_asked = asked[-1] if len(asked) > 1 else item.last_asked
        elif part is not Part.ANSWER:
            (item.contexts if part is Part.CONTEXT else item.choices).extend(strings)
        if self._named or part in (Part.QUESTION, Part.ANSWER):
            item.others += strings

    def _order_as_named(self, item: Item) -> None:
        places = {name: place for place, name in enumerate(self._named.values())}
        item.questions.sort(key=lambda each: places.get(each.field, 0))
        if not item.questions:
            item.questions, item.contexts = item.contexts, []


def _settle_question(item: Item) -> None:
    """Decide what the item asks, where the names of its fields leave that open."""
    item.questions.sort(key=lambda each: _RANKS.get(each.field.rpartition(".")[2], 0))
    item.choices = sorted(item.choices, key=lambda each: (len(each.field), each.field))
    if not item.questions:
        item.questions = [each for each in item.left_out if plain(each.field) in LAST_RESORTS]
        item.left_out = [each for each in item.left_out if each not in item.questions]
    by_field = {each.field: each for each in item.questions}
    if (text := by_field.get("text")) and (asked := by_field.get("question")):
        is_longer_and_other = len(text.text) > len(asked.text) and asked.text not in text.text
        if is_longer_and_other:
            item.questions.remove(text)
            item.contexts = [*item.contexts, text]
    if not item.questions and not item.others:
        # An ordinary corpus, whose every text is an item.
        texts = [each.text for each in item.contexts if each.field in TEXT_NAMES]
        item.contexts, item.questions = [], [String("text", each) for each in texts]


def _leave_out_spans(item: Item) -> None:
    """An answer that is cut out of its context is a part of that page, which may stay."""
    spans = [each for each in item.others if any(each.text in c.text for c in item.contexts)]
    item.others = [each for each in item.others if each not in spans]
    item.left_out = item.left_out + spans


def _one_for_each_question(item: Item) -> Iterator[Item]:
    """A list called `questions` holds several items on one context, as in RACE."""
    more = [each for each in item.others if each.field == "questions"]
    if not more:
        yield item
        return
    others = [each for each in item.others if each.field != "questions"]
    each = len(item.choices) // (len(more) + 1)
    for number, questions in enumerate([item.questions, *([question] for question in more)]):
        choices = item.choices[number * each :][:each]
        yield Item(item.id, item.contexts, questions, choices, others, item.left_out)
        others = []


def _objects(value: Any) -> list[dict[str, Any]]:
    """Return the value if it is an object, or the objects of a list, unless they are turns."""
    if not isinstance(value, list | dict):
        return []
    values = value if isinstance(value, list) else [value]
    # Turns may come without their roles, as in Arena-Hard.
    if values is value and all(isinstance(each, dict) and [*each] == ["content"] for each in value):
        return []
    return [each for each in values if isinstance(each, dict) and not is_turn(each)]


def _is_list_of_words(value: Any) -> bool:
    words = value if isinstance(value, list) and len(value) >= _FEWEST_WORDS else [None]
    return all(isinstance(word, str) and " " not in word for word in words)


def _as_strings(choices: Any) -> Any:
    """Return choices that are numbers, or the keys of an object of scores, as strings."""
    if isinstance(choices, list):
        return list(map(_as_strings, choices))
    if isinstance(choices, dict) and {*map(type, choices.values())} <= {int, float, type(None)}:
        return [choice for choice, score in choices.items() if score is not None]
    return str(choices) if type(choices) in (int, float) else choices


class _Collector(list[tuple[str, Role]]):
    def words(self, words: str, role: Role) -> str:
        self.append((words, role))
        return words

    def medium(self, identity: str, role: Role) -> None:
        """Media cannot be quoted."""


def _said(value: Any) -> list[tuple[str, Role]]:
    """Return a field's strings, each with its role. A number is a label, and has none."""
    if isinstance(value, str) and not is_conversation(value):
        return [(value, None)] if value.strip() else []
    said = _Collector()
    with suppress(NotTextError):
        walk(value if isinstance(value, str | list | dict) else None, said)
    return said
