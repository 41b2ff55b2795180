"""CSV as Spark writes it: inside quotes, a backslash escapes a quote or another backslash.

Python's parser would drop every other backslash too, so such lines are rewritten for it instead.
"""

import re
from collections.abc import Iterable

ESCAPES = re.compile(rb'\\["\\]')
_DOUBLED = rb'(?:[^"]++|"")*+'
_ESCAPED = rb'(?:[^"\\]++|\\[\s\S])*+'
# The lines by which one way must fit better, for the rest of the file not to be looked at.
_DECISIVE = 20


class Quoting:
    """The two ways to put a quote inside quotes, for lines with this delimiter."""

    def __init__(self, delimiter: str, spaced: bool) -> None:
        mark, space = re.escape(delimiter.encode()), b" *" if spaced else b""

        def line(inside: bytes) -> re.Pattern[bytes]:
            cell = rb'(?:%b"%b"|[^"%b\r\n]*+)' % (space, inside, mark)
            return re.compile(
                rb'(?:%b%b)*+(?:%b[\r\n]*|(%b"%b))' % (cell, mark, cell, space, inside)
            )

        self._lines = [line(_DOUBLED), line(_ESCAPED)]
        self._quoted = re.compile(rb'(?:^|(?<=%b))%b"%b"?' % (mark, space, _ESCAPED))

    def uses_backslashes(self, lines: Iterable[bytes], *, in_quotes: bool = False) -> bool:
        """Whether fewer lines are faulty that way. It draws only as many as it needs."""
        faults, still_open = [0, 0], [in_quotes, in_quotes]
        for line in lines:
            if b'"' not in line:
                continue
            for way, pattern in enumerate(self._lines):
                found = pattern.fullmatch(b'"' + line if still_open[way] else line)
                faults[way] += found is None
                still_open[way] = found is not None and found[1] is not None
            if abs(faults[0] - faults[1]) >= _DECISIVE:
                break
        return faults[1] + still_open[1] < faults[0] + still_open[0]

    def doubled(self, line: bytes, *, in_quotes: bool) -> bytes:
        """A line with backslash escapes, as the standard writes it."""
        if b"\\" not in line:
            return line
        if in_quotes:
            return self.doubled(b'"' + line, in_quotes=False)[1:]
        return self._quoted.sub(lambda cell: ESCAPES.sub(_unescaped, cell[0]), line)


def _unescaped(escape: re.Match[bytes]) -> bytes:
    return b'""' if escape[0].endswith(b'"') else b"\\"
