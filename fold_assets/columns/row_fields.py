"""The fields that together are a row of training data, in the layouts that people use."""

from collections.abc import Callable

import pyarrow as pa

from fold_assets.columns.conversations import Role
from fold_assets.columns.dialects import SYSTEM
from fold_assets.columns.names import EXTRA, FieldPath

CONVERSATION_NAMES = ("messages", "conversations", "conversation")
PREFERENCES = ("chosen", "rejected")
COMPANIONS = ("history", *PREFERENCES, SYSTEM)
"""They belong to a row of any of these layouts. `system` has the role of that name."""
_ALPACA, _PROMPTS = ("instruction", "input", "output"), ("prompt", "question", "input")
# What a row must have, and the fields that it is then read from.
_LAYOUTS = (
    (("instruction", "output"), _ALPACA),
    (("instruction", *PREFERENCES), _ALPACA),
    (PREFERENCES, (*_PROMPTS, *PREFERENCES)),
    (("prompt", "completion"), ("prompt", "completion")),
)
NAMES = frozenset(name for layout in _LAYOUTS for names in layout for name in names)


def fields_of_layout(has: Callable[[str], object]) -> tuple[str, ...]:
    """Return the fields of the first layout, other than a conversation, that a row fits."""
    return next((names for needed, names in _LAYOUTS if all(map(has, needed))), ())


def companions_in(schema: pa.Schema) -> dict[FieldPath, Role]:
    """Return the `COMPANIONS` that stored rows have, each with its role."""
    held = (name for name in COMPANIONS if EXTRA + name in schema.names)
    return {(name,): SYSTEM if name == SYSTEM else None for name in held}
