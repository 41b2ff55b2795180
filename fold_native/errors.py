"""The errors that are meant for a user's eyes."""


class FoldError(Exception):
    """Something cannot be done. The message is one line that names the cause."""


class CorruptIndexError(FoldError):
    """An index's files are missing, truncated or do not match their checksums."""
