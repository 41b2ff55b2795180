"""What a conversation says, and who says it. docs/conversations.md states the rule.

Everything in it is words or media, except what `dialects` lists. A null counts as an absent key,
since a typed column cannot tell the two apart.
"""

import re
from collections.abc import Collection
from functools import lru_cache
from typing import Any, Protocol

from fold_assets.columns import dialects
from fold_assets.columns.convert import json_text
from fold_assets.columns.dialects import ASSISTANT, CONTEXT, ROLES, SYSTEM, TOOL
from fold_assets.columns.embedded_json import parsed, unescaped
from fold_assets.columns.media import SHORTEST_BASE64, is_encoded
from fold_native.errors import FoldError

ALL = "all"
Role = str | None
"""What has no role is always compared."""

_UNSAID = dialects.IDS | dialects.OPAQUE | set(dialects.ROLE_KEYS)
_WRAPPERS = frozenset((*dialects.CALLS, *dialects.RESULTS))
_IDENTITY = frozenset().union(*dialects.MEDIA_IDENTITY)
_ASKING = tuple(key for key, role in dialects.ROLE_OF_KEY.items() if role != ASSISTANT)
# Each key's place in the text, so that the order in which they were written plays no part.
_ORDER = dict.fromkeys(
    (*dialects.SAID, *dialects.CALLS, *dialects.RESULTS, "name", *_ASKING, *dialects.ARGUMENTS)
)
_RANKS = {key: rank for rank, key in enumerate(_ORDER | dialects.ROLE_OF_KEY)}
_OF_ASSISTANT = dialects.CALL_TYPES | dialects.REASONING_TYPES
_LONGEST_NOTE = 300
_INLINE_MEDIUM = re.compile(r"<(img|audio|video)>([^<>]+)</\1>")
_STRUCTURE = frozenset((*dialects.SAID, *dialects.ARGUMENTS))


class Listener(Protocol):
    """It is told what a conversation holds, in order."""

    def words(self, words: str, role: Role) -> str:
        """Take the next words, and return what is to stand in their place."""

    def medium(self, identity: str, role: Role) -> None:
        """Take the bytes in Base64, the path or the URL of an image, a sound or a file."""


class NotTextError(Exception):
    """Its message goes on from the field's name."""


def chosen_roles(given: str | Collection[str]) -> tuple[str, ...]:
    """The roles in one spelling and order. None of them means every role but `system`."""
    names = ",".join([given] if isinstance(given, str) else given)
    roles = {_role(name) for name in names.split(",")} if names else set()
    if unknown := roles - {*ROLES, ALL}:
        raise FoldError(f"roles must be among {', '.join(ROLES)} and {ALL}, not {min(unknown)!r}")
    return (ALL,) if ALL in roles else tuple(role for role in ROLES if role in roles)


def is_compared(role: Role, chosen: Collection[str]) -> bool:
    if role is None or role == CONTEXT:
        return role is None
    return role in chosen or ALL in chosen if chosen else role != SYSTEM


def is_turn(value: Any) -> bool:
    return isinstance(value, dict) and ("role" in value or ("from" in value and "value" in value))


def is_conversation(value: Any) -> bool:
    """Say whether this is a list of turns or pairs, or a struct of lists, also as JSON."""
    if isinstance(value, str):
        return _spelled_turns(value) is not None
    if not isinstance(value, list):
        return isinstance(value, dict) and bool(_turns_of_lists(value))
    first = value[0] if value else None
    if isinstance(first, list):
        return list(map(type, first)) == [str, str]
    return is_turn(first) or (isinstance(first, dict) and _is_exchange(first))


