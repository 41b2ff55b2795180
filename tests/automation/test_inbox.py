import errno
import json
import os
import shutil
from collections import Counter

import pytest
from deltalake import DeltaTable
from readers.folders import SHAPES, files_of, record, write, zipped
from stores import decisions, ingest_files, make_texts, register, run_job, write_jsonl

from fold_assets.automation import filing, settings
from fold_assets.automation.inbox import MOST_ATTEMPTS
from fold_assets.cycle.intake import intake
from fold_assets.errors import StoreError
from fold_assets.store import cycles
from fold_assets.store.store import Store


def empty(store, *lines):
    settings.path_of(store).write_text("\n".join(["settle_seconds = 0", *lines]))
    result = run_job(store, "ingest_inbox")
    (output,) = (event for event in result.all_events if event.is_successful_output)
    return Counter({name: n.value for name, n in output.step_output_data.metadata.items()})


def drop(store, name, seed, number=5):
    return write_jsonl(store.inbox_dir / name, make_texts(number, seed))


def notes(store, kind):
    files = sorted((store.inbox_dir / kind).glob("*.json"))
    return {line["file"]: line["outcome"] for f in files for line in json.loads(f.read_text())}


def ids(store):
    return [row[0] for row in decisions(store)]


def before_reading(monkeypatch, action):
    read = intake.read
    monkeypatch.setattr(intake, "read", lambda file, *rest: action(file) or read(file, *rest))


def test_the_inbox_gives_the_decisions_of_the_command(store, tmp_path):
    texts = make_texts(60)
    for position, name in enumerate(["a.jsonl", "b/a.jsonl", "c.jsonl"]):
        write_jsonl(store.inbox_dir / name, texts[position * 20 :][:20])
    for name in ("x.txt", "y.txt", "z.txt"):
        (store.inbox_dir / name).write_text(texts[0])
    other = Store.open(tmp_path / "other", create=True)
    ingest_files(other, *sorted(store.inbox_dir.iterdir()), cycle_size=15)

    assert empty(store, "cycle_size = 15")["cycles"] == cycles.count(other) == 7
    assert decisions(store) == decisions(other)
    assert notes(store, "done")["b/a.jsonl"].startswith("begins in cycle 3 (20 documents")
    assert not any(empty(store).values())


def test_pending_cycles_come_before_the_inbox(store, tmp_path):
    register(store, write_jsonl(tmp_path / "z.jsonl", ["one"]))
    drop(store, "a.jsonl", 1, number=1)
    empty(store)
    assert ids(store) == ["z-0", "a-0"]


def test_what_cannot_be_read_is_set_aside_with_its_reason_and_the_rest_go_on(store, tmp_path):
    inbox = store.inbox_dir
    (inbox / "a.parquet").write_bytes(b"PAR1\x15 cut short")
    (inbox / "b.jsonl").write_text('{"headline": 1}\n')
    (inbox / "c.pdf").write_bytes(b"%PDF-1.7")
    (inbox / "d.jsonl").symlink_to("nowhere")
    (inbox / "e").symlink_to(write_jsonl(tmp_path / "theirs/a.jsonl", ["theirs"]).parent)
    os.mkfifo(inbox / "f.jsonl")
    (inbox / "g.jsonl").symlink_to("g.jsonl")
    drop(store, "z.jsonl", 1, number=1)

    assert empty(store)["set_aside"] == len(filing.files_set_aside(inbox)) == 7
    reasons = notes(store, "set-aside")
    assert "headline" in reasons["b.jsonl"]
    assert "PDF" in reasons["c.pdf"]
    assert ids(store) == ["z-0"]
    assert sorted(path.name for path in inbox.iterdir()) == ["done", "set-aside"]
    assert (tmp_path / "theirs/a.jsonl").exists()


def test_one_bad_text_file_does_not_take_its_cycle_with_it(store):
    (store.inbox_dir / "a.txt").write_text("first")
    (store.inbox_dir / "b.txt").write_bytes(bytes(1000))
    (store.inbox_dir / "c.txt").write_text("third")
    assert empty(store) == {"cycles": 1, "files": 2, "repeats": 0, "set_aside": 1}
    assert len(ids(store)) == 2


def test_known_content_is_said_to_be_in_the_store(store):
    content = drop(store, "a.jsonl", 1).read_bytes()
    empty(store)
    (store.inbox_dir / "again.jsonl").write_bytes(content)
    assert empty(store) == {"cycles": 0, "files": 0, "repeats": 1, "set_aside": 0}
    assert notes(store, "done")["again.jsonl"] == "is already in the store (cycle 1, as a.jsonl)"


def test_a_name_may_be_used_again_even_while_its_first_file_is_read(store, monkeypatch):
    drop(store, "daily.jsonl", 1)
    with monkeypatch.context() as patch:
        before_reading(patch, lambda file: drop(store, "daily.jsonl", 2) and None)
        empty(store)
    empty(store)
    assert len(ids(store)) == 10


def test_odd_names_and_relative_links_are_taken(store):
    write_jsonl(store.root.parent / "real.jsonl", ["linked"])
    (store.inbox_dir / "a [1]*.jsonl").symlink_to("../../real.jsonl")
    write_jsonl(store.inbox_dir / os.fsdecode(b"b\xff\n.jsonl"), ["odd"], ["odd"])
    empty(store)
    assert ids(store) == ["real-0", "odd"]


