"""A takedown is a rule: it knows its record when that returns, and strikes no other."""

import json
import os
import shutil

import pyarrow as pa
import pytest
from readers.folders import tar
from stores import make_texts, register, run_job, unpacked, write_jsonl

from fold_assets import Corpus, FoldError
from fold_assets.curation.takedowns import purge
from fold_assets.store import ledger, segments

A, B, C, D, E = make_texts(5, twins=0)
EDITED = f"{A} edited"


@pytest.fixture
def corpus(store):
    return Corpus(store.root)


@pytest.fixture
def day(tmp_path):
    return lambda number, *rows: write_jsonl(tmp_path / f"day{number}.jsonl", *rows)


def texts(corpus):
    return corpus.admitted().collect()["text"].to_list()


def stored(store):
    tables = (rows for segment in segments.of_cycles(store) for rows in segment.read(["text"]))
    return [text for rows in tables for text in rows["text"].to_pylist()]


def lines(path, *rows):
    path.write_text("\n".join(rows))
    return path


@pytest.mark.parametrize("flags", [{"replace": True}, {"append": True}, {"force": True}])
def test_a_record_stays_out_by_its_id_in_a_later_version_of_its_input(corpus, day, flags):
    corpus.ingest(day(1, [A], "a"))
    corpus.withdraw("a")
    report = corpus.ingest(day(1, [C, D], "ad"), **flags)
    assert (texts(corpus), report.taken_down, report.reused_ids) == ([D], 1, [])
    assert corpus.verify().ok


def test_elsewhere_it_takes_its_id_and_its_text_and_a_namesake_is_reported(corpus, day, caplog):
    corpus.ingest(day(1, [A, B, C], "abc"))
    corpus.withdraw(["a", "b", "c"])
    report = corpus.ingest(pa.table({"id": ["a", "b", "z"], "text": [A, D, C]}))
    assert (texts(corpus), report.taken_down) == ([D, C], 1)
    assert [row.id for row in report.reused_ids] == ["b"]
    assert "are other records" in caplog.text


def test_a_record_without_an_id_is_known_by_its_text_in_its_own_input(corpus, tmp_path):
    one, two = tmp_path / "one.txt", tmp_path / "two.txt"
    corpus.ingest(lines(one, A, B), lines=True)
    corpus.withdraw(corpus.admitted().collect()["id"][0], purge=False)
    corpus.ingest(lines(one, C, B, A), lines=True, replace=True)
    assert texts(corpus) == [C, B]
    corpus.ingest(lines(two, A), lines=True)
    assert texts(corpus) == [C, B, A]


def test_a_made_up_id_of_an_old_release_names_the_row_in_the_current_version(corpus, tmp_path):
    path = tmp_path / "one.txt"
    corpus.ingest(lines(path, A, B), lines=True)
    old_id = corpus.admitted().collect()["id"][0]
    corpus.ingest(lines(path, C, A, B), lines=True, replace=True)
    assert (corpus.withdraw(old_id).withdrawn, texts(corpus)) == (1, [C, B])


def test_a_purge_by_id_takes_the_text_under_any_id_and_never_stores_it_again(corpus, store, day):
    corpus.ingest(day(1, [A, A, EDITED], ["a", "copy", "edited"]))
    register(store, day(2, [B, A], ["b", "pending"]))
    assert corpus.withdraw("a", purge=True).purged == 2
    register(store, day(3, [A, C], ["later", "c"]))
    assert stored(store) == [None, None, EDITED, B, None, None, C]
    corpus.ingest(day(4, [A], ["reference"]), reference=True)
    assert (texts(corpus), stored(store)[-1]) == ([EDITED, B, C], None)
    assert len(list(store.segments_dir.iterdir())) == 4
    assert corpus.verify().ok


