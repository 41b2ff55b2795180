"""An input that looks like a correction is refused, unless the command says what is meant."""

import json

import polars as pl
import pytest
from stores import make_texts, register, write_jsonl

from fold_assets import Corpus, FoldError
from fold_assets.cycle.intake import comparing, lookalikes
from fold_assets.store import cycles

TEXTS, OTHERS = make_texts(2000, twins=0), make_texts(2000, seed=1, twins=0)
FEW = TEXTS[:20]


def marked(texts, word, rows=None):
    return [f"{t} {word}" if rows is None or n in rows else t for n, t in enumerate(texts)]


def write(path, texts, ids=True):
    path.parent.mkdir(parents=True, exist_ok=True)
    rows = ({"id": n, "text": text} if ids else {"text": text} for n, text in enumerate(texts))
    path.write_text("".join(f"{json.dumps(row)}\n" for row in rows))
    return path


def texts(corpus):
    return corpus.admitted().collect()["text"].to_list()


@pytest.fixture
def corpus(store):
    return Corpus(store.root)


@pytest.mark.parametrize("ids", [True, False])
@pytest.mark.parametrize(("size", "rows"), [(1, None), (2000, None), (2000, {1234})])
def test_a_correction_at_a_known_path_is_refused(store, tmp_path, ids, size, rows):
    path = write(tmp_path / "a.jsonl", marked(TEXTS[:size], "secret", rows), ids)
    register(store, path)
    stored = list(store.segments_dir.iterdir())
    write(path, marked(TEXTS[:size], "XXXXXX", rows), ids)
    with pytest.raises(FoldError, match=r"--replace .*--replace --source OLD.*--append"):
        register(store, path, cycle_size=500)
    assert (cycles.count(store), list(store.segments_dir.iterdir())) == (1, stored)
    assert register(store, path, append=True)


IDS = {
    "repeated": lambda row: row // 5,
    "null": lambda row: None,
    "every other missing": lambda row: row if row % 2 else None,
}


@pytest.mark.parametrize("ids", IDS)
def test_rows_are_paired_though_ids_repeat_or_are_missing(store, tmp_path, ids):
    path, own = tmp_path / "a.jsonl", list(map(IDS[ids], range(100)))
    register(store, write_jsonl(path, TEXTS[:100], own))
    with pytest.raises(FoldError, match="looks like a correction"):
        register(store, write_jsonl(path, marked(TEXTS[:100], "x", range(2, 100, 10)), own))


def test_rows_are_paired_though_their_ids_were_counted_anew(store, tmp_path):
    register(store, write(tmp_path / "a.jsonl", FEW))
    with pytest.raises(FoldError, match="looks like a correction"):
        register(store, write(tmp_path / "a.jsonl", marked(FEW[1:], "x", {7})))


def test_twins_under_new_ids_are_other_records(store, tmp_path):
    register(store, write_jsonl(tmp_path / "a.jsonl", FEW, range(20)))
    assert register(store, write_jsonl(tmp_path / "a.jsonl", marked(FEW, "x"), range(20, 40)))


@pytest.mark.parametrize("ids", [True, False])
def test_a_text_that_fills_every_crawl_makes_none_a_correction(store, tmp_path, ids):
    def crawl(day, texts):
        return write(tmp_path / "a.jsonl", [f"{FEW[0]} {day}", *["Not found"] * 30, *texts], ids)

    register(store, crawl("Monday", OTHERS[:40]))
    assert register(store, crawl("Tuesday", OTHERS[40:80]))


def test_a_corrected_reference_is_not_admitted_for_want_of_its_flag(corpus, tmp_path):
    corpus.ingest(write(tmp_path / "held-out.jsonl", FEW), reference=True)
    path = write(tmp_path / "held-out.jsonl", [*marked(FEW, "fixed"), OTHERS[0]])
    with pytest.raises(FoldError, match="add --reference"):
        corpus.ingest(path, replace=True)
    assert corpus.ingest(path, replace=True, append=True).seen_before == []


def test_rows_without_ids_are_paired_though_some_went(store, tmp_path):
    register(store, write(tmp_path / "a.jsonl", TEXTS, ids=False))
    with pytest.raises(FoldError, match="row 50,"):
        register(store, write(tmp_path / "a.jsonl", marked(TEXTS[3:], "x", {49}), ids=False))


@pytest.mark.parametrize("ids", [True, False])
def test_of_a_huge_input_a_sample_is_enough(store, tmp_path, monkeypatch, ids):
    monkeypatch.setattr(comparing, "MOST_ROWS", 200)
    register(store, write(tmp_path / "a.jsonl", TEXTS, ids))
    with pytest.raises(FoldError, match="looks like a correction"):
        register(store, write(tmp_path / "a.jsonl", marked(TEXTS, "x", range(0, 2000, 7)), ids))


@pytest.mark.parametrize("ids", [True, False])
@pytest.mark.parametrize(
    "later",
    [TEXTS[:40], FEW[5:], OTHERS[:20], [f"{FEW[0]} again", *OTHERS[1:20]], []],
    ids=["grown", "shrunk", "others", "one-recrawled", "empty"],
)
def test_what_corrects_nothing_is_taken(store, tmp_path, ids, later):
    register(store, write(tmp_path / "a.jsonl", FEW, ids))
    assert register(store, write(tmp_path / "a.jsonl", later, ids))


