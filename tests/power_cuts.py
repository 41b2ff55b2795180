"""A disk that loses whatever was not synced.

A process notes what each `os.fsync`, and each write with `O_DSYNC`, makes durable: a file's
content, or a folder's names. After it is killed, `cut` leaves only that. DuckDB and Dagster's
SQLite sync inside their own libraries, so the content of their files is left as the kill found it.
"""

import fcntl
import os
import pickle
import shutil
import stat
from contextlib import suppress
from pathlib import Path


def _is_foreign(path):
    return path.name.startswith(("store.duckdb", "store.draft", "dagster"))


def watch(root, log):
    """Whatever lies under `root` now counts as synced."""
    out = os.open(log, os.O_WRONLY | os.O_CREAT | os.O_TRUNC | os.O_APPEND)

    def pinned(path):
        """The descriptor stays open, so that no other file can take this one's number."""
        found = os.fstat(os.open(path, os.O_PATH))
        return found.st_ino, stat.S_ISDIR(found.st_mode)

    def note(path):
        number, is_folder = pinned(path)
        content = {} if is_folder else path.read_bytes()
        for child in path.iterdir() if is_folder else ():
            with suppress(FileNotFoundError):
                content[child.name] = pinned(child)
        os.write(out, pickle.dumps((number, content)))

    for folder, below, names in os.walk(root):
        below[:] = [name for name in below if not _is_foreign(Path(name))]
        for path in (Path(folder), *(Path(folder, n) for n in names if not _is_foreign(Path(n)))):
            note(path)
    real_fsync, real_write = os.fsync, os.write

    def fsync(descriptor):
        note(Path(f"/proc/self/fd/{descriptor}"))
        real_fsync(descriptor)

    def write(descriptor, content):
        written = real_write(descriptor, content)
        if fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_DSYNC:
            note(Path(f"/proc/self/fd/{descriptor}"))
        return written

    os.fsync, os.write = fsync, write


def cut(root, log, *, names_too):
    """A journalling file system often keeps a new name and loses its content. Or it loses both."""
    durable = {}
    with log.open("rb") as file, suppress(EOFError, pickle.UnpicklingError):
        while True:
            durable.update([pickle.load(file)])

    def restore(folder, old, number):
        found = (
            {p.name: (p.stat().st_ino, p.is_dir()) for p in old.iterdir()} if old.exists() else {}
        )
        folder.mkdir()
        for name, (child, is_folder) in (durable.get(number, {}) if names_too else found).items():
            if is_folder and not _is_foreign(old / name):
                restore(folder / name, old / name, child)
            elif not _is_foreign(old / name):
                (folder / name).write_bytes(durable.get(child, b""))
        for name in filter(lambda name: _is_foreign(old / name), found):
            (old / name).rename(folder / name)

    before = root.rename(root.with_name("before-the-cut"))
    restore(root, before, before.stat().st_ino)
    shutil.rmtree(before)
