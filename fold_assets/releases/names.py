"""What a release may be called, and the folder that a name gets by default."""

import re

from fold_native.errors import FoldError

MOST_BYTES = 200


def check_name(name: str) -> None:
    """Refuse a name that could not be a Dagster partition key, or be told from another by eye."""
    if not name or name != name.strip():
        fault = "is empty, or starts or ends with a space"
    elif not name.isprintable():
        fault = "holds a character that cannot be printed"
    elif "..." in name:
        fault = "holds '...', which Dagster reserves for ranges"
    elif len(folder_name(name).encode()) > MOST_BYTES:
        fault = f"is longer than {MOST_BYTES} bytes"
    else:
        return
    raise FoldError(f"the release name {name!r} {fault}")


def folder_name(name: str) -> str:
    """Return one visible path component, different for every name."""
    return re.sub(r"^\.|[/\\%]", lambda found: f"%{ord(found[0]):02X}", name)
