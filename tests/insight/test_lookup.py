import json
import shutil

import pytest
from curated import add, passage
from released import contents
from stores import decisions, ingest_texts, make_texts

from fold_assets.cycle.writer import writing
from fold_assets.insight.lookup import look_up


def found(store, text):
    report = look_up(store, text, 10)
    return report["decision"], [match["id"] for match in report["matches"]]


@pytest.mark.parametrize("preset", ["verified", "paper"])
def test_the_answer_is_the_decision_that_ingest_then_gives(store, preset):
    first = make_texts(40)
    ingest_texts(store, first, preset=preset)
    texts = [*make_texts(8, seed=3, twins=0.5, earlier=first), first[0], " \n"]
    with store.connect():
        verdicts = [found(store, text)[0] for text in texts]
    ingest_texts(store, texts)
    assert verdicts == [decision for _, decision, *_ in decisions(store)[40:]]
    assert set(verdicts) == {"admitted", "duplicate", "blank"}


def test_twins_and_near_misses_are_listed_and_no_file_changes(cli, store):
    add(store, "a0", "a20", "b0")
    before = contents(store.root, "**/*")
    report = json.loads(cli("explain", "--text", "-", "--json", input=passage("a", 12)).stdout)
    assert [(m["id"], m["similarity"]) for m in report["matches"]] == [
        ("a20", 92 / 108),
        ("a0", 88 / 112),
    ]
    assert (report["twin"]["id"], report["similarity"]) == ("a20", 92 / 108)
    assert "would be a duplicate" in cli("explain", "--text", "-", input=passage("a")).stdout
    near = cli("explain", "--text", "-", input=passage("b", 18)).stdout
    assert "would be admitted" in near
    assert "0.694  b0" in near
    assert contents(store.root, "**/*") == before


def test_the_answer_follows_the_ledger_whatever_the_state_of_the_index(
    cli, store, tmp_path, caplog
):
    add(store, "a0", "b0", "e0")
    shutil.copytree(store.index_dir, tmp_path / "old")
    add(store, "c0")
    add(store, "d0", reference=True)
    cli("withdraw", "a0")
    cli("withdraw", "e0", "--with-duplicates")
    for state in ("level", "missing", "behind"):
        if state == "missing":
            shutil.rmtree(store.index_dir)
        if state == "behind":
            shutil.copytree(tmp_path / "old", store.index_dir)
        before = contents(store.root, "index/*")
        caplog.clear()
        with writing(store):
            assert found(store, passage("a")) == ("admitted", [])
            for topic in "bcde":
                assert found(store, passage(topic, 1)) == ("duplicate", [f"{topic}0"])
        assert ("Comparing with every document" in caplog.text) == (state == "missing")
        assert contents(store.root, "index/*") == before
    assert "twin is withdrawn" in cli("explain", "--text", "-", input=passage("e")).stdout


def test_an_empty_store_would_admit_anything(store):
    assert found(store, "some text") == ("admitted", [])


def test_a_file_is_decoded_as_ingest_would_decode_it(cli, store, tmp_path):
    ingest_texts(store, [text := "un café très serré à Noël"])
    path = tmp_path / "text.txt"
    for encoding, flags in [
        ("utf-8-sig", []),
        ("utf-16", []),
        ("cp1252", ["--encoding", "cp1252"]),
    ]:
        path.write_text(text, encoding)
        assert (
            json.loads(cli("explain", "--text", path, "--json", *flags).stdout)["similarity"] == 1
        )
    refused = cli("explain", "--text", path)
    assert (refused.exit_code, "use --encoding" in refused.stderr) == (1, True)
    assert cli("explain", "--text", tmp_path / "absent").exit_code == 2