def test_the_next_writer_finishes_a_purge_that_was_cut_short(corpus, store, day, monkeypatch):
    corpus.ingest(day(1, [A, B], "ab"))
    with monkeypatch.context() as patch:
        patch.setattr(purge, "purge", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            corpus.withdraw("a", purge=True)
    assert (texts(corpus), stored(store)) == ([B], [A, B])
    with pytest.raises(FoldError, match="purged"):
        corpus.rewind(1, undo_curation=True)
    corpus.ingest()
    assert stored(store) == [None, B]


def test_a_purge_that_damage_holds_up_is_not_forgotten_for_a_later_one(corpus, store, day, caplog):
    corpus.ingest(day(1, [A, B], "ab"), day(2, [C], "c"))
    path = segments.of_cycles(store)[0].path
    good = path.read_bytes()
    path.write_bytes(good.replace(b"parquet-cpp", b"parquet-cpq"))
    with pytest.raises(FoldError, match="has changed"):
        corpus.withdraw("a", purge=True)
    corpus.withdraw("c", purge=True)
    assert "A purge is unfinished" in caplog.text
    path.write_bytes(good)
    corpus.ingest()
    assert stored(store) == [None, B, None]


def test_the_rest_of_a_rewound_file_brings_no_key_of_a_purged_row_back(corpus, store, tmp_path):
    rows = [{"id": "a", "text": A, "of": {"secret": 1}}, {"id": "b", "text": B, "of": {"open": 2}}]
    file = lines(tmp_path / "rows.jsonl", *map(json.dumps, rows))
    corpus.ingest(file, cycle_size=1)
    corpus.rewind(1)
    corpus.withdraw("a", purge=True)
    corpus.ingest(file)
    assert "secret" not in str([segment.schema() for segment in segments.of_cycles(store)])
    assert corpus.admitted().collect()["of"].to_list() == [{"open": 2}]


def test_purging_what_was_never_stored_can_be_undone(corpus, day):
    corpus.ingest(day(1, [A], "a"))
    corpus.withdraw("a", purge=True)
    corpus.ingest(day(2, [A, B], "cb"))
    corpus.withdraw("c", purge=True, with_duplicates=True)
    corpus.withdraw("b")
    corpus.rewind(2, undo_curation=True)
    assert texts(corpus) == [B]


def test_the_rewound_rows_of_a_version_that_was_replaced_stay_out(corpus, day):
    corpus.ingest(old := day(1, [A, B], "ab"), cycle_size=1)
    corpus.rewind(1)
    corpus.ingest(day(2, [C], "c"), replace=True, source=old)
    corpus.ingest(old)
    assert texts(corpus) == [C]


@pytest.mark.parametrize("fields", [{}, {"id_field": "other"}])
def test_a_record_is_known_by_its_text_when_its_input_gets_other_ids(corpus, tmp_path, fields):
    def write(*texts):
        rows = ({"url": f"u{at}", "other": at, "text": text} for at, text in enumerate(texts))
        return lines(tmp_path / "pages.jsonl", *map(json.dumps, rows))

    corpus.ingest(write(A, B), id_field="url")
    corpus.withdraw("u0")
    assert corpus.ingest(write(A, B, C), replace=True, **fields).taken_down == 1
    assert texts(corpus) == [B, C]


def test_a_record_is_known_by_its_row_when_the_same_bytes_give_another_text(
    corpus, store, tmp_path
):
    file = lines(tmp_path / "pairs.jsonl", *(json.dumps({"q": q, "a": E}) for q in (A, B)))
    corpus.ingest(file, text_field=["q", "a"])
    corpus.withdraw(corpus.decisions().collect()["id"][0], purge=True)
    corpus.ingest(file, text_field="q", replace=True, force=True)
    assert (texts(corpus), stored(store)[2:]) == ([B], [None, B])


def test_rows_without_text_are_copies_only_if_they_have_the_same_media(corpus):
    def blanks(**images):
        return pa.table({"id": [*images], "text": [""] * len(images), "image": [*images.values()]})

    corpus.ingest(blanks(a="one.jpg", copy="one.jpg", other="two.jpg", bare=None, empty=None))
    assert corpus.withdraw(["a", "bare"], purge=True).purged == 3
    assert corpus.ingest(blanks(later="one.jpg", third=None)).taken_down == 1


def test_a_purge_names_a_file_of_the_inbox_that_was_rewound(corpus, store, day, caplog):
    (store.root / "inbox.toml").write_text("settle_seconds = 0")
    write_jsonl(store.inbox_dir / "rewound.jsonl", [A, B], "ab")
    run_job(store, "ingest_inbox")
    corpus.rewind(0)
    write_jsonl(store.inbox_dir / "innocent.jsonl", [C], "c")
    run_job(store, "ingest_inbox")
    corpus.ingest(day(1, [A], "a"))
    corpus.withdraw("a", purge=True)
    assert "rewound.jsonl may hold purged text" in caplog.text
    assert "innocent.jsonl may" not in caplog.text


@pytest.mark.parametrize("number", [1, 2])
def test_a_dry_run_does_not_convert_an_older_store(tmp_path, number):
    old = unpacked(f"store-format-{number}", tmp_path)
    before = old.database.read_bytes()
    with pytest.raises(FoldError, match=f"has format {number}, and a dry run"):
        Corpus(old.root).withdraw("any", dry_run=True)
    assert old.database.read_bytes() == before


def test_the_digest_of_a_text_is_another_in_each_store(tmp_path, day):
    def digest(name):
        corpus = Corpus(tmp_path / name)
        corpus.ingest(day(1, [A], "a"))
        corpus.withdraw("a", purge=True)
        with corpus._store.connect() as connection:
            return connection.sql("SELECT digest FROM takedowns").fetchall(), corpus.status()

    (one, first), (two, second) = digest("one"), digest("two")
    assert (one != two, first.ledger_hash) == (True, second.ledger_hash)


def test_a_purge_by_source_lets_a_copy_from_elsewhere_stand_in(corpus, store, day):
    corpus.ingest(path := day(1, [A, B], "ab"), day(2, [A], "x"))
    corpus.withdraw(source=path, purge=True)
    corpus.ingest(day(3, [B, B], "by"))
    assert (texts(corpus), stored(store)) == ([A, B], [None, None, A, None, B])


def test_a_file_that_left_a_delivery_returns_without_the_record(corpus, store, tmp_path):
    one, two = tmp_path / "set/one.jsonl", tmp_path / "set/two.jsonl"
    corpus.ingest(write_jsonl(one, [A, B], "12"), write_jsonl(two, [C], "1"), pack=True)
    corpus.withdraw("1", source=one, purge=True)
    one.unlink()
    corpus.ingest(one.parent, replace=True)
    write_jsonl(one, [EDITED, B], "12")
    assert corpus.ingest(one.parent, replace=True).taken_down == 1
    assert (texts(corpus), stored(store)[3]) == ([C, B], None)


def test_a_text_file_is_known_by_its_path_from_any_folder(corpus, store, tmp_path):
    (folder := tmp_path / "texts/sub").mkdir(parents=True)
    lines(folder / "1.txt", A), lines(folder / "2.txt", B)
    corpus.ingest(folder.parent)
    corpus.withdraw("sub/1.txt", purge=True)
    corpus.ingest(lines(folder / "1.txt", EDITED), lines(folder / "2.txt", C), replace=True)
    assert (texts(corpus), stored(store)) == ([C], [None, B, None, C])
    assert (corpus.withdraw("sub/2.txt").withdrawn, texts(corpus)) == (1, [])


def test_a_text_file_in_an_archive_is_known_by_its_name(corpus, tmp_path):
    (path := tmp_path / "a.tar").write_bytes(tar({"a.txt": A.encode(), "b.txt": B.encode()}))
    corpus.ingest(path)
    corpus.withdraw("a.txt")
    path.write_bytes(tar({"a.txt": EDITED.encode(), "b.txt": B.encode()}))
    corpus.ingest(path, replace=True)
    assert texts(corpus) == [B]


@pytest.mark.parametrize("force", [False, True])
def test_files_that_were_equal_once_count_their_own_ids_since(corpus, day, force):
    corpus.ingest(day(1, [A], "0"), shutil.copy(day(1, [A], "0"), day(2, [], [])), force=force)
    corpus.ingest(first := day(1, [B], "1"), day(2, [C], "1"), replace=True)
    with pytest.raises(FoldError, match="--all-matches"):
        corpus.withdraw("1")
    corpus.withdraw("1", source=first, purge=True)
    corpus.ingest(day(2, [C, D], "12"), replace=True)
    assert texts(corpus) == [C, D]


def test_a_copy_that_was_left_out_is_held_to_the_takedowns_of_its_records(corpus, day):
    corpus.ingest(path := day(1, [A, B], "ab"), shutil.copy(path, day(2, [], [])))
    corpus.withdraw("a")
    corpus.ingest(day(2, [C, D], "ad"), replace=True)
    assert texts(corpus) == [B, D]


def test_a_correction_of_a_file_that_moved_and_was_seen_there_needs_its_source(corpus, day):
    corpus.ingest(old := day(1, [A, B], "ab"))
    corpus.ingest(old.rename(day(2, [], [])))
    with pytest.raises(FoldError, match=f"--replace --source {old}"):
        corpus.ingest(day(2, [EDITED, B], "ab"), replace=True)
    corpus.ingest(day(2, [EDITED, B], "ab"), replace=True, source=old)
    assert texts(corpus) == [EDITED, B]


def test_the_inbox_keeps_no_file_that_brings_purged_text_back(corpus, store):
    def drop(name, *rows):
        os.utime(write_jsonl(store.inbox_dir / name, *rows), (0, 0))
        run_job(store, "ingest_inbox")
        return [path.name for path in store.inbox_dir.rglob("*.jsonl")]

    (store.root / "inbox.toml").write_text("settle_seconds = 0")
    assert drop("a.jsonl", [A, B], "ab") == ["a.jsonl"]
    assert len(corpus.withdraw("a", purge=True, dry_run=True).deleted_files) == 1
    corpus.withdraw("a", purge=True)
    assert drop("a.jsonl", [A, B], "ab") == drop("b.jsonl", [A, C], "xc") == []
    assert texts(corpus) == [B, C]


def test_a_copy_of_the_file_is_the_same_input(corpus, tmp_path):
    corpus.ingest(path := lines(tmp_path / "one.txt", A, B), lines=True)
    corpus.withdraw(corpus.admitted().collect()["id"][0])
    corpus.ingest(shutil.copy(path, tmp_path / "copy.txt"), lines=True, force=True)
    assert texts(corpus) == [B]


def test_a_withdrawn_document_can_become_a_reference_and_the_reverse(corpus, day):
    corpus.ingest(day(1, [A], "a"))
    corpus.ingest(day(2, [B], "b"), reference=True)
    corpus.withdraw(["a", "b"])
    corpus.ingest(day(3, [A, C], "ac"), reference=True)
    corpus.ingest(day(4, [B, D], "bd"))
    decisions = corpus.decisions().collect()["decision"].to_list()
    assert decisions[2:] == ["reference", "reference", "admitted", "admitted"]


def test_an_id_with_one_text_in_several_inputs_or_several_in_one_is_clear(corpus, day):
    corpus.ingest(day(1, [A, B, C], "abb"), day(2, [A, D], "ad"), pack=True)
    assert corpus.withdraw(["a", "b"]).withdrawn == 4


def test_a_dry_run_shows_by_input_what_the_withdrawal_then_does(corpus, cli, store, day):
    corpus.ingest(path := day(1, [A, B], "ab"), day(2, [EDITED, C], "ec"))
    before = ledger.head_hash(store), stored(store), texts(corpus)
    assert cli("withdraw", "--source", path, "--purge", "--dry-run").stdout.splitlines() == [
        "This is a dry run, so nothing was changed",
        "Would withdraw 2 documents and readmit 1 document",
        "  day1.jsonl: 2 would go, 0 would come back",
        "  day2.jsonl: 0 would go, 1 would come back",
        "Would purge 2 documents from the store",
    ]
    shown = json.loads(cli("withdraw", "--source", path, "--purge", "--dry-run", "--json").stdout)
    assert (ledger.head_hash(store), stored(store), texts(corpus)) == before
    assert corpus.withdraw(source=path, purge=True) == {**shown, "entry": 3, "dry_run": False}


def test_a_withdrawal_first_finishes_a_correction_that_is_half_done(corpus, day):
    def stop(_):
        raise KeyboardInterrupt

    corpus.ingest(day(1, [A], "a"), day(2, [B], "b"))
    with pytest.raises(KeyboardInterrupt):
        corpus.ingest(day(1, [C, D], "cd"), replace=True, cycle_size=1, on_cycle=stop)
    assert texts(corpus) == [A, B]
    with pytest.raises(FoldError, match="half done"):
        corpus.withdraw("b", dry_run=True)
    corpus.withdraw(["b", "d"])
    assert texts(corpus) == [C]
