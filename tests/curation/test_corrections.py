"""`ingest --replace`."""

import json
import os
from pathlib import Path

import polars as pl
import pytest
from readers.folders import tar
from readers.samples import jsonl
from stores import decisions, make_texts, write_jsonl

from fold_assets import Corpus, FoldError
from fold_assets.cycle import admit
from fold_assets.cycle.intake.repeats import Repeats
from fold_assets.store import segments, standing

A, B, C, D = make_texts(4, twins=0)


def edit(text, word):
    return f"{text} {word}"


@pytest.fixture
def corpus(store):
    return Corpus(store.root)


def texts(corpus):
    return corpus.admitted().collect()["text"].to_list()


def test_the_correction_stays_and_not_its_old_text_nor_another_day_s_copy(cli, store, tmp_path):
    day1, day2 = tmp_path / "day1.jsonl", tmp_path / "day2.jsonl"
    old = [edit(A, "secret"), edit(B, "secret")]
    corpus = Corpus(store.root)
    corpus.ingest(write_jsonl(day1, old), write_jsonl(day2, [edit(A, "copy"), edit(B, "copy")]))

    write_jsonl(day1, [edit(A, "redacted")])
    report = json.loads(cli("ingest", "--replace", day1, "--json").stdout)
    assert texts(corpus) == [edit(B, "copy"), edit(A, "redacted")]
    assert decisions(store)[2][:3] == ("day2-0", "duplicate", "day1-0")
    counts = {"withdrawn": 2, "judged_again": 2, "readmitted": 1, "taken_down": 0}
    assert report["replaced"] == {"files": [str(day1)], **counts}
    corpus.release("v1", format="jsonl")
    files = [path for path in (store.root / "releases").rglob("*") if path.is_file()]
    assert {b"secret" in path.read_bytes() for path in files} == {False}
    assert any(b"redacted" in path.read_bytes() for path in files)

    assert "Nothing to do" in cli("ingest", "--replace", day1).stdout
    write_jsonl(day1, old)
    assert "Replaced 1 file" in cli("ingest", "--replace", day1).stdout
    assert texts(corpus) == [edit(B, "copy"), old[0]]
    write_jsonl(day1, [C])
    assert f"{day1} was seen before" in cli("ingest", day1).stdout
    assert corpus.verify().ok


def test_of_a_folder_unchanged_files_stay_and_missing_ones_go(cli, corpus, tmp_path):
    folder = tmp_path / "set"
    for name, text in zip("abc", (A, B, C), strict=True):
        write_jsonl(folder / f"{name}.jsonl", [text])
    corpus.ingest(folder, pack=True)
    assert corpus.ingest(folder, replace=True, include="a.*").replaced is None

    write_jsonl(folder / "b.jsonl", [D])
    (folder / "z.jsonl").write_text("broken\n" * 20)
    with pytest.raises(FoldError, match=r"z\.jsonl"):
        corpus.ingest(folder, replace=True)
    assert (corpus.ingest().cycles, texts(corpus)) == (0, [A, B, C])
    (folder / "z.jsonl").unlink()
    assert corpus.ingest(folder, replace=True).documents == 1
    assert texts(corpus) == [A, C, D]

    (folder / "c.jsonl").unlink()
    corpus.ingest(folder, replace=True)
    assert texts(corpus) == [A, D]
    assert corpus.release("v1").through == 3
    assert corpus.verify().ok
    assert [cycle["sources"] for cycle in corpus.status().by_cycle] == [3, 1, 0]
    assert "3 cycles" in cli("status").stdout


def test_takedowns_outlast_every_later_version(corpus, store, tmp_path):
    path = tmp_path / "day.jsonl"
    corpus.ingest(write_jsonl(path, [A, B, C], "abc"))
    corpus.withdraw("a")
    corpus.withdraw("b", purge=True)
    corpus.ingest(write_jsonl(path, [C], "c"), replace=True)
    report = corpus.ingest(write_jsonl(path, [edit(A, "x"), B, C, D], "abcd"), replace=True)
    assert (texts(corpus), report.replaced["taken_down"]) == ([C, D], 2)
    assert [t for t in segments.texts(store, range(8)) if t == B] == []
    assert corpus.verify().ok


def test_a_takedown_of_a_row_without_an_id_follows_its_text(corpus, tmp_path):
    path = tmp_path / "lines.txt"
    path.write_text(f"{A}\n{B}\n")
    corpus.ingest(path, lines=True)
    corpus.withdraw(corpus.admitted().collect()["id"][0])
    path.write_text(f"{C}\n{A}\n{B}\n")
    corpus.ingest(path, lines=True, replace=True)
    assert texts(corpus) == [C, B]


