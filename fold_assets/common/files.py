"""Writing files so that a crash leaves either the old state or the new."""

import os
from contextlib import suppress
from pathlib import Path

from fold_native.disk import sync


def replace_text(path: Path, text: str) -> None:
    draft = path.with_name(f"{path.name}.{os.getpid()}.draft")
    try:
        draft.write_text(text, encoding="utf-8")
        sync(draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    sync(path.parent)


def size_of(path: Path) -> int:
    """The bytes of a file, or of all below a folder. What a writer deletes meanwhile has none."""
    total = 0
    below = (Path(folder, name) for folder, _, names in os.walk(path) for name in names)
    for file in below if path.is_dir() else [path]:
        with suppress(FileNotFoundError):
            total += file.lstat().st_size
    return total