def walk(value: Any, listener: Listener, role: Role = None) -> Any:
    """Tell the listener what a field holds, and return it with what the listener put in.

    Lists and objects are changed in place. A string that is not told as it stands, such as one of
    JSON, stays as it is.
    """
    if isinstance(value, list):
        for at, item in enumerate(value):
            if isinstance(item, dict):
                _turn(item, listener, role)
            elif isinstance(item, str | list):
                value[at] = walk(item, listener, role)
            elif role:
                _data(item, listener, role)
            elif item is not None:
                raise NotTextError("is an array of something else than strings or turns")
    elif isinstance(value, dict):
        turns = _turns_of_lists(value)
        for turn in turns or [value]:
            _turn(turn, listener, role)
        for key in turns[0] if turns else ():
            value[key] = [turn[key] for turn in turns]
    elif isinstance(value, str) and (held := _spelled_turns(value, or_one=True)):
        walk(held, listener, role)
    else:
        return _content(value, listener, role)
    return value


@lru_cache(256)
def _role(name: str) -> str:
    name = name.strip().lower()
    return dialects.ROLE_OF_NAME.get(name, name)


@lru_cache(4096)
def _to_tell(keys: tuple[str, ...]) -> list[str]:
    said = (key for key in keys if key not in _UNSAID)
    return sorted(said, key=lambda key: (_RANKS.get(key, len(_RANKS)), key))


def _spelled_turns(text: str, or_one: bool = False) -> Any:
    """Return the turns that a string spells, or None. Other JSON may have a `role` too."""
    held: Any = parsed(text)
    if not (is_conversation(held) or (or_one and is_turn(held))):
        return None
    turns = held if isinstance(held, list) else _turns_of_lists(held) or [held]
    names = [turn.get("role") or turn.get("from") for turn in turns if is_turn(turn)]
    known = (isinstance(name, str) and _role(name) in ROLES for name in names)
    return held if not names or any(known) else None


def _is_exchange(turn: dict[str, Any]) -> bool:
    return {dialects.USER, ASSISTANT} <= set(map(dialects.ROLE_OF_KEY.get, turn))


def _turns_of_lists(struct: dict[str, Any]) -> list[dict[str, Any]]:
    """Hugging Face's `Sequence` of turns keeps a list under each of their keys."""
    lists = {key: values for key, values in struct.items() if values is not None}
    lengths = {len(values) if isinstance(values, list) else 0 for values in lists.values()}
    if len(lengths) != 1 or 0 in lengths or not (is_turn(lists) or _is_exchange(lists)):
        return []
    return [dict(zip(lists, values, strict=True)) for values in zip(*lists.values(), strict=True)]


def _type_of(part: dict[str, Any]) -> str | None:
    kind = part.get("type")
    return kind if isinstance(kind, str) else None


def _turn(turn: dict[str, Any], listener: Listener, role: Role) -> None:
    name = turn.get("role") or turn.get("from") or turn.get("speaker")
    if role == CONTEXT:
        _data(turn, listener, role)
        return
    if role == SYSTEM:
        # Gemini's system instruction calls itself the user's.
        _part(turn, listener, role)
        return
    if isinstance(name, str):
        role = _role(name)
        # Nearly all turns are of this kind.
        key = "content" if "content" in turn else "value"
        if len(turn) == 2 and type(said := turn.get(key)) is str:
            turn[key] = _string(said, listener, role)
            return
    elif (kind := _type_of(turn)) in _OF_ASSISTANT:
        role = ASSISTANT
    elif kind:
        role = dialects.ROLE_OF_NAME.get(kind, role)
    _part(turn, listener, role)


def _part(part: dict[str, Any], listener: Listener, role: Role, in_medium: bool = False) -> None:
    """Tell a turn, one of its parts, a tool's call or a medium."""
    kind = _type_of(part)
    role = TOOL if kind in dialects.RESULT_TYPES else role
    if kind in dialects.MEDIA_TYPES or (in_medium and kind not in dialects.TEXT_TYPES):
        in_medium = True
        _identify(part, listener, role)
    else:
        in_medium = False
    for key in _to_tell(tuple(part)):
        value = part[key]
        if value is None or value in ("", []) or (in_medium and _describes_medium(key)):
            continue
        if key == "type" and (in_medium or kind in dialects.TYPES or kind in dialects.ROLE_OF_NAME):
            continue
        if key in dialects.SENDER and _is_about_sender(part, value):
            continue
        if key in dialects.MEDIA_KEYS or (in_medium and isinstance(value, dict)):
            _medium(value, listener, role)
        elif key != "data" or kind not in dialects.OPAQUE_TYPES:
            part[key] = _member(key, value, listener, role)


