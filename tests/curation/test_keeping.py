"""Stores that keep another twin than the first. tests/simulation has the random histories."""

import json

import released
from curated import add, assert_sound, passage, standing, write_scored
from families import template_pages
from stores import ingest_files, ingest_texts, withdraw, write_jsonl

from fold_assets import Corpus
from fold_assets.insight.verification import verify_store
from fold_assets.store import ledger


def scored(store, scores, **options):
    """Ingest one cycle of passages, named as for `add`, with these scores."""
    texts = [passage(id_[0], int(id_[1:].partition(".")[0])) for id_ in scores]
    path = write_scored(store.root.parent / f"{min(scores)}.jsonl", scores, texts, scores.values())
    return ingest_files(store, path, keep="max:score", **options)[-1]


def rows(store, query):
    with store.connect() as connection:
        return connection.execute(query).fetchall()


def test_a_document_must_outrank_all_its_twins_that_are_still_there_at_its_turn(store):
    scored(store, {"a0": 1, "a30": 9, "b0": 1, "b30": 2, "c15": 5, "d15": 5, "d30": 4, "e0": 5})
    new = {"a15": 5, "b15": 5, "c30": 1, "c0": 9, "d0": 9, "e5": 5, "f0": 1, "f5": 2}
    entry = scored(store, new)
    # c30 would have lost to c15, which c0 displaced before its turn. d30 is judged again.
    assert {id_: twin for id_, twin in standing(store).items() if twin != "admitted"} == {
        "a15": "a30",
        "b0": "b15",
        "b30": "b15",
        "c15": "c0",
        "d15": "d0",
        "e5": "e0",
        "f0": "f5",
    }
    assert (entry.details["displaced"], entry.details["readmitted"]) == (4, 1)


def test_a_loser_is_never_dropped_for_a_twin_that_its_own_cycle_displaces(store):
    scored(store, {"a20": 5, "a42": 5})
    scored(store, {"a8": 9, "a29": 1, "a29.copy": 0})
    assert standing(store).items() >= {"a20": "a8", "a29": "a42", "a29.copy": "a42"}.items()
    assert [entry.kind for entry in ledger.entries(store)] == ["cycle", "cycle"]
    assert_sound(store)


def test_one_document_displaces_a_whole_crowd(store):
    pages = template_pages(1, 1500)
    ingest_texts(store, pages, keep="newest")
    (entry,) = ingest_texts(store, [" ".join(pages[0].split()[:150])])
    assert entry.details["displaced"] == 1500


def test_a_page_that_returns_in_every_crawl_passes_its_duplicates_on_in_one_row(store, cli):
    add(store, "a0", "a5", "b0", keep="newest")
    released.cut(store, "v1")
    for crawl in range(1, 4):
        add(store, f"a0.{crawl}", force=True)
    last = {"a0.3": "admitted", "b0": "admitted"}
    assert standing(store) == dict.fromkeys(["a0", "a5", "a0.1", "a0.2"], "a0.3") | last
    assert rows(store, "SELECT count(*) FROM revisions") == [(3,)]
    assert rows(store, "SELECT id, duplicates FROM clusters") == [("a0.3", 4)]
    (explained,) = Corpus(store.root).explain("a5")["documents"]
    assert [step["twin_id"] for step in explained["history"]] == ["a0", "a0.1", "a0.2", "a0.3"]
    assert explained["twin"]["id"] == "a0.3"

    later = released.cut(store, "v2", since="v1")
    assert (released.ids(later), released.ids(later, "withdrawn")) == (["a0.3"], ["a0"])
    assert released.manifest(later)["settings"]["keep"] == "newest"
    assert released.ids(released.cut(store, "then", through=2)) == ["b0", "a0.1"]
    assert_sound(store)

    # Those that were dropped for a0.2 by inheritance go with it.
    assert withdraw(store, ["a0.2"], with_duplicates=True)["withdrawn"] == 4
    result = cli("release", "lacking", "--through", 3)
    assert "displaced (1)" in result.stderr

    with store.transaction() as connection:
        connection.execute("UPDATE successions SET heir = 2 WHERE entry = 4")
    assert "did not pass to an exact copy" in " ".join(verify_store(store).problems)


def test_a_withdrawal_names_the_annotated_release_that_holds_an_inherited_duplicate(store):
    corpus, page = Corpus(store.root), passage("a")
    ingest_texts(store, [page, f"{page} more"], ["page", "copy"], keep="newest")
    corpus.release("v1", annotate=True)
    ingest_texts(store, [page], ["again"])
    corpus.release("v2", annotate=True, since="v1")
    assert released.ids(store.root / "releases/v2") == ["page", "copy", "again"]
    assert corpus.withdraw("copy").releases == {"v1": 1, "v2": 1}


def test_a_text_is_explained_by_the_rule_of_the_store(store, cli):
    ingest_texts(
        store, [passage("a"), passage("a", 20) + "." * 99], ["short", "long"], keep="longest"
    )
    for dots, twin, displaces in [(50, "long", 0), (200, None, 2)]:
        report = Corpus(store.root).explain(text=passage("a", 8) + "." * dots)
        assert (report["twin"] and report["twin"]["id"], report["displaces"]) == (twin, displaces)
    assert "displace 1 twin." in cli("explain", "--text", "-", input=passage("a") + "!").stdout


def test_an_earlier_release_holds_no_twin_of_a_later_reference(store):
    add(store, "a15", "b0", keep="newest")
    add(store, "a30")
    add(store, "a0", reference=True)
    assert released.ids(released.cut(store, through=1)) == ["b0"]


def test_the_rule_is_fixed_with_the_store_and_a_file_needs_its_column(store, cli, tmp_path):
    first, second = tmp_path / "first.csv", tmp_path / "second.csv"
    first.write_text(f"id,text,Score\nnine,{passage('a')},9\nempty,{passage('a')},\n")
    second.write_text(f"id,text,score\nten,{passage('a', 1)},10\n")
    bare = write_jsonl(tmp_path / "bare.jsonl", ["no score"])
    for arguments, error in [
        ([first, "--keep", "best"], "keep must be first, newest, longest, max:COLUMN or"),
        ([first, "--keep", "max:"], "keep must be"),
        ([bare, "--keep", "min:score"], "bare.jsonl: no column 'score'"),
        ([first, "--keep", "max:score"], None),
        ([bare], "bare.jsonl: no column 'score'"),
        ([second, "--keep", "first"], "this store's keep rule is max:score, not first"),
        ([bare, "--reference"], None),
    ]:
        result = cli("ingest", *arguments)
        assert error in result.stderr if error else result.exit_code == 0
    assert json.loads(cli("ingest", second, "--json").stdout)["outranked"] == 1
    assert standing(store) == {
        "nine": "ten",
        "empty": "ten",
        "bare-0": "reference",
        "ten": "admitted",
    }
    assert "keep max:score" in cli("status").stdout

    Corpus(store.root).rewind(0)
    ingest_texts(store, [passage("a")] * 2, [9, 10], keep="max:id")
    assert standing(store) == {"9": "10", "10": "admitted"}
