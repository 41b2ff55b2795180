"""A saved index is whole after a crash, and damage to it is noticed before it can mislead."""

import random
import shutil
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from families import template_pages, with_new_ending

from fold_native import CorruptIndexError, FoldError
from fold_native.index import Index, files
from fold_native.index.nodes import Nodes
from fold_native.settings import GraphSettings, Settings
from fold_native.signatures import sign

PAGES = template_pages(1, 300, shared=45, own=15)
SIGNED = sign(PAGES, Settings())
PROBES = sign([with_new_ending(page, 8) for page in PAGES], Settings())


def grow(index, start, stop):
    index.insert(SIGNED.take(range(start, stop)), range(start, stop))


def contents(folder):
    with closing(Index.open(folder, readonly=True)) as index:
        index.verify()
        links = [index.links(node).tolist() for node in range(len(index))]
        return index.stamp, links, index.search(PROBES).twin.tolist()


class CrashError(Exception):
    pass


def crash(*_):
    raise CrashError


@pytest.fixture
def saved(tmp_path):
    with closing(Index.create(Settings(), GraphSettings(m=4), tmp_path / "index")) as index:
        grow(index, 0, 200)
        index.exclude([3])
        index.save("first")
    return tmp_path / "index"


@pytest.fixture
def journalled(saved, monkeypatch):
    """Stopped between the commit and the writing of the changed links."""
    with closing(Index.open(saved)) as index, monkeypatch.context() as patch:
        grow(index, 200, 250)
        patch.setattr(Nodes, "apply_journals", crash)
        with pytest.raises(CrashError):
            index.save("second")
    assert list(saved.glob("*journal-*"))
    return saved


def test_what_was_not_saved_is_forgotten(saved):
    before = contents(saved)
    with closing(Index.open(saved)) as index:
        grow(index, 200, 300)
        index.exclude([4])
        assert contents(saved) == before
        index.begin_save()
        assert contents(saved) == before
    assert contents(saved) == before


def test_beginning_a_save_early_changes_nothing_that_is_saved(saved, tmp_path):
    plain = shutil.copytree(saved, tmp_path / "plain")
    for folder in (saved, plain):
        with closing(Index.open(folder)) as index:
            for start in (200, 250):
                grow(index, start, start + 50)
                if folder == saved:
                    index.begin_save()
            index.save("second")
    assert contents(saved) == contents(plain)


def test_a_crash_before_the_commit_leaves_the_old_index(saved, monkeypatch):
    before = contents(saved)
    index = Index.open(saved)
    grow(index, 200, 300)
    monkeypatch.setattr(Path, "replace", crash)
    with pytest.raises(CrashError):
        index.save("second")
    assert contents(saved) == before
    with pytest.raises(FoldError, match="closed"):
        index.search(PROBES)


def test_a_crash_after_the_commit_leaves_the_new_index(journalled, tmp_path):
    with closing(Index.create(Settings(), GraphSettings(m=4), tmp_path / "calm")) as calm:
        grow(calm, 0, 200)
        calm.exclude([3])
        grow(calm, 200, 250)
        calm.save("second")
        assert contents(journalled) == contents(tmp_path / "calm")
        with closing(Index.open(journalled)) as resumed:
            for index in (calm, resumed):
                grow(index, 250, 300)
                index.save("third")
    assert contents(journalled) == contents(tmp_path / "calm")
    assert not list(journalled.glob("*journal-*"))


def test_a_reader_goes_on_while_a_writer_saves_and_rebuilds(saved):
    with closing(Index.open(saved, readonly=True)) as reader:
        with closing(Index.open(saved)) as writer:
            grow(writer, 200, 300)
            writer.save("second")
        Index.create(Settings(), folder=saved).close()
        twins = reader.search(PROBES).twin
    assert twins.tolist() == [doc if doc < 200 and doc != 3 else -1 for doc in range(300)]


def test_a_small_save_leaves_the_older_runs_alone(saved):
    (run,) = saved.glob("bands-*")
    before = run.stat()
    with closing(Index.open(saved)) as index:
        grow(index, 200, 210)
        index.save("second")
    assert (run.stat().st_ino, run.stat().st_mtime_ns) == (before.st_ino, before.st_mtime_ns)


def flip(content, rng):
    content[rng.randrange(len(content))] ^= 1 << rng.randrange(8)


def zero(content, rng):
    start = rng.choice([place for place, byte in enumerate(content) if byte])
    content[start : start + 512] = bytes(len(content[start : start + 512]))


def truncate(content, rng):
    del content[rng.randrange(len(content)) :]


@pytest.mark.parametrize("damage", [flip, zero, truncate])
def test_damage_to_any_file_is_noticed_or_changes_nothing(journalled, damage):
    rng, expected, noticed = random.Random(2), contents(journalled), 0
    paths = sorted(journalled.iterdir())
    for path in paths * 8:
        sound = path.read_bytes()
        content = bytearray(sound)
        damage(content, rng)
        path.write_bytes(content)
        try:
            with closing(Index.open(journalled, readonly=True)) as index:
                assert index.search(PROBES).twin.tolist() == expected[2]
            # What is left unnoticed is a list of links that the journal replaces.
            assert contents(journalled) == expected
            assert path.name.startswith(("links", "heads"))
        except CorruptIndexError:
            noticed += 1
        path.write_bytes(sound)
    assert noticed >= 8 * (len(paths) - 1)


def test_a_missing_file_is_named(saved, tmp_path):
    for path in list(saved.iterdir()):
        path.rename(tmp_path / "aside")
        with pytest.raises(CorruptIndexError, match=path.name):
            Index.open(saved)
        (tmp_path / "aside").rename(path)


def test_a_file_of_another_index_is_refused(saved, tmp_path):
    with closing(Index.open(saved)) as index, closing(index.copy(tmp_path)) as other:
        other.save("first")
    shutil.copy(next(tmp_path.glob("nodes-*")), next(saved.glob("nodes-*")))
    with pytest.raises(CorruptIndexError, match="another index"):
        Index.open(saved)


def test_a_newer_format_is_refused_and_not_taken_for_damage(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(files, "FORMAT", files.FORMAT + 1)
        Index.create(Settings(), folder=tmp_path).save("")
    with pytest.raises(FoldError, match="upgrade") as refusal:
        Index.open(tmp_path)
    assert not isinstance(refusal.value, CorruptIndexError)


def test_evidence_is_the_documents_shingles(saved):
    with closing(Index.open(saved, readonly=True)) as index:
        assert np.array_equal(index.shingles_of(77), SIGNED.shingles_of(77))
