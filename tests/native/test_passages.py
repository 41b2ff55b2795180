import pickle
import random

import numpy as np
import pyarrow as pa
import pytest
import quoting
from quoting import words

from fold_native.errors import FoldError
from fold_native.passages import ALONE, IN_FULL, Passages, Rules
from fold_native.runtime import available_kernels
from fold_native.settings import Settings
from fold_native.signatures import sign

SCRIPTS = {
    "latin": "the of Straße ﬁve cafe\u0301 café ½ 12 x² İ it's co\u00adop ＡＢ",
    "cyrillic and greek": "Сколько яблок у Маши ΟΔΟΣ οδος й и\u0306 σ",
    "han and kana": "問 題 の 答 え は ｶﾞ ガ ㍿ 三 GPU 7",
    "thai": "ก ข น้ำ ที่ ไม่ ๑",
    "arabic and hindi": "كم عدد ﷺ ﻻ التفاح कितने सेब क़ हैं",
    "hangul": "사과 는 몇 개 \u1112\u1161\u11ab 한",
    "no words": "😀 🎉 ?! → ... ★",
}
GAPS = {"han and kana": ["", "", "、"], "thai": ["", "", ""], "no words": []}


def found(passages, texts, least=0.7, threads=None):
    quotes = Passages.of(passages, least).find(texts, threads)
    return {row: tuple(rest) for row, *rest in zip(*(c.tolist() for c in quotes), strict=True)}


