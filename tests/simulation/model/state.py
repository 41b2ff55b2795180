"""The model's state, and its way of leaving a choice open.

Where the manual allows a store two ways, the model asks `either()`. A step is then followed along
every way, and the store must agree with one of them. An interruption is one more such choice.
"""

from copy import copy
from dataclasses import dataclass, field
from typing import NamedTuple

from ..rows import Row


class RefusedError(Exception):
    """The command must fail, with a message that matches this pattern."""


class StoppedError(Exception):
    """The command was interrupted here."""


def is_below(path, place):
    """Return whether the path is that file, or lies in that folder."""
    return path is not None and (path == place or path.startswith(f"{place}/"))


class Source(NamedTuple):
    """One reading of a file, or of a frame, which has no path."""

    path: str | None
    rows: tuple[Row, ...]
    reference: bool
    earlier_paths: frozenset[str] = frozenset()
    """The paths from which a correction has moved this input."""

    @property
    def content(self):
        return self.path is None, self.rows

    @property
    def places(self):
        """Two sources that share one of these are versions of one input."""
        return {self.content, self.path, *self.earlier_paths} - {None}


class Holder(NamedTuple):
    """A file begins or ceases to hold a source's content, for as long as `cycle` stays."""

    cycle: int
    source: int
    path: str | None
    holds: bool = True


class Correction(NamedTuple):
    first: int
    last: int
    replaced: frozenset[int]
    copied: frozenset[int]
    """The sources that make way for the new version, and then return since a copy holds them."""


class Cycle(NamedTuple):
    start: int
    stop: int
    correction: Correction | None = None


class Document(NamedTuple):
    row: Row
    id: str
    source: int
    line: int
    cycle: int
    reference: bool
    decision: str = "pending"
    twins: frozenset[int] = frozenset()
    """The store may name any of these as its twin. Once it has, only that one is left."""
    dropped_for: frozenset[int] = frozenset()
    perhaps_dropped_for: frozenset[int] = frozenset()
    """The twins that the store may have named in the middle of a command."""
    superseded: bool = False
    taken_down: bool = False
    purged: bool = False
    bars_from: int | None = None
    """If it keeps twins out, this is the number of the first document that arrived since."""

    @property
    def code(self):
        return self.row.code

    @property
    def is_indexed(self):
        return self.decision in ("admitted", "reference") or self.bars_from is not None


class Takedown(NamedTuple):
    """A rule that holds a record out when it returns."""

    row: Row
    source: Source
    purge: bool
    certain: bool = True


class Checkpoint(NamedTuple):
    """How things stood after a cycle."""

    documents: tuple[Document, ...] = ()
    takedowns: frozenset[Takedown] = frozenset()
    purged_texts: frozenset[str] = frozenset()
    barred_texts: frozenset[str] = frozenset()
    benchmarks: frozenset[str] = frozenset()
    clock: int = 0
    exact: bool = True


class Release(NamedTuple):
    through: int
    clock: int
    annotate: bool


@dataclass
class Model:
    keep: str = "first"
    sources: list[Source] = field(default_factory=list)
    holders: list[Holder] = field(default_factory=list)
    cycles: list[Cycle] = field(default_factory=list)
    documents: list[Document] = field(default_factory=list)
    checkpoints: list[Checkpoint] = field(default_factory=list)
    """There is one for each cycle that readers see."""
    takedowns: frozenset[Takedown] = frozenset()
    purged_texts: frozenset[str] = frozenset()
    barred_texts: frozenset[str] = frozenset()
    """The texts that keep twins out, although a rewind has removed their documents."""
    benchmarks: frozenset[str] = frozenset()
    releases: dict[str, Release] = field(default_factory=dict)
    clock: int = 0
    """It advances whenever the ledger may have gained an entry."""
    exact: bool = True
    """This is False while the manual does not say which of some twins is the admitted one."""
    ways: "Ways | None" = field(default=None, compare=False)

    def copy(self):
        return Model(**{name: copy(value) for name, value in vars(self).items()})

    def either(self, topic=None):
        """Return False along one way and True along another. A topic has one answer a command."""
        if topic is None:
            return self.ways.choose()
        if topic not in self.ways.topics:
            self.ways.topics[topic] = self.ways.choose()
        return self.ways.topics[topic]

    def stops(self):
        return self.ways.interrupted and self.either()

    def may_stop(self):
        if self.stops():
            raise StoppedError

    def may_refuse(self, pattern):
        if self.either():
            raise RefusedError(pattern)

    @property
    def committed(self):
        return len(self.checkpoints)

    @property
    def shown(self):
        """The documents of the committed cycles."""
        return self.documents[: self.cycles[self.committed - 1].stop if self.committed else 0]

    @property
    def has_pending_correction(self):
        return any(cycle.correction for cycle in self.cycles[self.committed :])

    def where(self, condition):
        """Return the numbers of the committed documents that meet the condition."""
        return [doc for doc, document in enumerate(self.shown) if condition(document)]

    def change(self, doc, **fields):
        self.documents[doc] = self.documents[doc]._replace(**fields)


class Ways:
    """The answers of `either()` along one way. Each new question adds a way to `untried`."""

    def __init__(self, answers, untried, interrupted):
        self._answers, self._asked, self._untried = list(answers), 0, untried
        self.interrupted, self.topics = interrupted, {}

    def choose(self):
        if self._asked == len(self._answers):
            self._untried.append([*self._answers, True])
            self._answers.append(False)
        self._asked += 1
        return self._answers[self._asked - 1]


def outcomes(start, command, interrupted):
    """Yield each model that the command may leave, with what it returned or raised."""
    untried = [[]]
    while untried:
        answers, model = untried.pop(), start.copy()
        model.ways = Ways(answers, untried, interrupted)
        try:
            result = command(model)
        except (RefusedError, StoppedError, AssertionError) as ending:
            result = ending
        model.ways = None
        yield model, result
