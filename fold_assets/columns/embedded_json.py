"""JSON that comes as a string, as a tool's arguments and a conversation in a CSV cell do."""

import ast
import re
from typing import Any

import msgspec

_OPENING = re.compile(r"\s*[\[{]")
_AS_PYTHON = re.compile(r"\[?[\[{]'")
_LITERAL = re.compile(r'"(?:[^"\\\n]|\\.)*+"')


def parsed(text: str) -> list[Any] | dict[str, Any] | None:
    """Return the array or object that the whole text spells, or None."""
    if not _OPENING.match(text):
        return None
    try:
        value: list[Any] | dict[str, Any] = msgspec.json.decode(text)
    except (msgspec.DecodeError, RecursionError):
        return _as_pandas_writes(text) if _AS_PYTHON.match(text) else None
    return value


def _as_pandas_writes(text: str) -> list[Any] | dict[str, Any] | None:
    """In a CSV cell, pandas writes lists and objects in Python's notation."""
    try:
        value = msgspec.json.decode(msgspec.json.encode(ast.literal_eval(text)))
    except (ValueError, SyntaxError, TypeError, OverflowError, RecursionError, MemoryError):
        return None
    return value if isinstance(value, list | dict) else None


def unescaped(text: str) -> str:
    """Resolve the escapes in the JSON strings inside a text, such as a call between two tags."""

    def resolve(found: re.Match[str]) -> str:
        try:
            return f'"{msgspec.json.decode(found[0])}"' if "\\" in found[0] else found[0]
        except msgspec.DecodeError:
            return found[0]

    return _LITERAL.sub(resolve, text)
