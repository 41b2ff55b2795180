"""Which texts quote an item, once its passages are chosen."""

import json
import random

import pytest
import released
from quoting import words

from fold_assets import Corpus
from fold_assets.curation.benchmarks.choosing import choose
from fold_assets.curation.benchmarks.items import ItemFinder
from fold_assets.curation.quoting.search import searchable
from fold_native.errors import FoldError

STEM, SHORT = words(16, "stem"), "why is slate so flat"


def chosen(records):
    finder = ItemFinder(())
    return choose([item for n, r in enumerate(records) for item in finder.items(r, str(n))])


def quoted(records, *texts):
    """Return the number of the item that each text quotes, or None."""
    table = chosen(records).passages
    quotes = searchable(table, 0.7, False).find(list(texts))
    found = dict(zip(quotes.row, table["item_id"].take(quotes.passage).to_pylist(), strict=True))
    return [int(found[row]) if row in found else None for row in range(len(texts))]


def page(*strings):
    return " ".join(["Seen today:", *strings, "and so on."])


def test_a_field_needs_nine_shingles_or_thirty_without_spaces():
    han = "".join(map(chr, range(0x4E00, 0x4E50)))
    texts = [words(12), words(13, "v"), "a b " * 40, han[:33], han[40:74]]
    found = quoted([{"question": "?", "answer": text} for text in texts], *map(page, texts))
    assert found == [None, 1, None, None, 4]


def test_a_template_is_no_quotation_and_hides_no_question():
    questions = [words(13, "a"), words(13, "b"), SHORT, words(30, "d")]
    records = [{"prompt": f"{words(200)}.\nQ: {each}\n{STEM}"} for each in questions]
    texts = page(words(200), STEM), page(questions[1]), SHORT, page(records[2]["prompt"])
    assert quoted(records, *texts) == [None, 1, 2, 2]


def test_a_context_alone_is_a_page_that_may_stay():
    records = [{"context": words(200), "question": SHORT}]
    texts = page(words(200)), page(words(200), "Question:", SHORT), page(SHORT), SHORT.upper()
    assert quoted(records, *texts) == [None, 0, None, 0]


def test_a_stem_that_two_items_use_is_not_theirs_if_it_is_made_of_stock_phrases():
    stems = [f"{words(6, 's')} {words(12, f't{n // 2}x')}" for n in range(4)]
    records = [
        {"passage": words(50, f"p{n}x"), "question": stem, "options": ["yes", "no"]}
        for n, stem in enumerate(stems)
    ]
    assert quoted(records, page(stems[0]), page(words(50, "p1x"), stems[1])) == [None, 1]


@pytest.mark.parametrize("given", ["{}", "({label}){}"])
def test_choices_may_be_bare_lettered_or_numbered(given):
    choices = ["red clay", "wet sand", "old slate", "new tin"]
    options = [given.format(text, label=a) for a, text in zip("ABCD", choices, strict=True)]
    listings = [
        [f"{label} {text}" for label, text in zip(labels, choices, strict=True)]
        for labels in ("abcd", ["(1)", "(2)", "(3)", "(4)"], "----")
    ]
    texts = [page("Roofs are best made of", *listed) for listed in listings]
    records = [{"question": "Roofs are best made of", "options": options}]
    assert quoted(records, *texts, page(*choices)) == [0, 0, 0, None]


def test_questions_that_differ_in_one_word_must_be_quoted_in_full():
    texts = [f"{words(8)} {n} {words(8, 'v')}" for n in range(5)]
    records = [{"question": text, "choices": ["x", "y"]} for text in texts[:4]]
    assert quoted(records, *map(page, texts)) == [0, 1, 2, 3, None]


def test_items_that_differ_only_in_the_order_of_stock_phrases_are_told_apart():
    chance, phrases = random.Random(1), [words(3, f"p{n}x") for n in range(7)]
    texts = list({f"{STEM} {words(60)} {' '.join(chance.sample(phrases, 7))}" for _ in range(120)})
    found = quoted([{"input": text} for text in texts[:60]], *map(page, texts))
    assert found == [*range(60), *[None] * (len(texts) - 60)]


def test_one_question_with_many_answers_is_one_item_and_no_template():
    records = [{"question": words(30), "answer": str(n)} for n in range(5)]
    assert quoted(records, page(words(26))) == [0]
    assert (chosen(records).protected, len(chosen(records).passages)) == (5, 1)


def test_a_turn_that_follows_up_is_no_question():
    records = [{"turns": [SHORT, "can you make it shorter", words(13)]}]
    assert quoted(records, SHORT, "Can you make it shorter?", page(words(13))) == [0, None, 0]