def disturbed(rng, passage, vocabulary):
    parts = list(passage)
    for _ in range(rng.choice([0, 0, 1, 1, 2, 3])):
        at = rng.randrange(len(parts) + 1)
        added = rng.choices(vocabulary, k=rng.choice([0, 1, 1, len(passage) // 2, len(passage)]))
        repeated = parts[max(at - 4, 0) : at] if rng.random() < 0.5 else []
        parts[at : at + rng.randrange(2)] = added + repeated
    return parts


def assert_follows_the_rule(passages, texts, least):
    got = found(passages, texts, least, threads=3)
    expected = {row: quoting.quoted(text, passages, least) for row, text in enumerate(texts)}
    assert {row: got[row][:2] if row in got else None for row in expected} == expected
    suspects = Passages.of(passages, least).suspects(sign(texts, Settings()))
    assert set(got) <= set(suspects.tolist())
    for row, (number, share, start, end) in got.items():
        assert float(quoting.overlap(texts[row][start:end], passages[number])) == share
    return got


@pytest.mark.parametrize("script", SCRIPTS)
@pytest.mark.parametrize("least", [0.4, 0.7])
def test_the_search_agrees_with_the_rule_in_plain_python(script, least):
    rng, vocabulary = random.Random(f"{script} {least}"), SCRIPTS[script].split()
    gaps = [" ", "\n", " \u200b", *GAPS.get(script, [", "])]
    items = [rng.choices(vocabulary, k=rng.randrange(6, 50)) for _ in range(8)]
    items += [disturbed(rng, item, vocabulary) for item in items[:4]]
    texts = [
        "".join(
            word + rng.choice(gaps)
            for item in rng.sample(items, rng.randrange(3))
            for word in rng.choices(vocabulary, k=rng.randrange(9))
            + disturbed(rng, item, vocabulary)
        )
        for _ in range(50)
    ]
    got = assert_follows_the_rule([" ".join(item) for item in items], texts, least)
    assert 0 < len(got) < len(texts)


@pytest.mark.parametrize("seed", range(4))
def test_items_of_one_template_follow_the_rule(seed):
    rng, vocabulary = random.Random(seed), words(6, "v").split()
    openings = [words(size, f"t{size}x").split() for size in (14, 24)]
    items = [rng.choice(openings) + rng.choices(vocabulary, k=rng.randrange(6)) for _ in range(80)]
    texts = [" ".join(disturbed(rng, rng.choice(items), vocabulary)) for _ in range(30)]
    assert assert_follows_the_rule([" ".join(item) for item in items], texts, 0.7)


def test_a_phrase_that_thousands_of_items_share_leads_to_few_of_them():
    passages = Passages.of([f"{words(8)} {words(6, f'q{n}x')}" for n in range(5000)], 0.7)
    assert np.unique(passages.keys, return_counts=True)[1].max() == 1
    assert passages.find([f"{words(8)} {words(6, 'q4321x')}", words(8)]).passage.tolist() == [4321]


def test_the_shingles_of_a_template_do_not_count():
    passages = Passages.of([words(24)], 0.7, Rules(template_sizes=[10], template=range(10)))
    quotes = passages.find([words(20), words(21), words(24)[len(words(10)) :]])
    assert (quotes.row.tolist(), quotes.overlap.tolist()) == ([1, 2], [0.7, 1])


def test_after_a_context_half_of_the_question_is_needed():
    passages = Passages.of([words(58)], 0.7, Rules(context=[50]))
    assert passages.find([words(50), words(55), words(56)]).row.tolist() == [2]


@pytest.mark.parametrize("seed", range(4))
def test_a_passage_in_full_or_alone_is_found_just_where_its_tokens_follow_each_other(seed):
    rng = random.Random(seed)
    items = [" ".join(rng.choices("01", k=rng.randrange(5, 12))) for _ in range(6)]
    texts = [*items, *(" ".join(rng.choices("01", k=rng.randrange(4, 60))) for _ in range(200))]
    expected = {
        row: next((n, text.index(item)) for n, item in enumerate(items) if item in text)
        for row, text in enumerate(texts)
        if any(item in text for item in items)
    }
    quotes = Passages.of(items, 0.7, Rules(IN_FULL)).find(texts)
    found = zip(quotes.row, quotes.passage, quotes.start, strict=True)
    assert {row: (number, start) for row, number, start in found} == expected
    quotes, holding = Passages.of(items, 0.7, Rules(ALONE)).search(texts)
    assert quotes.row.tolist() == [row for row, text in enumerate(texts) if text in items]
    assert {*quotes.row, *holding} == set(expected)


def test_rows_that_were_signed_with_twin_keys_are_suspects_too():
    texts, keys = [words(30), "other words"], np.array([2**63 + 5, 7], np.uint64)
    signed = sign(texts, Settings(), keys=keys)
    assert Passages.of([words(20)], 0.7).suspects(signed, twin_keys=keys).tolist() == [0]


def test_exactly_seven_tenths_count():
    assert found([words(14)], [words(11), words(10)]) == {0: (0, 0.7, 0, len(words(11)))}


def test_a_stretch_is_at_most_twice_as_long_as_the_passage():
    parts = words(20).split()
    texts = [" ".join([*parts[:10], *["x"] * gap, *parts[10:]]) for gap in (20, 21, 22)]
    assert {row: quote[1] for row, quote in found([words(20)], texts).items()} == {0: 12 / 16}


@pytest.mark.parametrize("kernel", available_kernels())
def test_the_stretch_is_given_in_code_points_of_the_original(kernel, monkeypatch):
    monkeypatch.setenv("FOLD_KERNEL", kernel)
    before = "😀 ﷺ e\u0301 漢字 " * 5000 + "«"
    quote = "Ｔhe ﬁrst STRASSE, " + words(12) + " cafe\u0301"
    text = f"{before}{quote}» and again: {quote}"
    _, share, start, end = found([f"the first Straße {words(12)} café"], [text])[0]
    assert (share, start, text[start:end]) == (1.0, len(before), quote)


def test_each_passage_may_have_its_own_least_overlap():
    passages, texts = [words(24, "a"), words(24, "b")], [words(16, "a"), words(16, "b")]
    assert list(found(passages, texts, [0.7, 0.6])) == [1]


def test_other_shingles_than_the_passages_leave_every_row_a_suspect():
    passages, texts = Passages.of([words(20)], 0.7), ["other words", words(30), None]
    assert passages.suspects(sign(texts, Settings())).tolist() == [1]
    assert passages.suspects(sign(texts, Settings(shingle_size=3))).tolist() == [0, 1, 2]


def test_passages_survive_pickling_and_may_be_none():
    copy = pickle.loads(pickle.dumps(Passages.of([words(20)], 0.7)))
    assert copy.find(pa.array([None, words(20)])).row.tolist() == [1]
    assert found([], [words(20)]) == found([words(20)], []) == {}


def test_a_text_that_is_not_utf8_is_named():
    damaged = pa.array([b"fine", b"\xff"]).view(pa.string())
    with pytest.raises(FoldError, match="text 1 is not valid UTF-8"):
        found([words(20)], damaged)