@pytest.mark.parametrize("purge", [False, True])
def test_so_does_that_of_a_row_that_lacks_an_id_where_others_have_one(corpus, tmp_path, purge):
    path = tmp_path / "day.jsonl"
    corpus.ingest(write_jsonl(path, [A, B], ["a", None]))
    corpus.withdraw(corpus.admitted().collect()["id"][1], purge=purge)
    corpus.ingest(write_jsonl(path, [C, B, D], ["c", None, None]), replace=True)
    assert texts(corpus) == [C, D]


def test_a_takedown_holds_though_the_document_was_replaced_by_then(corpus, tmp_path):
    path = tmp_path / "day.jsonl"
    corpus.ingest(write_jsonl(path, [A, B], "ab"))
    corpus.ingest(write_jsonl(path, [B], "b"), replace=True)
    assert corpus.withdraw("a").already_withdrawn == 1
    assert corpus.withdraw("a").entry is None
    corpus.ingest(write_jsonl(path, [A, B, C], "abc"), replace=True)
    assert texts(corpus) == [B, C]
    assert corpus.verify().ok


def test_a_takedown_follows_a_document_into_another_file(corpus, tmp_path):
    one, two = tmp_path / "set/one.jsonl", tmp_path / "set/two.jsonl"
    corpus.ingest(write_jsonl(one, [A, B], "ab"), write_jsonl(two, [C], "c"), pack=True)
    corpus.withdraw("b")
    write_jsonl(one, [D, A], "da")
    write_jsonl(two, [B, C], "bc")
    corpus.ingest(one.parent, replace=True, pack=True)
    assert texts(corpus) == [D, A, C]


def test_a_takedown_spares_another_file_s_document_of_the_same_id(corpus, tmp_path):
    one, two = tmp_path / "set/one.jsonl", tmp_path / "set/two.jsonl"
    corpus.ingest(write_jsonl(one, [A], "1"), write_jsonl(two, [B], "1"), pack=True)
    corpus.withdraw("1", source=one)
    write_jsonl(one, [C], "2")
    for version in "xy":
        write_jsonl(two, [edit(B, version)], "1")
        corpus.ingest(one.parent, replace=True, pack=True)
        assert texts(corpus) == [C, edit(B, version)]


def test_a_purge_spares_another_file_s_row_of_the_same_length(corpus, store, tmp_path):
    def deliver(*more):
        one.write_text("\n".join([A[:200], *more[:1]]))
        two.write_text("\n".join([B[:200], *more[1:]]))
        corpus.ingest(one, two, lines=True, pack=True, replace=True)

    one, two = tmp_path / "one.txt", tmp_path / "two.txt"
    deliver()
    corpus.withdraw(source=one, purge=True)
    deliver(C, D)
    assert segments.texts(store, range(2, 6)) == [None, C, B[:200], D]
    assert texts(corpus) == [C, B[:200], D]


def test_readers_see_a_correction_only_once_it_is_whole(corpus, store, tmp_path):
    path, seen = tmp_path / "day.jsonl", []
    corpus.ingest(write_jsonl(path, [A, D], "ad"))
    corpus.withdraw("a", purge=True)
    write_jsonl(path, [A, B, C], "abc")

    def look(counts):
        with store.connect() as connection:
            viewed = connection.sql("SELECT text FROM corpus ORDER BY doc").fetchall()
        assert [text for (text,) in viewed] == texts(corpus)
        own = corpus.admitted(counts.cycle).collect()["text"].to_list()
        seen.append((texts(corpus), corpus.status().admitted, own))

    corpus.ingest(path, replace=True, cycle_size=2, on_cycle=look)
    assert seen == [([D], 1, [B]), ([B, C], 2, [C])]


def test_a_rewind_to_a_correction_leaves_it_whole_and_its_release(corpus, tmp_path):
    path = write_jsonl(tmp_path / "day1.jsonl", [A, B], "ab")
    corpus.ingest(path, write_jsonl(tmp_path / "day2.jsonl", [edit(B, "copy")]), pack=True)
    corpus.ingest(write_jsonl(path, [A], "a"), replace=True)
    corpus.release("v1")
    before = corpus.status().ledger_hash
    corpus.ingest(write_jsonl(tmp_path / "day3.jsonl", [C]))
    assert corpus.rewind(2).other_entries == {}
    assert (corpus.status().ledger_hash, texts(corpus)) == (before, [edit(B, "copy"), A])


