"""A sharded store with no cluster: this process holds the shards."""

import json
import shutil

import pytest
from curated import assert_sound
from released import contents, cut
from sharded import corpus, held, run, shard_folders
from stores import decisions, register, run_job, withdraw

from fold_assets import Corpus
from fold_assets.cycle import sign
from fold_assets.index.shards.shard import Shard
from fold_assets.insight.verification import verify_store
from fold_assets.store import ledger
from fold_assets.store.store import Store


@pytest.fixture(scope="module")
def paths(tmp_path_factory):
    return corpus(tmp_path_factory.mktemp("corpus"))


def built(tmp_path_factory, paths, shards):
    store = Store.open(tmp_path_factory.mktemp("built") / "store", create=True)
    run(store, paths, shards)
    return store


@pytest.fixture(scope="module")
def embedded(tmp_path_factory, paths):
    return built(tmp_path_factory, paths, 0)


@pytest.fixture(scope="module")
def split(tmp_path_factory, paths):
    return built(tmp_path_factory, paths, 3)


def copy(store, folder):
    return Store.open(shutil.copytree(store.root, folder))


def test_it_releases_the_same_files_as_an_embedded_store(embedded, split, tmp_path):
    assert decisions(split) == decisions(embedded)
    ours, theirs = copy(split, tmp_path / "a"), copy(embedded, tmp_path / "b")
    assert contents(cut(ours)) == contents(cut(theirs)) != {}
    assert_sound(split)


def test_a_store_moves_to_shards_to_more_and_back_with_nothing_lost(store, paths, embedded):
    run(store, paths[:1])
    for path, shards in ((paths[1], 2), (paths[2], 4)):
        run(store, [path], shards)
        assert sorted(p for p in store.index_dir.iterdir() if p.is_dir()) == shard_folders(store)
        assert len(shard_folders(store)) == shards
        assert not list(store.index_dir.glob("*.fold"))
        assert_sound(store)
    head = ledger.head_hash(store)
    run(store, shards=0)
    assert not list(store.index_dir.glob("shard-*"))
    assert (ledger.head_hash(store), decisions(store)) == (head, decisions(embedded))
    assert_sound(store)


@pytest.mark.slow
def test_withdrawal_purge_references_and_rewind_act_as_on_an_embedded_store(
    embedded, split, paths, tmp_path
):
    twins = sorted({twin for _, _, twin, _ in decisions(embedded) if twin})
    reference = tmp_path / "reference.jsonl"
    reference.write_text("".join(paths[1].read_text().splitlines(keepends=True)[:60]))

    def history(store):
        assert withdraw(store, twins[::4])["readmitted"]
        yield
        run(store, [reference], reference=True)
        yield
        Corpus(store.root).rewind(2)
        yield
        assert withdraw(store, [t for t in twins if "part0" in t][:20], purge=True)["purged"]
        yield
        run(store, paths[2:])
        yield

    ours, theirs = copy(split, tmp_path / "a"), copy(embedded, tmp_path / "b")
    for _ in zip(history(ours), history(theirs), strict=True):
        # Among several twins, one that was readmitted is first by number and last by admission.
        assert [row[:2] for row in decisions(ours)] == [row[:2] for row in decisions(theirs)]
        assert_sound(ours)


@pytest.mark.parametrize("pattern", ["index.manifest", "nodes*", "routes/bands-*"])
def test_a_damaged_shard_is_reported_and_it_alone_is_rebuilt(store, paths, split, pattern, caplog):
    run(store, paths[:2], 3)
    first, second, _ = shard_folders(store)
    for path in second.glob(pattern):
        content = path.read_bytes()
        path.write_bytes(content[:100] + bytes(len(content) - 100))
    assert verify_store(store).index_problem.startswith(second.name)
    (first / "untouched").touch()
    run(store, paths[2:])
    assert second.name in caplog.text
    assert (first / "untouched").exists()
    assert held(store) == held(split)
    assert_sound(store)


def test_shards_saved_at_different_entries_are_each_brought_level(store, paths, split, monkeypatch):
    run(store, paths[:1], 3)
    _, second, third = shard_folders(store)
    old = shutil.copytree(third, store.root.parent / "old")
    run(store, paths[1:2])
    save = Shard.save

    def crash(self, stamp):
        if self._folder == second:
            self._routes.save([self._index.stamp, stamp])
            raise KeyboardInterrupt
        save(self, stamp)

    with monkeypatch.context() as patch:
        patch.setattr(Shard, "save", crash)
        with pytest.raises(KeyboardInterrupt):
            run(store, paths[2:])
    shutil.rmtree(third)
    old.rename(third)
    assert len({stamp for stamp, _, _ in held(store)}) == 3
    assert_sound(store)
    run(store)
    assert held(store) == held(split)


def test_verify_notices_shards_that_changed_places(split, tmp_path):
    store = copy(split, tmp_path / "copy")
    first, second, _ = shard_folders(store)
    first.rename(tmp_path / "aside")
    second.rename(first)
    (tmp_path / "aside").rename(second)
    assert "does not hold the documents" in verify_store(store).index_problem


def test_the_commands_serve_a_sharded_store(cli, store, paths, embedded):
    assert cli("ingest", paths[0], paths[1], "--shards", 2).exit_code == 0
    assert json.loads(cli("status", "--json").stdout)["shards"] == 2
    rows = decisions(store)
    assert rows == decisions(embedded)[: len(rows)]
    duplicate, _, twin, _ = next(row for row in reversed(rows) if row[2])
    assert twin in cli("explain", duplicate).stdout
    shutil.rmtree(shard_folders(store)[1])
    assert cli("verify").exit_code == 1
    assert cli("ingest").exit_code == 0
    assert cli("verify").exit_code == 0
    assert cli("ingest", "--shards", 5000).exit_code == 2
    assert cli("ingest", "--shards", 0).stdout == "The index is embedded\n"


def test_a_cycle_run_in_two_parts_keeps_its_signatures_and_decides_the_same(
    store, paths, split, monkeypatch
):
    run(store, shards=3)
    (cycle,) = register(store, paths[0])
    run_job(
        store, "ingest_cycle", cycle.key, assets=["documents", "signatures", "batch_duplicates"]
    )
    (groups,) = store.scratch_dir.glob("signatures-*/groups-*")
    groups.write_bytes(bytes(groups.stat().st_size))
    monkeypatch.setattr(sign, "sign_into", None)
    run(store)
    assert ledger.head_hash(store) == ledger.of_cycle(split, 1).hash
