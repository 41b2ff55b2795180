"""Damaged bytes and forgotten commits are refused, and cost nothing that was still there."""

import io
import json
import shutil
import subprocess
import sys
from unittest import mock

import pytest
import released
from stores import ingest_texts, make_texts, unpacked, withdraw

from fold_assets import Corpus, FoldError
from fold_assets.cycle.writer import writing
from fold_assets.index import replay
from fold_assets.store import commit_count, entry_rows, losses, segment_writer, segments
from fold_assets.store.database import Database
from fold_assets.store.store import Store
from fold_native import thrift

A, B, C, D = make_texts(4, twins=0)
DUCKDB_HEADERS, DUCKDB_BLOCK = 3 * 4096, 1 << 18


@pytest.fixture(scope="module")
def two_cycles(tmp_path_factory):
    store = Store.open(tmp_path_factory.mktemp("damage") / "store", create=True)
    ingest_texts(store, [A, B, C, A], ids=list("abcd"), cycle_size=2)
    return store


@pytest.fixture
def store(two_cycles, tmp_path):
    return Store.open(shutil.copytree(two_cycles.root, tmp_path / "store"))


def flip(path, at):
    content = bytearray(path.read_bytes())
    content[at] ^= 1
    path.write_bytes(content)


def footer_start(content):
    """A Parquet file ends with its footer, the footer's length and a magic number."""
    return len(content) - 8 - int.from_bytes(content[-8:-4], "little")


def flip_in_footer(segment):
    """The file stays valid Parquet, with another name for its writer."""
    flip(segment.path, segment.path.read_bytes().rindex(b"parquet-cpp"))


def files(store):
    found = (path for path in store.root.rglob("*") if path.is_file() and path != store.lock_file)
    return {path: path.read_bytes() for path in found}


def test_a_changed_segment_is_not_released_read_or_given_a_new_checksum(store):
    segment = segments.of_cycles(store)[0]
    flip_in_footer(segment)
    for use in (
        lambda: released.cut(store),
        lambda: Corpus(store.root).admitted().collect(),
        lambda: segment_writer.rewritten(segment),
        lambda: withdraw(store, ["b"], purge=True),
    ):
        with pytest.raises(FoldError, match="cycle 1, has changed; restore"):
            use()
    assert "cycle 1, has changed" in Corpus(store.root).verify().problems[0]


@pytest.mark.parametrize("name", [b"text", b"source"])
def test_a_column_whose_name_is_damaged_is_not_taken_for_absent(store, name):
    segment = segments.of_cycles(store)[0]
    content = segment.path.read_bytes()
    flip(segment.path, content.index(name, footer_start(content)))
    with pytest.raises(FoldError, match="cycle 1, has changed; restore"):
        list(segment.read([name.decode()]))


def test_a_segment_whose_row_groups_are_miscounted_is_not_read_short(store):
    segment = segments.of_cycles(store)[0]
    content = segment.path.read_bytes()
    start = footer_start(content)
    footer = thrift.read_struct(io.BytesIO(content[start:]))
    row_groups, rows = 4, 3  # These are the numbers of the fields in parquet.thrift.
    footer.items_of(row_groups)[0][rows] = 0
    changed = thrift.encoded(footer)
    segment.path.write_bytes(
        content[:start] + changed + len(changed).to_bytes(4, "little") + b"PAR1"
    )
    with pytest.raises(FoldError, match="cycle 1, has changed; restore"):
        list(segment.read())


def test_a_segment_that_gives_a_release_only_its_columns_is_checked(store):
    released.cut(store, "v1")
    ingest_texts(store, [D])
    flip_in_footer(segments.of_cycles(store)[0])
    with pytest.raises(FoldError, match="has changed"):
        released.cut(store, "v2", since="v1")


def test_a_reference_that_gives_a_release_the_type_of_its_ids_is_checked(store):
    ingest_texts(store, [D], reference=True)
    ingest_texts(store, [D])
    flip_in_footer(segments.of_cycles(store)[2])
    with pytest.raises(FoldError, match="cycle 3, has changed"):
        released.cut(store)


def test_a_conversion_refuses_a_changed_segment(tmp_path):
    old = unpacked("store-format-1", tmp_path)
    flip_in_footer(segments.of_cycles(old)[0])
    with pytest.raises(FoldError, match="has changed"), writing(old):
        pass


