"""What a user can say about how files are to be read."""

from dataclasses import dataclass
from fractions import Fraction

from fold_assets.columns.conversations import chosen_roles
from fold_assets.common.terminal import printable
from fold_assets.readers.names import covered, is_source
from fold_native.errors import FoldError


@dataclass(frozen=True)
class ReadOptions:
    """None means: find it out (fields), or use the default (UTF-8; 1%, at least 10)."""

    text_field: str | tuple[str, ...] | None = None
    """One name, or several that are compared together."""
    id_field: str | None = None
    encoding: str | None = None
    lines: bool = False
    no_header: bool = False
    max_rejected: int | Fraction | None = None
    """A number of records, or a share of the file's."""
    split: str | None = None
    """The split to read from a folder that has several, or `all`."""
    include: tuple[str, ...] = ()
    """Globs. Of a folder, only what matches one is read, whatever its extension."""
    exclude: tuple[str, ...] = ()
    """Globs. What matches one is not read."""
    roles: tuple[str, ...] = ()
    """Whose turns of a conversation are compared. Without any, all but the system's."""
    item_fields: tuple[str, ...] = ()
    """The names that mark a benchmark's records, at any depth. They replace the text field."""
    within: tuple[str, ...] = ()
    """The columns in which twins must agree. A file must have them all."""
    ignore_media: bool = False
    source_files: bool = False
    """Whether files of source code are documents, as they are for the tokenizer `code`."""

    @property
    def text_fields(self) -> tuple[str, ...]:
        given = self.text_field or ()
        return (given,) if isinstance(given, str) else tuple(dict.fromkeys(filter(None, given)))

    def takes_as_source(self, name: str) -> bool:
        return self.source_files and is_source(name)

    def leaves_out(self, name: str, *, included: bool = False) -> str | None:
        """Why the globs leave out the file with this path below the given folder, if they do."""
        if covered(name, self.exclude):
            return "matches --exclude"
        if self.include and not (included or covered(name, self.include)):
            return "does not match --include"
        return None

    def __post_init__(self) -> None:
        for name in ("include", "exclude"):
            given = getattr(self, name) or ()
            globs = (given,) if isinstance(given, str) else tuple(given)
            if not all(isinstance(glob, str) and glob for glob in globs):
                raise FoldError(f"--{name} takes globs, such as '*.py' or 'attributes/'")
            object.__setattr__(self, name, globs)
        object.__setattr__(self, "roles", chosen_roles(self.roles or ()))
        if not all(name.strip() for name in self.within):
            raise FoldError("--within takes the name of a column")
        object.__setattr__(self, "within", tuple(sorted({name.strip() for name in self.within})))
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
