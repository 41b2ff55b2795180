"""The fields that together are a row of training data, in the layouts that people use."""

from collections.abc import Callable

import pyarrow as pa

from fold_assets.columns.conversations import Role
from fold_assets.columns.dialects import ASSISTANT, CONTEXT, SYSTEM, USER
from fold_assets.columns.names import EXTRA, FieldPath

CONVERSATION_NAMES = ("messages", "conversations", "conversation")
PREFERENCES = ("chosen", "rejected")
SYSTEM_PROMPTS = (
    "system",
    "system_prompt",
    "system_instruction",
    "systemInstruction",
    "instructions",
)
CONTEXTS = ("context", "documents", "tools")
"""Twins must agree exactly in these fields. As words, a long context would outweigh a question."""
_REPLIES = ("rejected_response", "rejected_messages", "response", "completion", "reasoning")
COMPANIONS: dict[str, Role] = {
    "history": None,
    **dict.fromkeys(("prompt", "question", "query", "problem"), USER),
    **dict.fromkeys((*PREFERENCES, *_REPLIES, "choices", "candidates"), ASSISTANT),
    **dict.fromkeys(SYSTEM_PROMPTS, SYSTEM),
    **dict.fromkeys(CONTEXTS, CONTEXT),
}
"""These fields are part of a row in every layout. Each is given with the role of its strings."""
_ALPACA = ("instruction", "input", "output")
# What a row must have, and the fields that it is then read from.
_LAYOUTS = (
    (("instruction", "output"), _ALPACA),
    (("instruction", *PREFERENCES), _ALPACA),
    (PREFERENCES, ("prompt", "question", "query", "input")),
    (("prompt", "completion"), ("prompt", "completion")),
)
NAMES = frozenset(name for layout in _LAYOUTS for names in layout for name in names)


def fields_of_layout(has: Callable[[str], object]) -> tuple[str, ...]:
    """Return the fields of the first layout, other than a conversation, that a row fits."""
    return next((names for needed, names in _LAYOUTS if all(map(has, needed))), ())


def companions_in(schema: pa.Schema) -> dict[FieldPath, Role]:
    """Return the `COMPANIONS` that stored rows have, each with its role."""
    return {(name,): role for name, role in COMPANIONS.items() if EXTRA + name in schema.names}