def test_a_question_is_found_without_the_examples_before_it_or_the_options_after_it():
    shots = f"Q: {words(40, 'x')}\nA: 4\n\n"
    records = [
        {"prompt": f"{shots}Q: {words(14)}\nA:"},
        {"input": f"{SHORT}\nOptions:\n(A) {words(9, 'a')}\n(B) {words(9, 'b')}"},
    ]
    texts = page(words(14)), f"{shots}Q: {words(14, 'other')}", SHORT
    assert quoted(records, *texts) == [0, None, 1]


def test_after_turns_that_are_shared_examples_the_last_is_the_question():
    def record(question):
        said = zip(("user", "assistant", "user"), (STEM, "4", question), strict=True)
        return {"input": [{"role": role, "content": content} for role, content in said]}

    assert quoted([record(words(6, x)) for x in "abc"], words(6, "b"), STEM) == [1, None]


def write(path, *rows):
    path.write_text("".join(json.dumps(row) + "\n" for row in rows))
    return path


@pytest.mark.parametrize("late", [False, True])
@pytest.mark.parametrize("options", [{}, {"roles": "assistant"}, {"within": "n"}])
def test_a_short_question_is_quoted_by_a_turn_of_any_role(store, tmp_path, late, options):
    def chat(number, *said):
        turns = zip(("user", "assistant", "system"), said, strict=False)
        messages = [{"role": role, "content": content} for role, content in turns]
        return {"id": number, "n": number, "image": "a.png", "messages": messages}

    rows = [
        chat(1, "<image>\nWhy is slate so flat?", "é, because"),
        chat(2, page(SHORT), "it is"),
        chat(3, "é", "three", SHORT),
        chat(4, "Why is slate", "so flat? It splits."),
        chat(5, words(7), words(14)[len(words(7)) :]),
    ]
    corpus = Corpus(store.root)
    quiz = write(tmp_path / "quiz.jsonl", {"question": SHORT}, {"question": words(14)})
    steps = [(quiz, {"benchmark": True}), (write(tmp_path / "chat.jsonl", *rows), options)]
    for path, flags in reversed(steps) if late else steps:
        corpus.ingest(path, **flags)
    found = store.lookup('SELECT id, start, "end" FROM contaminated ORDER BY doc')
    assert [tuple(row.values()) for row in found[:2]] == [("1", 8, 28), ("3", 8, 28)]
    assert [row["id"] for row in found[2:]] == ["5"]
    assert corpus.verify().problems == []


def test_passages_ignore_marks_where_the_store_does(tmp_path):
    question = " ".join(f"çıkış{n}" for n in range(14))
    quiz = write(tmp_path / "quiz.jsonl", {"question": question})
    pages = write(tmp_path / "pages.jsonl", {"text": page(question.replace("çıkış", "CIKIS"))})
    for ignore_marks in (False, True):
        corpus = Corpus(tmp_path / f"store-{ignore_marks}")
        corpus.ingest(quiz, benchmark=True)
        assert corpus.ingest(pages, ignore_marks=ignore_marks).contaminated == ignore_marks
        assert corpus.verify().problems == []


def test_the_summary_the_card_and_the_manifest_count_items(store, cli, tmp_path):
    rows = [{"question": text, "hint": "a hint"} for text in (SHORT, words(20), "Why?")]
    said = cli("ingest", "--benchmark", write(tmp_path / "quiz.jsonl", *rows)).output
    assert '3 items, 2 protected and 1 not\nRead from "question"; left out "hint"' in said
    cli("ingest", write(tmp_path / "pages.jsonl", {"text": "a page"}))
    folder = released.cut(store)
    [listed] = released.manifest(folder)["benchmarks"]
    names = ("items", "protected", "unprotected", "left_out", "outdated")
    assert [listed[name] for name in names] == [3, 2, 1, ["hint"], False]
    assert "| 3 | 2 | 1 | question | hint |" in (folder / "README.md").read_text().replace("`", "")


def test_a_set_with_no_protected_item_is_refused_with_advice_that_works(store, tmp_path):
    rows = [{"question": STEM, "riddle": words(20, f"r{n}x")} for n in range(3)]
    corpus, path = Corpus(store.root), write(tmp_path / "quiz.jsonl", *rows)
    with pytest.raises(FoldError, match=r"none of its items can be protected.*'riddle'"):
        corpus.ingest(path, benchmark=True)
    assert corpus.ingest(path, benchmark=True, text_field="riddle").benchmarks[0]["protected"] == 3