def test_a_rewind_into_a_correction_finishes_what_stays_of_it(corpus, tmp_path):
    path = tmp_path / "day.jsonl"
    corpus.ingest(write_jsonl(path, [A]), write_jsonl(tmp_path / "other.jsonl", [edit(A, "copy")]))
    corpus.ingest(write_jsonl(path, [B, C]), replace=True, cycle_size=1)
    corpus.rewind(3)
    assert (corpus.verify().problems, texts(corpus)) == ([], [edit(A, "copy"), B])


def test_a_crash_midway_is_finished_by_the_next_run_or_undone_by_a_rewind(
    corpus, tmp_path, monkeypatch
):
    def crash(module, name):
        with monkeypatch.context() as patch:
            patch.setattr(module, name, lambda *_: 1 / 0)
            with pytest.raises(ZeroDivisionError):
                corpus.ingest(path, replace=True)
        assert (corpus.verify().problems, texts(corpus)) == ([], [A, B])
        with pytest.raises(FoldError, match="half done"):
            corpus.release("v1")

    path = write_jsonl(tmp_path / "day1.jsonl", [A, B])
    corpus.ingest(path, write_jsonl(tmp_path / "day2.jsonl", [edit(B, "copy")]), pack=True)
    write_jsonl(path, [edit(A, "new")])
    for step in ((admit, "settle"), (standing, "orphans")):
        crash(*step)
        corpus.rewind(pending=True)
        assert (texts(corpus), corpus.status().pending_cycles) == ([A, B], 0)

    crash(standing, "orphans")
    corpus.ingest()
    assert texts(corpus) == [edit(B, "copy"), edit(A, "new")]
    assert corpus.verify().ok
    corpus.rewind(1)
    assert texts(corpus) == [A, B]


@pytest.mark.parametrize("replace", [False, True])
def test_a_forced_correction_does_not_take_an_interrupted_ingest_for_its_own(
    corpus, tmp_path, monkeypatch, replace
):
    path = write_jsonl(tmp_path / "day.jsonl", [A, B])
    with monkeypatch.context() as patch:
        patch.setattr(Repeats, "finish", lambda _: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            corpus.ingest(path, force=True, replace=replace)
    corpus.ingest(path, force=True, replace=True)
    assert texts(corpus) == [A, B]


def test_a_frame_has_no_path_to_be_replaced_by(corpus):
    with pytest.raises(FoldError, match="replace needs a path"):
        corpus.ingest(pl.DataFrame({"text": [A]}), replace=True)


def test_one_pipe_is_no_version_of_another_that_had_its_number(corpus, tmp_path):
    def ingest(text, **flags):
        with write_jsonl(tmp_path / "day.jsonl", [text]).open() as file:
            os.dup2(file.fileno(), held.fileno())
            return corpus.ingest(f"/dev/fd/{held.fileno()}", **flags)

    with Path(os.devnull).open() as held:
        assert [ingest(text).seen_before for text in (A, B)] == [[], []]
        with pytest.raises(FoldError, match="replace needs a path"):
            ingest(C, replace=True)
    assert texts(corpus) == [A, B]


def test_a_purge_that_a_resumed_correction_repeats_spares_the_next_input(
    corpus, tmp_path, monkeypatch
):
    path = write_jsonl(tmp_path / "day.jsonl", [A, B])
    corpus.ingest(path)
    corpus.withdraw("day-0", purge=True)
    with monkeypatch.context() as patch:
        patch.setattr(admit, "settle", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            corpus.ingest(write_jsonl(path, [A, C]), replace=True)
    corpus.ingest(pl.DataFrame({"text": [D]}))
    assert texts(corpus) == [C, D]


def test_replacing_some_members_of_an_archive_leaves_the_others(corpus, tmp_path):
    def pack(train, test):
        rows = {"train.jsonl": train, "test.jsonl": test}
        path.write_bytes(tar({name: jsonl([{"text": text}]) for name, text in rows.items()}))
        return path

    path = tmp_path / "a.tar"
    corpus.ingest(pack(A, B), split="train")
    corpus.ingest(path, split="test")
    assert corpus.ingest(pack(C, B), split="train", replace=True).seen_before == []
    assert texts(corpus) == [B, C]
    corpus.ingest(pack(A, D), split="all", replace=True)
    for narrowed in ({"split": "train"}, {"split": "all", "exclude": "test.*"}):
        with pytest.raises(FoldError, match=r"test\.jsonl was read together .* with --split all"):
            corpus.ingest(pack(C, D), replace=True, **narrowed)
    assert texts(corpus) == [A, D]
