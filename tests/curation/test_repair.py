"""A store that version 0.2.0 blocked under `--keep` is repaired by its next writer.

In its second cycle, a8 displaced a20, and a29 was dropped for a20 all the same. Its other
twin is a42.
"""

import pytest
import released
from curated import assert_sound, passage, standing, write_scored
from stores import run_job, unpacked

from fold_assets import Corpus
from fold_assets.store import cycles, ledger

REPAIRED = {"a20": "a8", "a42": "admitted", "a8": "admitted", "a29": "a42"}


@pytest.fixture
def store(tmp_path):
    return unpacked("store-format-2-blocked", tmp_path)


def kinds(store):
    return [entry.kind for entry in ledger.entries(store)]


def test_verify_says_what_to_do_and_does_it(store):
    corpus = Corpus(store.root)
    assert "`fold-dedup verify --repair`" in corpus.verify().problems[-1]
    assert standing(store)["a29"] == "a20"
    report = corpus.verify(repair=True)
    assert (report.ok, report.repaired, standing(store)) == (True, True, REPAIRED)


def test_an_ingest_repairs_it_once_and_goes_on(store, tmp_path):
    history, corpus = ledger.entries(store), Corpus(store.root)
    for topic in "bc":
        corpus.ingest(write_scored(tmp_path / f"{topic}.jsonl", [topic], [passage(topic)], [1]))
    assert standing(store) == REPAIRED | {"b": "admitted", "c": "admitted"}
    assert kinds(store) == ["cycle", "cycle", "repair", "cycle", "cycle"]
    assert ledger.entries(store)[:2] == history
    assert_sound(store)

    corpus.rewind(2)
    assert (standing(store), kinds(store)[2:]) == (REPAIRED, ["repair"])
    assert_sound(store)


def test_a_run_from_the_ui_repairs_it_and_passes_its_checks(store):
    run_job(store, "ingest_cycle", cycles.partition_key(2))
    assert (standing(store), cycles.unfinished(store)) == (REPAIRED, [])


def test_a_release_names_the_right_twin(store):
    duplicates = released.table(released.cut(store, through=2), "duplicates").to_pydict()
    assert (duplicates["id"], duplicates["twin_id"]) == (["a20", "a29"], ["a8", "a42"])


def test_the_document_comes_back_if_its_other_twin_is_withdrawn(store):
    Corpus(store.root).withdraw("a42")
    assert standing(store)["a29"] == "admitted"
    assert_sound(store)