def forget(store, change):
    """Put back the database as it was before the change."""
    before = store.database.read_bytes()
    change()
    store.database.write_bytes(before)


CHANGES = {
    "withdrawal": lambda store: withdraw(store, ["b"]),
    "purge": lambda store: withdraw(store, ["b"], purge=True),
    "ingest": lambda store: ingest_texts(store, [D]),
}


@pytest.mark.parametrize("count", ["kept", "lost", "put back too"])
@pytest.mark.parametrize("change", CHANGES)
def test_an_older_database_is_refused_and_nothing_changes(cli, store, change, count):
    counter = store.root / commit_count.NAME
    earlier = counter.read_bytes()
    forget(store, lambda: CHANGES[change](store))
    if count == "lost":
        counter.unlink()
    elif count == "put back too":
        counter.write_bytes(earlier)
    before = files(store)
    for command in (["release", "v1"], ["ingest"], ["withdraw", "a"], ["verify", "--repair"]):
        result = cli(*command)
        assert (result.exit_code, "--accept-loss" in result.output) == (1, True)
    assert files(store) == before


def test_without_the_count_and_the_index_a_later_segment_is_not_deleted(store):
    forget(store, lambda: ingest_texts(store, [D]))
    (store.root / commit_count.NAME).unlink()
    shutil.rmtree(store.index_dir)
    before = files(store)
    with pytest.raises(FoldError, match="its count is lost"):
        withdraw(store, ["a"])
    assert files(store) == before


def test_a_log_that_cannot_be_replayed_is_set_aside_when_the_loss_is_accepted(store):
    log, before = store.root / "store.duckdb.wal", store.database.read_bytes()
    with writing(store):
        released.revise(store, (1, "withdrawn", None, None, "exclude"))
        logged = log.read_bytes()
    store.database.write_bytes(before)
    log.write_bytes(logged)
    flip(log, logged.index(b"withdrawn"))
    with pytest.raises(FoldError, match=r"wal is damaged.*--accept-loss"):
        released.cut(store)
    report = Corpus(store.root).verify(accept_loss=True)
    assert (report.ok, report.set_aside) == (True, [str(store.set_aside_dir / log.name)])


def test_readers_refuse_an_older_database_too(store):
    frame = Corpus(store.root).admitted()
    forget(store, lambda: withdraw(store, ["b"]))
    for read in (frame.collect, Corpus(store.root).admitted, Corpus(store.root).status):
        with pytest.raises(FoldError, match="is behind the rest of the store"):
            read()


def test_a_damaged_log_does_not_undo_a_withdrawal(store):
    log = store.root / "store.duckdb.wal"
    before = store.database.read_bytes()
    with writing(store):
        released.revise(store, (1, "withdrawn", None, None, "exclude"))
        logged = log.read_bytes()
    store.database.write_bytes(before)
    log.write_bytes(logged[:-9])
    with pytest.raises(FoldError, match="is behind"):
        released.cut(store)
    assert log.read_bytes() == logged[:-9]
    log.write_bytes(logged)
    assert released.ids(released.cut(store)) == ["a", "c"]


def test_an_accepted_loss_sets_the_unknown_text_aside_and_the_store_goes_on(cli, store):
    forget(store, lambda: ingest_texts(store, [D]))
    report = json.loads(cli("verify", "--accept-loss", "--json").stdout)
    assert (report["ok"], report["documents"]) == (True, 4)
    ingest_texts(store, [D], ids=["e"])
    assert released.ids(released.cut(store)) == ["a", "b", "c", "e"]
    assert list(map(str, store.set_aside_dir.iterdir())) == report["set_aside"] != []
    assert Corpus(store.root).verify(accept_loss=True).set_aside == []


def test_after_a_forgotten_purge_is_accepted_a_backup_mends_the_store(store, two_cycles):
    forget(store, lambda: withdraw(store, ["b"], purge=True))
    report = Corpus(store.root).verify(accept_loss=True)
    assert ("is missing" in report.problems[0], len(report.set_aside)) == (True, 1)
    shutil.copytree(two_cycles.segments_dir, store.segments_dir, dirs_exist_ok=True)
    assert Corpus(store.root).verify(repair=True).ok
    assert released.ids(released.cut(store)) == ["a", "b", "c"]


