"""A folder for a comparison's signatures, which the next comparison removes if this one dies."""

import fcntl
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from fold_assets.common.own_names import EVALUATION, named
from fold_assets.store.store import Store


@contextmanager
def _locked(folder: Path, flags: int = 0) -> Iterator[None]:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | flags)
        yield
    finally:
        os.close(descriptor)


@contextmanager
def scratch_folder(store: Store) -> Iterator[Path]:
    store.scratch_dir.mkdir(exist_ok=True)
    # The folder is locked before it has the name that others look for.
    with (
        tempfile.TemporaryDirectory(prefix="draft-", dir=store.scratch_dir) as draft,
        _locked(Path(draft)),
    ):
        for other in named(store.scratch_dir, EVALUATION):
            with suppress(BlockingIOError, FileNotFoundError), _locked(other, fcntl.LOCK_NB):
                shutil.rmtree(other)
        folder = Path(draft).rename(store.scratch_dir / f"evaluation-{Path(draft).name}")
        try:
            yield folder
        finally:
            shutil.rmtree(folder)
