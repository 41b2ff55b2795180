"""Which strings of a conversation are its words. docs/conversations.md states the rule.

The shapes are those of OpenAI, Anthropic, Gemini and ShareGPT. A null counts as an absent key,
since a typed column cannot tell the two apart.
"""

from collections.abc import Callable, Collection
from typing import Any

from fold_assets.columns.convert import json_text
from fold_native.errors import FoldError

ALL = "all"
ROLES = ("system", "user", "assistant", "tool")
_SYNONYMS = {
    "developer": "system",
    **dict.fromkeys(("human", "prompter"), "user"),
    **dict.fromkeys(("gpt", "chatgpt", "model", "bot", "function_call"), "assistant"),
    **dict.fromkeys(("function", "function_response", "observation", "ipython"), "tool"),
}
_SAID = ("reasoning_content", "reasoning", "thinking", "content", "value", "text", "parts")
_CALLS = ("tool_calls", "function_call", "function", "functionCall", "functionResponse")
_ARGUMENTS = ("arguments", "input", "args", "response")
# Each key's place in the text, so that the order in which they were written plays no part.
_RANKS = {key: n for n, key in enumerate((*_SAID, "refusal", *_CALLS, *_ARGUMENTS))}

Take = Callable[[str], str]
"""Is given the next words, and returns what is to stand in their place."""


class NotTextError(Exception):
    """Its message goes on from the field's name."""


def chosen_roles(given: str | Collection[str]) -> tuple[str, ...]:
    """The roles in one spelling and order. None of them means every role but `system`."""
    names = ",".join([given] if isinstance(given, str) else given)
    roles = {_role(name) for name in names.split(",")} if names else set()
    if unknown := roles - {*ROLES, ALL}:
        raise FoldError(f"roles must be among {', '.join(ROLES)} and {ALL}, not {min(unknown)!r}")
    return (ALL,) if ALL in roles else tuple(role for role in ROLES if role in roles)


def is_turn(value: Any) -> bool:
    return isinstance(value, dict) and ("role" in value or ("from" in value and "value" in value))


def take_words(value: Any, roles: Collection[str], take: Take) -> Any:
    """Pass a field's words through `take`, in order. Lists and objects are changed in place."""
    if isinstance(value, list):
        for at, item in enumerate(value):
            if isinstance(item, dict):
                _turn(item, roles, take)
            elif isinstance(item, str):
                value[at] = take(item)
            elif item is not None:
                raise NotTextError("is an array of something else than strings or turns")
        return value
    if isinstance(value, dict):
        _turn(value, roles, take)
        return value
    return _everything(value, take)


def _role(name: str) -> str:
    name = name.strip().lower()
    return _SYNONYMS.get(name, name)


def _turn(turn: dict[str, Any], roles: Collection[str], take: Take) -> None:
    if _RANKS.keys().isdisjoint(turn) and any(turn[key] for key in turn.keys() - {"role", "from"}):
        keys = ", ".join(f"'{key[:30]}'" for key in list(turn)[:8])
        raise NotTextError(f"has a turn with {keys}, and without 'content' or 'value'")
    name = turn.get("role") or turn.get("from")
    if isinstance(name, str):
        role = _role(name)
        if not (role in roles or ALL in roles if roles else role != "system"):
            return
    _message(turn, take)


def _message(message: dict[str, Any], take: Take) -> None:
    """A turn, one of its parts, or a tool call. Ids and media are not words."""
    keys = [key for key in message if key in _RANKS and message[key] is not None]
    for key in sorted(keys, key=_RANKS.__getitem__) if len(keys) > 1 else keys:
        if key in _ARGUMENTS:
            if isinstance(message.get("name"), str):
                take(message["name"])
            message[key] = _everything(message[key], take)
        else:
            message[key] = _content(message[key], take)


def _content(value: Any, take: Take) -> Any:
    if isinstance(value, str):
        return take(value)
    if isinstance(value, list):
        return [_content(part, take) for part in value]
    if isinstance(value, dict) and (_is_media(value) or _has_words(value)):
        _message(value, take)
        return value
    return _everything(value, take)


def _has_words(part: dict[str, Any]) -> bool:
    return any(part[key] is not None for key in _RANKS.keys() & part.keys())


def _is_media(part: dict[str, Any]) -> bool:
    names = [str(part.get("type")), *(key for key in part if part[key] is not None)]
    media = ("image", "audio", "video", "file", "document", "inline")
    return any(name.removeprefix("input_").startswith(media) for name in names)


def _everything(value: Any, take: Take) -> Any:
    """Keys and numbers are words too, but stay where they are."""
    if isinstance(value, str):
        return take(value)
    if isinstance(value, list):
        return [_everything(item, take) for item in value]
    if isinstance(value, dict):
        for key in sorted(value):
            if value[key] is not None:
                take(key)
                value[key] = _everything(value[key], take)
    elif value is not None:
        take(json_text(int(value) if isinstance(value, float) and value.is_integer() else value))
    return value