def test_a_log_may_grow_by_twins_under_old_ids_and_a_text_by_words(store, tmp_path):
    log, text = write_jsonl(tmp_path / "a.jsonl", FEW[:2], "ab"), tmp_path / "a.txt"
    text.write_text(FEW[2])
    register(store, log, text)
    write_jsonl(log, [*FEW[:2], *marked(FEW[:2], "again")], "abab")
    text.write_text(f"{FEW[2]} more")
    assert len(register(store, log, text)) == 2
    text.write_text(f"corrected {FEW[2]}")
    with pytest.raises(FoldError, match="looks like a correction"):
        register(store, text)


def test_a_new_path_is_compared_with_nothing(store, tmp_path, monkeypatch):
    register(store, write(tmp_path / "a.jsonl", FEW))
    monkeypatch.setattr(lookalikes, "Pairings", list)
    assert register(store, write(tmp_path / "b.jsonl", marked(FEW, "recrawled")))


def test_a_path_is_known_through_a_link(corpus, tmp_path):
    path = write(tmp_path / "data/a.jsonl", FEW)
    (tmp_path / "link").symlink_to("data")
    corpus.ingest(tmp_path / "link")
    assert corpus.ingest(path, replace=True).cycles == 0
    write(path, marked(FEW, "fixed"))
    with pytest.raises(FoldError, match="looks like a correction"):
        corpus.ingest(path)
    corpus.ingest(path.parent, replace=True)
    assert texts(corpus) == marked(FEW, "fixed")


@pytest.mark.parametrize("ids", [True, False])
def test_a_file_that_has_moved_needs_its_source(cli, corpus, tmp_path, ids):
    old = write(tmp_path / "old.jsonl", marked(FEW, "secret"), ids)
    others = [write(tmp_path / f"{n}.jsonl", OTHERS[n * 20 :][:20], ids) for n in range(4)]
    corpus.ingest(old, *others, pack=True)
    new = write(tmp_path / "new.jsonl", marked(FEW, "XXXXXX"), ids)
    refused = cli("ingest", "--replace", new)
    assert refused.exit_code
    assert f"--replace --source {old}" in refused.output
    assert "Replaced 1 file" in cli("ingest", "--replace", "--source", old, new).stdout
    assert texts(corpus) == [*OTHERS[:80], *marked(FEW, "XXXXXX")]


def test_an_unknown_path_is_added_if_it_is_new_or_appended(corpus, tmp_path):
    corpus.ingest(write(tmp_path / "a.jsonl", FEW))
    assert corpus.ingest(write(tmp_path / "b.jsonl", OTHERS[:20]), replace=True).admitted == 20
    twins = write(tmp_path / "c.jsonl", marked(FEW, "x"))
    assert corpus.ingest(twins, replace=True, append=True).duplicates == 20


def test_a_folder_is_replaced_whatever_its_files_are_called_and_may_move(corpus, tmp_path):
    old, new = tmp_path / "old", tmp_path / "new"
    corpus.ingest(write(old / "a.jsonl", FEW).parent, write(old / "z.jsonl", OTHERS[:2]))
    write((old / "a.jsonl").rename(old / "b.jsonl"), marked(FEW, "one"))
    corpus.ingest(old, replace=True)
    write(old.rename(new) / "b.jsonl", marked(FEW, "two"))
    with pytest.raises(FoldError, match="has moved"):
        corpus.ingest(new, replace=True)
    with pytest.raises(FoldError, match="only a folder can replace"):
        corpus.ingest(new / "b.jsonl", replace=True, source=old)
    assert corpus.ingest(new, replace=True, source=old).documents == 20
    assert texts(corpus) == [*OTHERS[:2], *marked(FEW, "two")]
    (new / "z.jsonl").unlink()
    corpus.ingest(new, replace=True)
    assert texts(corpus) == marked(FEW, "two")


def test_a_frame_replaces_the_frame_that_source_names(corpus):
    name = corpus.ingest(pl.DataFrame({"text": FEW})).files[0]["file"]
    corpus.ingest(pl.DataFrame({"text": marked(FEW, "x")}), replace=True, source=name)
    assert texts(corpus) == marked(FEW, "x")


@pytest.mark.parametrize(
    ("files", "options", "words"),
    [
        (1, {"source": "a.jsonl"}, "goes with --replace"),
        (1, {"source": "a.jsonl", "replace": True, "append": True}, "only one"),
        (2, {"source": "a.jsonl", "replace": True}, "one input"),
        (1, {"source": "b.jsonl", "replace": True}, "not an input"),
        (1, {"source": "a.jsonl", "replace": True, "reference": True}, "no current reference"),
        (1, {"append": True, "benchmark": True}, "does not apply"),
    ],
)
def test_senseless_flags_are_refused(corpus, store, tmp_path, files, options, words):
    register(store, path := write(tmp_path / "a.jsonl", FEW))
    with pytest.raises(FoldError, match=words):
        corpus.ingest([path] * files, **options)


def test_a_purged_row_has_no_old_text_to_be_a_twin_of(corpus, store, tmp_path):
    corpus.ingest(path := write(tmp_path / "a.jsonl", FEW))
    corpus.withdraw(["3"], purge=True)
    assert register(store, write(path, TEXTS[:30]))
