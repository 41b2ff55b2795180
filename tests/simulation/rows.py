"""The rows that histories are made of, and their exact similarity.

A text has a short code. "a4" is the passage on topic a that starts at word 4. An ending such as "!"
changes its length but not its shingles, and "+q1" appends question 1 of the benchmarks.
"""

import hashlib
import json
import re
from functools import cache
from typing import NamedTuple

THRESHOLD = 0.7
WORDS = 38
"""That makes 34 shingles, so passages that start 6 words apart have a similarity of just 0.7."""
BLANKS = ("", " ")
BENCHMARKS = {"first.jsonl": ("q0",), "second.jsonl": ("q1",), "both.jsonl": ("q0", "q2")}


class Row(NamedTuple):
    """A record of an input. Its `mark` is the number in its other columns, which no other has."""

    id: str | None
    code: str
    mark: int
    score: float | str | None = None

    def __repr__(self):
        return f"Row{tuple(self) if self.score is not None else self[:3]}"

    @property
    def text(self):
        return text_of(self.code)

    @property
    def note(self):
        return f"private{self.mark}z"

    def record(self):
        """Return the row as a JSON object. Some rows have their note as an object's key too."""
        record = {"id": self.id} if self.id else {}
        record |= {"text": self.text, "score": self.score, "note": self.note}
        return record | ({"mentions": {self.note: 1}} if self.mark % 4 == 0 else {})


def question(name):
    return " ".join(f"{name}x{number}" for number in range(14))


@cache
def text_of(code):
    if code in BLANKS:
        return code
    topic, start, ending, quoted = re.fullmatch(r"(\w)(\d+)([^+]*)\+?(.*)", code).groups()
    words = " ".join(f"{topic}x{int(start) + number}" for number in range(WORDS))
    return f"{words}{ending} {question(quoted)}" if quoted else words + ending


@cache
def _shingles(code):
    words = re.findall(r"\w+", text_of(code))
    return frozenset(tuple(words[start : start + 5]) for start in range(len(words) - 4))


@cache
def similarity(code, other):
    """Return the Jaccard similarity of two texts' shingles."""
    both, either = _shingles(code) & _shingles(other), _shingles(code) | _shingles(other)
    return len(both) / len(either) if either else 0.0


def are_twins(code, other):
    return similarity(code, other) >= THRESHOLD


def quotes(code, benchmarks):
    """Return whether the text quotes a question of any of these benchmarks."""
    return any(code.partition("+")[2] in BENCHMARKS[name] for name in benchmarks)


def as_json_lines(rows):
    return "".join(json.dumps(row.record()) + "\n" for row in rows)


def made_up_id(path, rows, line):
    """Return the id that the store gives to a row of this file that has none."""
    digest = hashlib.sha256(as_json_lines(rows).encode()).hexdigest()
    return f"{path.rpartition('/')[2]}@{digest[:8]}:{line}"
