"""Why an input cannot be read."""

import errno

from fold_assets.common.terminal import printable
from fold_native.errors import FoldError

CHANGED = "changed while it was being read"
DISK_FULL = (errno.ENOSPC, errno.EDQUOT)
"""The numbers of the errors that mean a full disk, which is never an input's fault."""


class InputError(FoldError):
    """An input cannot be read. The message names it and the cause."""

    def __init__(self, location: str, reason: str) -> None:
        super().__init__(location, reason)
        self.location = location
        self.reason = printable(reason)

    def __str__(self) -> str:
        return f"{printable(self.location)}: {self.reason}"


class BadFileError(Exception):
    """The file being read must fail. Reading adds the file's name to the message."""


class BadRecordError(Exception):
    """One record must be rejected. The message is the reason."""
