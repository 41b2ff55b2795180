import json
import shutil
from functools import partial
from unittest.mock import Mock

import pytest
import released
from curated import assert_sound, passage, standing
from quoting import words
from stores import ingest_files, ingest_texts, register, run_job, write_jsonl

from fold_assets import Corpus
from fold_assets.index.resharding import reshard
from fold_assets.insight.verification import verify_store
from fold_assets.store import ledger
from fold_assets.store.store import Store
from fold_native.errors import FoldError

SLOW = partial(pytest.param, marks=pytest.mark.slow)
Q1, A1, Q2 = words(14, "q"), words(24, "a"), words(14, "r")
PAGES = {
    "quoting": f"«é» {Q1.upper()}! {passage('a')}",
    "clean twin": passage("a"),
    "clean": passage("b"),
    "quoting twin": f"{passage('b')} {Q2}",
    "most of an answer": f"{passage('c')} {words(20, 'a')}",
    "half": f"{passage('d')} {words(7, 'q')}",
    "blank": " ",
}
CLEARED = {
    "quoting": "contaminated",
    "clean twin": "admitted",
    "clean": "admitted",
    "quoting twin": "contaminated",
    "most of an answer": "contaminated",
    "half": "admitted",
    "blank": "blank",
}
UNCLEARED = CLEARED | {
    "quoting": "admitted",
    "clean twin": "quoting",
    "quoting twin": "clean",
    "most of an answer": "admitted",
}


def write_items(path, *items):
    path.parent.mkdir(exist_ok=True)
    path.write_text("".join(json.dumps(item) + "\n" for item in items))
    return path


def write_quiz(folder):
    items = {"id": "i1", "question": Q1, "answer": A1}, {"id": "i2", "question": Q2, "answer": "4"}
    return write_items(folder / "quiz.jsonl", *items)


def write_pages(folder):
    return write_jsonl(folder / "pages.jsonl", list(PAGES.values()), list(PAGES))


def proofs(store):
    with store.connect() as connection:
        query = "SELECT id, benchmark, item_id, field, overlap FROM contaminated ORDER BY doc"
        return connection.execute(query).fetchall()


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """A store that had the benchmark first, one without it, and what the first ingest said."""
    folder = tmp_path_factory.mktemp("benchmarks")
    pages, first = write_pages(folder), Corpus(folder / "first")
    first.ingest(write_quiz(folder), benchmark=True)
    Corpus(folder / "plain").ingest(pages)
    return folder, first.ingest(pages)


def copy(made, name, store):
    shutil.rmtree(store.root)
    shutil.copytree(made[0] / name, store.root)
    return Corpus(store.root)


def test_a_quoting_document_is_kept_out_with_its_proof_and_its_clean_twin_is_admitted(made, store):
    corpus = copy(made, "first", store)
    assert standing(store) == CLEARED
    assert proofs(store) == [
        ("quoting", "quiz.jsonl", "i1", "question", 1.0),
        ("quoting twin", "quiz.jsonl", "i2", "question", 1.0),
        ("most of an answer", "quiz.jsonl", "i1", "answer", 0.8),
    ]
    status = corpus.status()
    for counts in (made[1], made[1].by_cycle[0], status, status.by_cycle[0]):
        assert (counts["admitted"], counts["contaminated"], counts["blank"]) == (3, 3, 1)
    assert [(b["name"], b["contaminated"], b["quoted_items"]) for b in status.benchmarks] == [
        ("quiz.jsonl", 3, 2)
    ]
    assert_sound(store)


def test_the_commands_show_the_quotation_beside_the_passage(made, store, cli, tmp_path):
    corpus = copy(made, "first", store)
    quote = corpus.explain("quoting").documents[0]["quote"]
    assert (quote["stretch"], quote["passage"], quote["start"]) == (Q1.upper(), Q1, 4)
    shown = cli("explain", "quoting").output
    assert all(part in shown for part in ("contaminated", "quiz.jsonl", "i1", Q1, Q1.upper()))
    asked = cli("explain", "--text", "-", input=f"so {Q2}").output
    assert "contaminated" in asked
    assert "i2" in asked
    assert "Benchmark quiz.jsonl: 3 contaminated documents" in cli("status").output
    assert corpus.report(tmp_path / "report.html").totals["contaminated"] == 3
    assert "quiz.jsonl" in (tmp_path / "report.html").read_text()


