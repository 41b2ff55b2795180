import shutil

import pytest
from curated import add, assert_sound, index_content, passage, standing
from stores import decisions, ingest_files, ingest_texts, register, run_job, withdraw, write_jsonl

from fold_assets import Corpus
from fold_assets.errors import OrderError, StoreError
from fold_assets.store import ledger, stage_rows


def test_duplicates_are_judged_again_in_order_and_against_each_other(store):
    add(store, "a20", "a10", "a30")
    add(store, "a12", "a31")
    report = withdraw(store, ["a20"])
    assert decisions(store) == [
        ("a20", "withdrawn", None, None),
        ("a10", "admitted", None, None),
        ("a30", "admitted", None, None),
        ("a12", "duplicate", "a10", 98 / 102),
        ("a31", "duplicate", "a30", 99 / 101),
    ]
    assert report["judged_again"] == 4
    assert [row["id"] for row in report["readmitted"]] == ["a10", "a30"]
    assert_sound(store)


def test_a_duplicate_with_a_later_admitted_twin_stays_out_and_returns_when_that_goes(store):
    add(store, "a0", "a10", "a20")
    withdraw(store, ["a0"])
    assert standing(store) == {"a0": "withdrawn", "a10": "a20", "a20": "admitted"}
    assert_sound(store)
    withdraw(store, ["a20"])
    assert standing(store)["a10"] == "admitted"


def test_a_withdrawn_document_drops_nothing_later(store):
    add(store, "a0")
    withdraw(store, ["a0"])
    add(store, "a0.again")
    assert standing(store)["a0.again"] == "admitted"


def test_with_duplicates_keeps_out_twins_of_the_named_but_not_of_their_duplicates(store):
    add(store, "a0", "a10")
    report = withdraw(store, ["a0"], with_duplicates=True)
    add(store, "a1", "a20")
    assert standing(store) == {"a0": "withdrawn", "a10": "withdrawn", "a1": "a0", "a20": "admitted"}
    assert (report["named"], report["withdrawn"], report["keeping_twins_out"]) == (1, 2, 1)
    assert_sound(store)


def test_with_duplicates_as_an_afterthought_takes_out_what_was_readmitted(store):
    add(store, "a0", "a10")
    withdraw(store, ["a0"])
    add(store, "a20", "a11")
    withdraw(store, ["a0"], with_duplicates=True)
    assert standing(store) == {
        "a0": "withdrawn",
        "a10": "withdrawn",
        "a20": "admitted",
        "a11": "a0",
    }
    assert_sound(store)


def test_keeping_twins_out_names_every_twin_that_is_admitted_already(store):
    add(store, "a0", "a10", "a20", "b0")
    withdraw(store, ["b0"])
    add(store, "b0.copy")
    report = withdraw(store, ["a10", "b0"], with_duplicates=True)
    assert [row["id"] for row in report["admitted_twins"]] == ["a0", "a20", "b0.copy"]


def test_withdrawing_again_without_the_flag_still_keeps_twins_out(store):
    add(store, "a0")
    withdraw(store, ["a0"], with_duplicates=True)
    assert withdraw(store, ["a0"])["entry"] is None
    add(store, "a1")
    assert standing(store)["a1"] == "a0"


@pytest.mark.parametrize(("with_duplicates", "later"), [(False, "admitted"), (True, "a10")])
def test_a_withdrawn_duplicate_leaves_its_twin_and_never_returns(store, with_duplicates, later):
    add(store, "a0", "a10")
    report = withdraw(store, ["a10"], with_duplicates=with_duplicates)
    assert [row["id"] for row in report["admitted_twins"]] == ["a0"]
    withdraw(store, ["a0"])
    add(store, "a20")
    assert standing(store) == {"a0": "withdrawn", "a10": "withdrawn", "a20": later}
    assert_sound(store)


@pytest.mark.parametrize("with_duplicates", [False, True])
def test_a_blank_can_be_withdrawn(store, with_duplicates, caplog):
    ingest_texts(store, [" ", passage("a")], ["blank", "a0"])
    withdraw(store, ["blank"], with_duplicates=with_duplicates)
    assert standing(store) == {"blank": "withdrawn", "a0": "admitted"}
    assert not caplog.records
    assert_sound(store)


def test_an_id_with_other_texts_in_other_inputs_needs_a_source_or_all_matches(store, tmp_path):
    for topic in "abc":
        ingest_texts(store, [passage(topic), passage(topic, 50)], [7, 8])
    withdraw(store, ["7"], ["batch2.jsonl"])
    for ids, sources in ((["8"], []), (["7"], []), (["8"], [tmp_path / "store-inputs"])):
        with pytest.raises(StoreError, match=r"batch1.*batch2.*batch3.*--source.*--all-matches"):
            withdraw(store, ids, sources)
    report = withdraw(store, ["8", "8"], all_matches=True)
    assert [row[1] == "withdrawn" for row in decisions(store)] == [0, 1, 1, 1, 0, 1]
    assert report["repeated_ids"] == {"8": 3}


def test_an_unknown_id_stops_everything_unless_it_is_skipped(store):
    add(store, "a0")
    with pytest.raises(StoreError, match="no document has the id 'nope'; nothing was withdrawn"):
        withdraw(store, ["a0", "nope"])
    assert standing(store) == {"a0": "admitted"}
    assert withdraw(store, ["a0", "nope"], skip_unknown=True)["unknown_ids"] == ["nope"]
    assert standing(store) == {"a0": "withdrawn"}


def test_a_pending_cycle_is_judged_against_the_corpus_after_the_withdrawal(store, tmp_path):
    add(store, "a0")
    late = write_jsonl(tmp_path / "late.jsonl", [passage("a", 1)], ["a1"])
    register(store, late)
    run_job(store, "ingest_cycle", "00000002", assets=["index_matches"])
    assert stage_rows.read(store, "index_matches", slice(1, 2))["twin"].to_pylist() == [0]
    for ids, sources in ((["a1"], []), (None, [str(late)])):
        with pytest.raises(OrderError, match="'a1' is in cycle 2, which is pending"):
            withdraw(store, ids, sources)
    withdraw(store, ["a0"])
    ingest_files(store)
    assert standing(store) == {"a0": "withdrawn", "a1": "admitted"}


def test_a_rebuild_gives_the_same_index_and_a_rewind_undoes_the_withdrawal(store):
    add(store, "a0", "a10", "b0", "b1")
    before = standing(store), index_content(store)
    withdraw(store, ["a0"])
    withdraw(store, ["b1"], with_duplicates=True)
    after = index_content(store)
    shutil.rmtree(store.index_dir)
    ingest_files(store)
    assert index_content(store) == after
    assert after[0] == ledger.head_hash(store)
    Corpus(store.root).rewind(1, undo_curation=True)
    assert (standing(store), index_content(store)) == before


def test_the_paper_preset_judges_again_by_its_own_rule(store):
    add(store, "a0", "a1", "a2", "b0", "b0.copy", preset="paper")
    withdraw(store, ["a0"], purge=True)
    add(store, "b1", reference=True)
    assert standing(store) == {
        "a0": "withdrawn",
        "a1": "admitted",
        "a2": "a1",
        "b0": "b1",
        "b0.copy": "b1",
        "b1": "reference",
    }
    assert_sound(store)