def test_what_a_crash_leaves_is_not_taken_for_a_loss(store):
    counter = store.root / commit_count.NAME
    behind = counter.read_bytes()
    withdraw(store, ["b"])
    killed = mock.patch("fold_assets.curation.rewind.repair", side_effect=KeyboardInterrupt)
    with killed, pytest.raises(KeyboardInterrupt):
        Corpus(store.root).rewind(1)
    counter.write_bytes(behind)
    stray = shutil.copy(
        segments.of_cycles(store)[0].path, segment_writer.new_path(store.segments_dir, 1)
    )
    assert Corpus(store.root).verify().ok
    assert released.ids(released.cut(store)) == ["a", "c"]
    assert not stray.exists()
    assert not store.meta(losses.REWINDING)


def test_a_crash_before_the_first_commit_was_counted_is_no_loss(store):
    commit_count.write_file(store.database, 0)
    (segment, *_) = segments.of_cycles(store)
    shutil.copy(segment.path, segment_writer.new_path(store.segments_dir, 99))
    losses.require_none(store)


def test_a_damaged_count_is_written_again(store):
    flip(store.root / commit_count.NAME, 5)
    withdraw(store, ["b"])
    with store.connect() as connection:
        assert commit_count.in_file(store.database) == commit_count.in_database(connection)


def test_a_damaged_block_of_the_database_is_a_message_and_verify_finds_it_first(store):
    sound, corpus, found = store.database.read_bytes(), Corpus(store.root), 0
    for at in (8, 4096 + 20, *range(DUCKDB_HEADERS + 100, len(sound), DUCKDB_BLOCK)):
        store.database.write_bytes(sound)
        flip(store.database, at)
        report = corpus.verify()
        found += not report.ok
        assert all("store.duckdb" in each and "backup" in each for each in report.problems)
        for read in (
            corpus.status,
            lambda: corpus.explain("d"),
            lambda: corpus.decisions().collect(),
        ):
            try:
                read()
            except FoldError:
                assert not report.ok
    assert found > 2


def test_verify_reports_a_missing_database(cli, store):
    store.database.unlink()
    result = cli("verify")
    assert (result.exit_code, "store.duckdb is missing" in result.stdout) == (1, True)


@pytest.mark.parametrize("with_lock_file", [True, False])
def test_verify_checks_a_read_only_store(store, with_lock_file):
    own_mounts = ["unshare", "--map-root-user", "--mount"]
    if not shutil.which("unshare") or subprocess.run([*own_mounts, "true"]).returncode:
        pytest.skip("a read-only mount needs a user namespace")
    if not with_lock_file:
        store.lock_file.unlink()
    script = """mount --bind "$1" "$1" && mount -o remount,ro,bind "$1" &&
                exec "$0" -m fold_assets.cli verify --store "$1" """
    command = [*own_mounts, "sh", "-c", script, sys.executable, store.root]
    done = subprocess.run(command, capture_output=True, text=True)
    assert "The store is intact" in done.stdout, done.stderr


def test_verify_asks_the_database_no_more_often_for_more_cycles(store, monkeypatch):
    asked, connect = [], Database.connect
    monkeypatch.setattr(Database, "connect", lambda *a, **k: asked.append(1) or connect(*a, **k))

    def connections():
        asked.clear()
        assert Corpus(store.root).verify().ok
        return len(asked)

    few = connections()
    ingest_texts(store, make_texts(4, seed=1), cycle_size=1)
    assert connections() == few


def test_the_size_of_a_batch_of_entries_changes_no_replay(store, monkeypatch):
    withdraw(store, ["a"])

    def changes():
        return [(c.excluded.tolist(), c.inserted.tolist()) for c in replay.changes(store)]

    expected = [([], [0, 1]), ([], [2]), ([0], [3])]
    assert changes() == expected
    monkeypatch.setattr(entry_rows, "QUERIED_DOCS", 1)
    assert changes() == expected
    Corpus(store.root).reindex()
    assert changes() == [([], [1]), ([], [2]), ([], [3]), ([], [])]