def test_a_late_benchmark_displaces_and_gives_the_release_of_an_early_one(made, store, cli):
    copy(made, "plain", store)
    before = released.cut(store, "before")
    assert not (before / "contaminated").exists()
    assert "benchmarks" not in released.manifest(before)
    said = cli("ingest", "--benchmark", made[0] / "quiz.jsonl").output
    for part in (
        '"question", "answer"',
        "2 items, 2 protected and 0 not",
        "clean twin",
        "before (2)",
    ):
        assert part in said
    assert standing(store) == CLEARED
    assert_sound(store)

    first = Store.open(shutil.copytree(made[0] / "first", store.root.with_name("first")))
    early, late = released.cut(first), released.cut(store)
    assert released.contents(early, "[cd]*/*") == released.contents(late, "[cd]*/*")
    assert released.ids(late) == ["clean twin", "clean", "half"]
    listed = released.table(late, "contaminated").to_pylist()
    assert [PAGES[row["id"]][row["start"] : row["end"]] for row in listed] == [
        Q1.upper(),
        Q2,
        words(20, "a"),
    ]
    [stated] = released.manifest(late)["benchmarks"]
    assert (stated["name"], stated["min_overlap"]) == ("quiz.jsonl", 0.7)
    assert stated["sha256"] in (late / "README.md").read_text()

    since = released.cut(store, "since", since="before")
    assert released.ids(since, "withdrawn") == ["quoting", "most of an answer"]
    annotated = released.cut(store, "annotated", annotate=True)
    assert released.ids(annotated) == ["clean twin", "clean", "half", "blank"]


def test_withdrawing_a_benchmark_gives_back_what_quotes_no_other(made, store, cli, tmp_path):
    corpus = copy(made, "first", store)
    other = write_items(tmp_path / "b" / "quiz.jsonl", {"problem": Q2}, {"problem": words(20, "a")})
    assert corpus.ingest(other, benchmark=True).benchmarks[0]["name"] == "b/quiz.jsonl"
    # The earlier benchmark keeps a document unless the later has a higher overlap.
    assert [row[1] for row in proofs(store)] == ["quiz.jsonl", "quiz.jsonl", "b/quiz.jsonl"]

    assert (
        "Withdrew the benchmark quiz.jsonl" in cli("withdraw", "--benchmark", "quiz.jsonl").output
    )
    assert standing(store) == CLEARED | {"quoting": "clean twin"}
    assert [row[1] for row in proofs(store)] == ["b/quiz.jsonl"] * 2
    done = corpus.withdraw(source=other)
    assert [row["id"] for row in done.readmitted] == ["most of an answer"]
    assert standing(store) == UNCLEARED | {"quoting": "clean twin", "clean twin": "admitted"}
    assert (corpus.status().contaminated, corpus.withdraw(benchmark=other).entry) == (0, None)
    assert_sound(store)
    with pytest.raises(FoldError, match="has no benchmark 'exam'"):
        corpus.withdraw(benchmark="exam")

    corpus.rewind(1, undo_curation=True)
    assert standing(store) == CLEARED
    assert len(list(store.benchmarks_dir.iterdir())) == 1


def test_a_late_reference_displaces_what_a_withdrawn_benchmark_gave_back(store, tmp_path):
    corpus, page = Corpus(store.root), PAGES["quoting"]
    corpus.ingest(write_quiz(tmp_path), benchmark=True)
    ingest_texts(store, [page], ["page"])
    corpus.withdraw(benchmark="quiz.jsonl")
    ingest_texts(store, [page], ["held out"], reference=True)
    assert standing(store) == {"page": "held out", "held out": "reference"}


def test_a_store_with_nothing_but_a_benchmark_is_still_new(store, tmp_path):
    corpus = Corpus(store.root)
    corpus.ingest(write_quiz(tmp_path), benchmark=True)
    with pytest.raises(FoldError, match="no cycle has been committed"):
        corpus.reindex(m=8)
    keeper = Mock(store=store)
    keeper.workers.cluster.nodes.return_value = {"one": 4, "two": 4}
    reshard(keeper, None)
    assert corpus.status().shards == 2


def test_a_withdrawn_document_stays_withdrawn_and_its_purge_leaves_no_quotation(made, store):
    corpus = copy(made, "first", store)
    corpus.withdraw("quoting", purge=True)
    assert corpus.explain("quoting").documents[0]["quote"] is None
    files = [path for path in store.root.rglob("*") if path.is_file()]
    assert not [path for path in files if Q1.upper().encode() in path.read_bytes()]
    assert_sound(store)
    corpus.withdraw(benchmark="quiz.jsonl")
    assert standing(store)["quoting"] == "withdrawn"


@pytest.mark.parametrize("change", ["registered", "withdrawn"])
def test_a_benchmark_that_changes_before_a_cycle_is_committed_decides_it(store, tmp_path, change):
    corpus, quiz = Corpus(store.root), write_quiz(tmp_path)
    if change == "withdrawn":
        corpus.ingest(quiz, benchmark=True)
    [cycle] = register(store, write_pages(tmp_path))
    steps = ["documents", "signatures", "batch_duplicates", "index_matches"]
    run_job(store, "ingest_cycle", cycle.key, assets=steps)
    if change == "withdrawn":
        corpus.withdraw(benchmark=quiz)
        run_job(store, "ingest_cycle", cycle.key, assets=["admitted_corpus"])
    else:
        assert corpus.ingest(quiz, benchmark=True).contaminated == 3
    assert standing(store) == (UNCLEARED if change == "withdrawn" else CLEARED)
    assert_sound(store)