def _is_about_sender(turn: dict[str, Any], value: Any) -> bool:
    is_long = len(json_text(value)) > _LONGEST_NOTE
    return bool(turn.get("role")) and turn.get("content") is not None and not is_long


def _member(key: str, value: Any, listener: Listener, role: Role) -> Any:
    if key == "system" or (role is None and key in dialects.ROLE_OF_KEY):
        return _content(value, listener, dialects.ROLE_OF_KEY[key])
    if key in _WRAPPERS:
        role = TOOL if key in dialects.RESULTS else role
        for each in value if isinstance(value, list) else [value]:
            if isinstance(each, dict):
                _part(each, listener, role)
            else:
                _data(each, listener, role)
        return value
    if key in dialects.SAID:
        return _content(value, listener, role)
    if key not in _STRUCTURE:
        listener.words(key, role)
    return _data(value, listener, role)


def _content(value: Any, listener: Listener, role: Role) -> Any:
    if isinstance(value, str):
        return _string(value, listener, role)
    if isinstance(value, list):
        return [_content(part, listener, role) for part in value]
    # What a tool returns is data, in which a key such as `id` or `from` means what it likes.
    if isinstance(value, dict) and (role != TOOL or _is_part(value)):
        _part(value, listener, role)
        return value
    return _data(value, listener, role)


def _is_part(value: dict[str, Any]) -> bool:
    wraps = any(value[key] is not None for key in _WRAPPERS & value.keys())
    return wraps or _type_of(value) in dialects.TYPES


def _string(text: str, listener: Listener, role: Role, is_data: bool = False) -> str:
    if "</" in text:
        for _, place in _INLINE_MEDIUM.findall(text):
            listener.medium(place, role)
    if (len(text) >= SHORTEST_BASE64 or text.startswith("data:")) and is_encoded(text):
        listener.medium(text, role)
    elif (is_data or role in (TOOL, CONTEXT)) and (held := parsed(text)) is not None:
        _data(held, listener, role)
    elif "\\" in text and '{"' in text:
        listener.words(unescaped(text), role)
    elif text:
        return listener.words(text, role)
    return text


def _data(value: Any, listener: Listener, role: Role) -> Any:
    """Tell a tool's arguments or result. Keys and numbers are words too, but stay in place."""
    if isinstance(value, str):
        return _string(value, listener, role, is_data=True)
    if isinstance(value, list):
        return [_data(item, listener, role) for item in value]
    if isinstance(value, dict):
        if _type_of(value) in dialects.MEDIA_TYPES and any(map(value.get, _IDENTITY - {"id"})):
            _part(value, listener, role)
            return value
        for key in sorted(value):
            if value[key] is not None:
                listener.words(key, role)
                value[key] = _data(value[key], listener, role)
    elif value is not None:
        whole = isinstance(value, float) and value.is_integer()
        listener.words(json_text(int(value) if whole else value), role)
    return value


def _describes_medium(key: str) -> bool:
    return key in _IDENTITY or key in dialects.MEDIA_DETAILS


def _identify(medium: dict[str, Any], listener: Listener, role: Role) -> None:
    for keys in dialects.MEDIA_IDENTITY:
        if held := [medium[key] for key in sorted(keys & medium.keys()) if medium[key]]:
            return _medium(held, listener, role)
    return None


def _medium(value: Any, listener: Listener, role: Role) -> None:
    if isinstance(value, dict):
        _part(value, listener, role, in_medium=True)
    elif isinstance(value, list) and not (value and isinstance(value[0], int | float)):
        for each in value:
            _medium(each, listener, role)
    elif isinstance(value, str):
        listener.medium(value, role)
        # A file may come as its text, which can quote a benchmark.
        if " " in value or not value.isascii():
            listener.words(value, role)
    elif value is not None:
        listener.medium(json_text(value), role)
