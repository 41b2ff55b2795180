import random
import shutil

import pytest
from stores import decisions, ingest_files, ingest_texts, make_texts, register, run_job, write_jsonl

from fold_assets import Corpus
from fold_assets.errors import LostCommitsError
from fold_assets.insight.verification import verify_store
from fold_assets.store import ledger, segments
from fold_assets.store.store import Store

EARLIER = make_texts(200, seed=1)
# Every earlier document comes again, so the search needs every part of the index.
LATER = EARLIER + make_texts(100, seed=2, earlier=EARLIER)


@pytest.fixture(scope="module")
def intact(tmp_path_factory):
    """A store of two cycles, the file of a third, and the ledger's hash after that."""
    folder = tmp_path_factory.mktemp("intact")
    store = Store.open(folder / "store", create=True)
    ingest_texts(store, EARLIER, cycle_size=100)
    later = write_jsonl(folder / "later.jsonl", LATER)
    (entry,) = ingest_files(copy_of(store, folder / "undisturbed"), later)
    return store, later, entry.hash


def copy_of(store, root):
    return Store.open(shutil.copytree(store.root, root))


def delete(path, rng):
    path.unlink()


def truncate(path, rng):
    content = path.read_bytes().rstrip(b"\0")
    path.write_bytes(content[: rng.randrange(len(content) + 1)])


def corrupt(path, rng):
    content = bytearray(path.read_bytes())
    used = [at for at, byte in enumerate(content) if byte]
    for at in rng.sample(used, min(len(used), 3)):
        content[at] ^= 1 << rng.randrange(8)
    path.write_bytes(content)


@pytest.mark.parametrize("damage", [delete, truncate, corrupt])
def test_damage_to_any_file_of_the_index_changes_no_decision(intact, tmp_path, damage, caplog):
    original, later, expected = intact
    rng = random.Random(0)
    for name in sorted(path.name for path in original.index_dir.iterdir()):
        store = copy_of(original, tmp_path / name)
        damage(store.index_dir / name, rng)
        assert ingest_files(store, later)[0].hash == expected, name
    assert "Rebuilding the index" in caplog.text


def test_an_index_that_is_gone_or_of_another_store_is_rebuilt(intact, tmp_path, store):
    original, later, expected = intact
    ingest_texts(store, make_texts(10, seed=3))
    for name in ("gone", "foreign"):
        copy = copy_of(original, tmp_path / name)
        shutil.rmtree(copy.index_dir)
        if name == "foreign":
            shutil.copytree(store.index_dir, copy.index_dir)
            # It looks just like the index of entries that the database has lost.
            with pytest.raises(LostCommitsError, match="accept-loss"):
                ingest_files(copy, later)
            assert Corpus(copy.root).verify(accept_loss=True).set_aside == []
        assert ingest_files(copy, later)[0].hash == expected
        assert verify_store(copy).index_problem is None


@pytest.fixture
def segments_read(monkeypatch):
    """The cycles whose text is read through or hashed, and not just by footers or single pages."""
    monkeypatch.setattr(segments, "SPARSE", 0.5)
    cycles, real_open, real_damage = set(), segments.Segment.open, segments.Segment.damage

    def spying(real):
        def spy(segment):
            cycles.add(segment.cycle)
            return real(segment)

        return spy

    def schema(segment):
        with real_open(segment) as file:
            return file.schema_arrow

    monkeypatch.setattr(segments.Segment, "open", spying(real_open))
    monkeypatch.setattr(segments.Segment, "damage", spying(real_damage))
    monkeypatch.setattr(segments.Segment, "schema", schema)
    return cycles


def test_a_cycle_reads_through_no_earlier_text_and_keeps_the_index(intact, tmp_path, segments_read):
    original, later, _ = intact
    store = copy_of(original, tmp_path / "copy")
    ingest_files(store, later)
    assert segments_read == {3}


def test_an_index_that_is_behind_takes_in_only_what_it_lacks(store, tmp_path, segments_read):
    register(store, write_jsonl(tmp_path / "in.jsonl", EARLIER), cycle_size=100)
    run_job(store, "ingest_cycle", "00000001")
    behind = shutil.copytree(store.index_dir, tmp_path / "behind")
    run_job(store, "ingest_cycle", "00000002", assets=["admitted_corpus"])
    shutil.rmtree(store.index_dir)
    behind.rename(store.index_dir)
    segments_read.clear()
    (cycle,) = register(store, write_jsonl(tmp_path / "again.jsonl", EARLIER))
    run_job(store, "ingest_cycle", cycle.key)
    assert segments_read == {2, 3}
    assert {row[1] for row in decisions(store)[200:]} == {"duplicate"}


def test_signatures_left_by_an_earlier_run_are_checked_before_use(intact, tmp_path):
    original, later, expected = intact
    store = copy_of(original, tmp_path / "copy")
    (cycle,) = register(store, later)
    run_job(store, "ingest_cycle", cycle.key, assets=["signatures"])
    (lanes,) = store.scratch_dir.glob("*/lanes")
    lanes.write_bytes(lanes.read_bytes()[::-1])
    ingest_files(store)
    assert ledger.head_hash(store) == expected


def test_a_twin_lost_across_a_cycle_boundary_drops_nothing(store):
    words = [f"w{number}" for number in range(130)]
    a, b, c = (" ".join(words[start : start + 104]) for start in (0, 13, 26))
    ingest_texts(store, [a], ids=["a"])
    ingest_texts(store, [b, c], ids=["b", "c"])
    assert [row[1:3] for row in decisions(store)[1:]] == [("duplicate", "a"), ("admitted", None)]