@pytest.mark.parametrize(
    "options",
    [{"tokenizer": "code", "shingle_size": 3}, {"preset": "paper"}, SLOW({"shards": 2})],
    ids=str,
)
def test_passages_are_found_whatever_the_settings(store, tmp_path, options):
    ingest_files(store, write_quiz(tmp_path), benchmark=True)
    [entry] = ingest_files(store, write_pages(tmp_path), **options)
    assert standing(store) == CLEARED
    assert entry.ef == ledger.graph_settings(store).ef_search


def test_an_exact_copy_does_not_inherit_a_quotation_in_a_turn_that_is_not_compared(store, tmp_path):
    def chat(id_, system, user):
        turns = [{"role": "system", "content": system}, {"role": "user", "content": user}]
        return {"id": id_, "messages": turns}

    chats = [
        chat("quoting", Q1, passage("a")),
        chat("copy", "Hi", passage("a")),
        chat("bare", Q2, ""),
    ]
    corpus = Corpus(store.root, roles="user", text_field="messages")
    corpus.ingest(write_quiz(tmp_path), benchmark=True)
    corpus.ingest(write_items(tmp_path / "chats.jsonl", *chats))
    assert standing(store) == {
        "quoting": "contaminated",
        "copy": "admitted",
        "bare": "contaminated",
    }
    assert corpus.explain("quoting").documents[0]["quote"]["stretch"] == Q1
    assert_sound(store)
    corpus.withdraw(benchmark="quiz.jsonl")
    assert standing(store) == {"quoting": "copy", "copy": "admitted", "bare": "blank"}


def test_a_better_twin_that_quotes_displaces_nothing_and_a_late_benchmark_undoes_it(
    store, tmp_path
):
    ingest_texts(store, [passage("a"), passage("b")], ["a", "b"], keep="longest")
    ingest_texts(store, [f"{passage('a')} {Q1}"], ["longer a"])
    ingest_files(store, write_quiz(tmp_path), benchmark=True)
    ingest_texts(store, [f"{passage('b')} {Q1}"], ["longer b"])
    assert list(standing(store).values()) == ["admitted"] * 2 + ["contaminated"] * 2
    assert_sound(store)


def test_a_repeat_changes_nothing_and_a_mistake_registers_nothing(made, store, tmp_path):
    corpus = copy(made, "first", store)
    head, quiz = ledger.head_hash(store), write_quiz(tmp_path)
    assert not corpus.ingest(quiz, benchmark=True).benchmarks[0]["new"]
    good = write_items(tmp_path / "good.jsonl", {"question": words(20, "g")})
    short = write_items(tmp_path / "short.jsonl", {"question": "Why?"})
    for message, paths, options in [
        ("least overlap of 0.7, not 0.9", [good, quiz], {"benchmark": True, "min_overlap": 0.9}),
        ("too short", [short], {"benchmark": True}),
        ("either a benchmark or a reference", [good], {"benchmark": True, "reference": True}),
        ("goes with --benchmark", [good], {"min_overlap": 0.9}),
        ("name its files", [], {"benchmark": True}),
    ]:
        with pytest.raises(FoldError, match=message):
            corpus.ingest(*paths, **options)
    assert ledger.head_hash(store) == head


def test_a_higher_least_overlap_lets_a_partial_quotation_stay(made, store):
    copy(made, "plain", store).ingest(made[0] / "quiz.jsonl", benchmark=True, min_overlap=0.9)
    assert standing(store) == CLEARED | {"most of an answer": "admitted"}


@pytest.mark.parametrize(
    ("damage", "problem"),
    [
        ("UPDATE quotes SET start = start + 9", "do not quote their passage: 3"),
        ("UPDATE quotes SET item_id = 'i9'", "quotations of ledger entry 2 do not match"),
        ("DELETE FROM quotes WHERE doc = 3", "number 3 does not have one quotation"),
        ("UPDATE registered_benchmarks SET min_overlap = 0.5", "not those that the ledger records"),
        (None, "holds the passages of quiz.jsonl, has changed"),
    ],
)
def test_verify_finds_a_proof_that_does_not_hold(made, store, damage, problem):
    copy(made, "first", store)
    if damage:
        with store.transaction() as connection:
            connection.execute(damage)
    else:
        next(store.benchmarks_dir.iterdir()).write_text("{}")
    assert problem in "\n".join(verify_store(store).problems)
