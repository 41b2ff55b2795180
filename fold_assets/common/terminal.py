"""Text from a user's files, made safe to print."""

import re

# C0 and C1 controls, line and paragraph separators, bidirectional controls, lone surrogates.
_UNSAFE = re.compile(
    r"[\x00-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069\ud800-\udfff]"
)


def printable(text: str) -> str:
    """The text on one line, each character that could steer a terminal shown as its escape."""
    return _UNSAFE.sub(lambda found: ascii(found[0])[1:-1], text)
