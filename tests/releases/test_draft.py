import errno
import shutil
import signal
import subprocess
import sys

import pytest
from released import contents, cut, revise

from fold_assets.releases.draft import Draft
from fold_assets.releases.verification import verify_release
from fold_assets.store import releases
from fold_assets.store.store import Store
from fold_native.errors import FoldError

KILLED_AT = """
import os, signal, sys
from fold_assets.cycle import writer
from fold_assets.releases import cut, folders, request
from fold_assets.store import releases, store

root, out, step, turn = sys.argv[1:]
owner = releases if hasattr(releases, step) else folders.LocalFolder
real, calls = getattr(owner, step), iter(range(1, 99))

def doomed(*arguments, **options):
    if next(calls) == int(turn):
        os.kill(os.getpid(), signal.SIGKILL)
    real(*arguments, **options)

setattr(owner, step, doomed)
with writer.writing(store.Store.open(root)) as turn_at_writing:
    cut.cut_release(turn_at_writing.keeper, request.Request("v1", out))
"""
STEPS = [("write", 3), ("claim", 1), ("move", 1), ("move", 4), ("mark_published", 1)]


def test_a_release_killed_at_any_step_is_whole_or_absent_and_then_finished(filled, tmp_path):
    for step, turn in STEPS:
        shutil.copytree(filled.root, tmp_path / f"{step}{turn}")
    expected = contents(cut(filled))
    for step, turn in STEPS:
        root, out = tmp_path / f"{step}{turn}", tmp_path / f"out-{step}{turn}"
        killed = subprocess.run([sys.executable, "-c", KILLED_AT, root, out, step, str(turn)])
        assert killed.returncode == -signal.SIGKILL
        assert contents(out).items() <= expected.items()
        assert not (out / "manifest.json").exists() or not verify_release(out).problems
        store = Store.open(root)
        assert contents(cut(store, out=out)) == expected
        assert sorted(path.name for path in out.iterdir()) == [
            "README.md",
            "data",
            "duplicates",
            "manifest.json",
        ]
        assert not verify_release(out).problems
        assert list(releases.recorded(store)) == ["v1"]


@pytest.fixture
def written(monkeypatch):
    """The shards that get written. `written.failure` is raised in place of `written.doomed`."""

    class Paths(list):
        doomed, failure = None, KeyboardInterrupt()

    paths, write = Paths(), Draft.write

    def record(draft, file, content):
        if file.path == paths.doomed:
            paths.doomed = None
            raise paths.failure
        paths.append(file.path)
        return write(draft, file, content)

    monkeypatch.setattr(Draft, "write", record)
    return paths


def interrupt(store, written, doomed):
    written.doomed = doomed
    with pytest.raises(KeyboardInterrupt):
        cut(store, threads=1)
    written.clear()
    return store.root.parent / "store-v1"


@pytest.mark.parametrize("doomed", ["data/part-000004.parquet", "duplicates/part-000001.parquet"])
def test_an_interrupted_release_keeps_its_finished_shards(filled, small_shards, written, doomed):
    expected = contents(cut(filled, "whole"))
    assert not contents(interrupt(filled, written, doomed))
    assert contents(cut(filled)) == expected
    assert min(written) == doomed


def test_a_damaged_leftover_is_written_again(filled, small_shards, written):
    out = interrupt(filled, written, "data/part-000004.parquet")
    next(out.glob(".*/data/part-000001.parquet")).write_bytes(b"torn")
    assert contents(cut(filled)) == contents(cut(filled, "whole"))


def test_leftovers_from_before_a_withdrawal_are_not_kept(filled, small_shards, written):
    interrupt(filled, written, "data/part-000004.parquet")
    revise(filled, (0, "withdrawn", None, None, "exclude"))
    assert contents(cut(filled)) == contents(cut(filled, "whole"))


def test_another_release_does_not_take_over_an_unfinished_one(filled, written):
    out = interrupt(filled, written, "duplicates/part-000000.parquet")
    with pytest.raises(FoldError, match="unfinished release"):
        cut(filled, "other", out=out)


def test_a_full_disk_gets_its_space_back_and_the_name_stays_free(filled, written, tmp_path):
    written.doomed = "duplicates/part-000000.parquet"
    written.failure = OSError(errno.ENOSPC, "No space left on device")
    with pytest.raises(OSError, match="No space"):
        cut(filled)
    assert not list((tmp_path / "store-v1").iterdir())
    assert not releases.recorded(filled)
