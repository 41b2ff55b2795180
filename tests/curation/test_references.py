import pytest
from curated import add, assert_sound, passage, standing
from sharded import run
from stores import decisions, ingest_files, ingest_texts, withdraw, write_jsonl

from fold_assets.curation import crowds, references
from fold_assets.store import segments
from fold_native.stored_signatures import PartWriter


def test_references_that_resemble_each_other_all_keep_their_twins_out(store):
    add(store, "a0", "a10", reference=True)
    add(store, "a20", "a30")
    assert standing(store) == {
        "a0": "reference",
        "a10": "reference",
        "a20": "a10",
        "a30": "admitted",
    }


def test_a_late_reference_displaces_its_twins_and_their_duplicates_are_judged_again(store):
    add(store, "a20", "a30", "a21", "a5", "a0", "b0")
    assert standing(store)["a0"] == "admitted"
    texts = [" ", passage("a", 10), passage("a", 11)]
    (entry,) = ingest_texts(store, texts, ["blank", "first", "second"], reference=True)
    assert standing(store) == {
        **dict.fromkeys(["a20", "a21", "a5", "a0"], "first"),
        **dict.fromkeys(["a30", "b0"], "admitted"),
        **dict.fromkeys(["first", "second"], "reference"),
        "blank": "blank",
    }
    report = references.report(store, [entry])
    assert [(row["id"], row["twin_id"], row["similarity"]) for row in report["displaced"]] == [
        ("a20", "first", 90 / 110),
        ("a0", "first", 90 / 110),
    ]
    assert [row["id"] for row in report["readmitted"]] == ["a30"]
    assert_sound(store)


@pytest.mark.parametrize("shards", [0, 2])
def test_one_reference_displaces_more_twins_than_a_search_returns(store, monkeypatch, shards):
    # Each page is the template and 30 words more: 0.77 like it, and 0.63 like any other page.
    pages = [f"{passage('t')} {' '.join(f'p{page}y{n}' for n in range(30))}" for page in range(300)]
    assert ingest_texts(store, pages)[0].admitted == 300
    run(store, shards=shards)
    monkeypatch.setattr(references, "ROWS_AT_ONCE", 2)
    monkeypatch.setattr(crowds, "NODES_AT_ONCE", 128)
    add(store, "a0", "b0", "t0", reference=True)
    assert [row[1:3] for row in decisions(store)[:300]] == [("duplicate", "t0")] * 300


def test_the_last_of_many_equal_references_still_keeps_their_twins_out(store):
    ids = [f"a0.{copy}" for copy in range(300)]
    add(store, *ids, reference=True)
    add(store, "a4")
    withdraw(store, ids[:-1])
    add(store, "a5")
    assert [standing(store)[id_] for id_ in ("a4", "a5")] == [ids[-1]] * 2
    assert_sound(store)
    withdraw(store, ids[-1:], purge=True)
    assert [standing(store)[id_] for id_ in ("a4", "a5")] == ["admitted", "a4"]
    assert_sound(store)


def test_a_reference_is_signed_once(store, monkeypatch):
    add(store, "a0", "a1", "b0")
    signed, append = [], PartWriter.append

    def counting(writer, texts, *arguments, **options):
        signed.extend(texts.to_pylist())
        append(writer, texts, *arguments, **options)

    monkeypatch.setattr(PartWriter, "append", counting)
    ingest_texts(store, [passage("a", 2), " "], reference=True)
    assert signed == segments.texts(store, [3, 4, 1])


def test_withdrawing_a_reference_gives_back_what_it_kept_out(store):
    add(store, "a0")
    add(store, "a10", reference=True)
    add(store, "a20")
    withdraw(store, ["a10"])
    assert standing(store) == {"a0": "admitted", "a10": "withdrawn", "a20": "admitted"}
    assert_sound(store)


def test_a_file_ingested_by_mistake_can_become_a_reference_once(store, tmp_path):
    path = write_jsonl(tmp_path / "benchmark.jsonl", [passage("a")])
    ingest_files(store, path)
    ingest_files(store, path, reference=True)
    assert ingest_files(store, path, reference=True) == ingest_files(store, path) == []
    assert [row[1] for row in decisions(store)] == ["duplicate", "reference"]