def test_a_copy_that_goes_on_after_its_file_was_taken_loses_nothing(store):
    drop(store, "a.jsonl", 1, number=1)
    empty(store)
    (taken,) = (store.inbox_dir / "done").glob("*/a.jsonl")
    with taken.open("a") as file:
        file.write('{"id": "late", "text": "the rest"}\n')
    empty(store)
    assert [row[:2] for row in decisions(store)] == [
        ("a-0", "admitted"),
        ("a-0", "duplicate"),
        ("late", "admitted"),
    ]


def test_a_file_that_changes_as_it_is_read_returns_to_the_inbox(store, monkeypatch):
    def append(file):
        with file.path.open("a") as opened:
            opened.write('{"id": "late", "text": "the rest"}\n')

    path = drop(store, "a.jsonl", 1, number=1)
    with monkeypatch.context() as patch:
        before_reading(patch, append)
        assert not any(empty(store).values())
    assert path.exists()
    empty(store)
    assert ids(store) == ["a-0", "late"]


@pytest.mark.parametrize("fault", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space")])
def test_interruptions_and_a_full_disk_never_set_a_file_aside(store, monkeypatch, fault):
    def fail(file):
        raise fault

    drop(store, "b.jsonl", 1, number=1)
    with monkeypatch.context() as patch:
        before_reading(patch, fail)
        for _ in range(MOST_ATTEMPTS + 1):
            with pytest.raises(type(fault)):
                empty(store)
    drop(store, "a.jsonl", 2, number=1)
    empty(store)
    assert ids(store) == ["b-0", "a-0"]


def test_a_file_that_crashes_its_reader_again_and_again_is_set_aside(store, monkeypatch):
    def crash(file):
        if file.name == "a.jsonl":
            raise SystemExit

    drop(store, "a.jsonl", 1)
    drop(store, "b.jsonl", 2, number=1)
    before_reading(monkeypatch, crash)
    for _ in range(MOST_ATTEMPTS):
        with pytest.raises(SystemExit):
            empty(store)
    empty(store)
    assert notes(store, "set-aside") == {"a.jsonl": "reading it crashed 3 times"}
    assert ids(store) == ["b-0"]


def test_a_crash_after_registering_takes_the_file_once_even_if_the_store_moves(store, monkeypatch):
    def crash(claim, outcomes):
        raise SystemExit

    drop(store, "a.jsonl", 1)
    with monkeypatch.context() as patch:
        patch.setattr(filing.Claim, "close", crash)
        with pytest.raises(SystemExit):
            empty(store)
    moved = Store.open(store.root.rename(store.root.with_name("moved")))
    assert empty(moved)["cycles"] == 1
    assert len(ids(moved)) == 5
    assert not filing.Claim.interrupted(moved.inbox_dir)


def test_settings_that_do_not_match_the_store_leave_the_files_where_they_are(store):
    drop(store, "a.jsonl", 1)
    empty(store, "threshold = 0.8")
    path = drop(store, "b.jsonl", 2)
    with pytest.raises(StoreError, match=r"threshold is 0\.8"):
        empty(store, "threshold = 0.9")
    assert path.exists()


def test_a_dataset_moves_whole_and_its_note_names_the_layout(store):
    shutil.copytree(SHAPES / "delta-deleted-rows", store.inbox_dir / "in")
    write(store.inbox_dir, {"lang=de/a.jsonl": record(5), "lang=en/a.jsonl": record(5)})
    write(store.inbox_dir, {"z.zip": zipped({"a.jsonl": record(6), "a.py": b""})})
    assert empty(store)["files"] == 4
    assert ids(store) == ["1", "3", "5", "5", "6"]
    (table,) = store.inbox_dir.glob("done/*/in/table")
    assert files_of(table) == files_of(SHAPES / "delta-deleted-rows/table")
    done = notes(store, "done")
    assert "found a Delta table at version 1; skipped part-00000-e19" in done["in/table"]
    assert done["lang=en"].endswith("found Hive partitions by lang")
    assert done["z.zip"].endswith("skipped a.py: unknown extension .py")

    again = shutil.copytree(table, store.inbox_dir / "again")
    DeltaTable(again).delete("id = 1")
    assert empty(store)["set_aside"] == 1
    assert "since deleted" in notes(store, "set-aside")["again"]


def test_a_dataset_that_needs_a_split_or_has_a_bad_file_is_set_aside_whole(store, tmp_path):
    files = {"train.jsonl": record(1), "test.jsonl": record(2), "NOTES.md": b"words"}
    write(store.inbox_dir / "repo", files)
    write(store.inbox_dir / "bad", {"n=1/a.jsonl": b"{", "n=2/a.jsonl": record(3)})
    assert (empty(store)["set_aside"], ids(store)) == (2, [])
    (repo,) = store.inbox_dir.glob("set-aside/*/repo")
    assert files_of(repo) == files
    assert f"ingest {repo.parent} --split train" in notes(store, "set-aside")["repo"]
    assert notes(store, "set-aside")["bad"].startswith("n=1/a.jsonl: no readable record")

    back = repo.rename(store.inbox_dir / "repo")
    (back / "train.jsonl").rename(tmp_path / "blob")
    (back / "train.jsonl").symlink_to(os.path.relpath(tmp_path / "blob", back))
    empty(store, 'split = "train"')
    assert ids(store) == ["1"]


def test_the_threads_of_the_store_resource_bound_the_reading(store, monkeypatch):
    asked = []
    monkeypatch.setattr(intake, "thread_count", lambda threads: asked.append(threads) or 1)
    drop(store, "a.jsonl", 1)
    settings.path_of(store).write_text("settle_seconds = 0")
    config = {"root": str(store.root), "threads": 3}
    run_job(store, "register_inbox", run_config={"resources": {"store": {"config": config}}})
    assert asked == [3]
