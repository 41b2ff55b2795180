"""The rule that says which of two twins stays."""

from dataclasses import dataclass
from typing import Self

from fold_native.errors import FoldError

KEEP_RULES = "first, newest, longest, max:COLUMN or min:COLUMN"


@dataclass(frozen=True)
class KeepRule:
    kind: str = "first"
    column: str | None = None
    """Of `max` and `min`."""

    @classmethod
    def parse(cls, text: str) -> Self:
        kind, _, column = text.partition(":")
        if text in ("first", "newest", "longest"):
            return cls(text)
        if kind in ("max", "min") and column.strip():
            return cls(kind, column.strip())
        raise FoldError(f"keep must be {KEEP_RULES}, not {text!r}")

    @property
    def displaces(self) -> bool:
        """Whether a document can take the place of an earlier one."""
        return self.kind != "first"

    def __str__(self) -> str:
        return f"{self.kind}:{self.column}" if self.column else self.kind
