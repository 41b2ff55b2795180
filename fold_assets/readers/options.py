"""What a user can say about how files are to be read."""

from dataclasses import dataclass
from fractions import Fraction

from fold_assets.common.terminal import printable
from fold_native.errors import FoldError


@dataclass(frozen=True)
class ReadOptions:
    """None means: find it out (fields, encoding), or use the default (1%, at least 10)."""

    text_field: str | None = None
    id_field: str | None = None
    encoding: str | None = None
    lines: bool = False
    max_rejected: int | Fraction | None = None
    """A number of records, or a share of the file's."""

    def __post_init__(self) -> None:
        if self.max_rejected is not None and self.max_rejected < 0:
            raise FoldError("--max-rejected cannot be negative")
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)
            except (LookupError, ValueError):
                raise FoldError(
                    f"unknown encoding '{printable(self.encoding)}': "
                    "use a name such as utf-8, cp1252, cp1251, shift_jis or gb18030"
                ) from None
