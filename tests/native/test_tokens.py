"""The C tokenizer against the plain statement of the definition."""

import random

import definition
import pytest
import regex
import unicodedata2

from fold_native.runtime import available_kernels
from fold_native.settings import TOKENIZERS, Settings
from fold_native.signatures import sign, tokens

EVERY = "".join(chr(code) for code in range(0x110000) if not 0xD800 <= code < 0xE000)
ASSIGNED = regex.sub(r"[\p{Cn}\p{Co}]+", "", EVERY)
MARKS = regex.findall(r"\P{ccc=0}", ASSIGNED)
DECOMPOSING = [c for c in ASSIGNED if unicodedata2.decomposition(c) and not "가" <= c <= "힣"]
ALPHABETS = [
    EVERY[:128],
    "abcXYZ019   ",
    MARKS,
    "\u0300\u0301\u0308\u0316\u0323\u0327\u0338\u0344\u0345\u0f73\u3099\uff9e",
    regex.findall(r"\p{Cf}", ASSIGNED),
    regex.findall(r"\p{White_Space}", ASSIGNED),
    regex.findall(r"\p{NFKC_QC=Maybe}", ASSIGNED),
    "\u1100\u1112\u1161\u1175\u11a7\u11a8\u11c2\u11c3가각힣ㄱㅏㄳ",
    DECOMPOSING,
    [unicodedata2.normalize("NFD", c) for c in DECOMPOSING],
    "ßẞİıſǰΐᾈᾼςΣДжЁй中あカｶกำุ่<=😀\ufdfa",
    ["plain ASCII, Long Enough For A Whole Block Of Any Kernel To Be Used: 0123456789" * 2],
    ASSIGNED,
]


def assert_agrees(text, tokenizer="words", ignore_marks=False):
    found, expected = (
        tokens(text, Settings(tokenizer=tokenizer, ignore_marks=ignore_marks)),
        definition.tokens(text, tokenizer, ignore_marks),
    )
    # Not one comparison of the lists: pytest would take minutes to explain a long one.
    for mine, theirs in zip(found, expected, strict=False):
        assert mine == theirs
    assert len(found) == len(expected)


def test_the_oracle_has_the_unicode_version_of_the_format():
    assert unicodedata2.unidata_version == "18.0.0"
    assert "".join(c for c in EVERY if unicodedata2.category(c) not in ("Cn", "Co")) == ASSIGNED


@pytest.mark.parametrize("tokenizer", ["words", "whitespace", "code"])
def test_every_code_point_agrees_between_letters(tokenizer):
    assert_agrees("a" + "b A".join(EVERY) + "b", tokenizer)


def test_every_code_point_alone_is_blank_or_has_its_tokens():
    signatures = sign(list(EVERY), Settings(tokenizer="words", shingle_size=1))
    blank = {EVERY[row] for row in (signatures.sizes == 0).nonzero()[0]}
    assert blank == set(regex.findall(r"[\p{Cf}\p{White_Space}]", EVERY))
    assert_agrees("\n".join(ASSIGNED), "character")


@pytest.mark.parametrize("context", ["{}\u0301\u0323", "e\u0316{}\u0301", "가{}", "\u1100{}\u11a8"])
def test_every_assigned_character_agrees_where_it_could_combine(context):
    assert_agrees(" ".join(map(context.format, ASSIGNED)), "whitespace")


@pytest.mark.parametrize("form", ["NFD", "NFKD"])
def test_decomposed_characters_are_composed_again(form):
    assert_agrees(unicodedata2.normalize(form, " ".join(ASSIGNED)), "whitespace")


@pytest.mark.parametrize("kernel", available_kernels())
@pytest.mark.parametrize("tokenizer", TOKENIZERS)
def test_random_nasty_strings_agree(tokenizer, kernel, monkeypatch):
    monkeypatch.setenv("FOLD_KERNEL", kernel)
    rng = random.Random(f"{tokenizer} {kernel}")
    for _ in range(2500):
        alphabets = rng.sample(ALPHABETS, rng.randint(1, 4))
        length = rng.choice([1, 2, 3, 5, 10, 50])
        text = "".join(rng.choice(rng.choice(alphabets)) for _ in range(length))
        assert_agrees(text, tokenizer)
        assert_agrees(text, tokenizer, ignore_marks=True)


@pytest.mark.parametrize("tokenizer", TOKENIZERS)
def test_every_assigned_character_agrees_when_marks_are_ignored(tokenizer):
    text = " ".join(f"{c} q{c}" for c in ASSIGNED + "\u05cf\u1aff\u20ff")
    assert_agrees(text, tokenizer, ignore_marks=True)


def test_ignoring_marks_never_changes_the_number_of_words():
    text = " ".join(ASSIGNED)
    assert len(tokens(text, Settings(ignore_marks=True))) == len(tokens(text, Settings()))


@pytest.mark.parametrize("tokenizer", TOKENIZERS)
@pytest.mark.parametrize(
    ("marked", "plain"),
    [
        ("Crème brûlée, Tiếng Việt, Ελλάδα, ёлка", "Creme brulee, Tieng Viet, Ελλαδα, елка"),
        ("İki fırın", "Iki firin"),
        ("بِسْمِ اللَّهِ الرَّحْمَٰنِ أَنَا", "بسم الله الرحمن أنا"),
        ("בְּרֵאשִׁ֖ית בָּרָ֣א", "בראשית ברא"),
    ],
)
def test_a_text_without_its_marks_has_the_same_tokens(marked, plain, tokenizer):
    expected = tokens(plain, Settings(tokenizer=tokenizer))
    assert tokens(marked, Settings(tokenizer=tokenizer, ignore_marks=True)) == expected
    assert tokens(marked, Settings(tokenizer=tokenizer)) != expected


@pytest.mark.parametrize("tokenizer", TOKENIZERS)
@pytest.mark.parametrize("text", ["किताब कुछ น้ำ ดี がぱ 한국어 أ إ آ ؤ ئ ≠ ø ł", "\u0301 \u05b0"])
def test_marks_that_spell_and_a_text_of_marks_alone_stay(text, tokenizer):
    expected = tokens(text, Settings(tokenizer=tokenizer))
    assert tokens(text, Settings(tokenizer=tokenizer, ignore_marks=True)) == expected != []


def test_a_long_run_of_marks_is_sorted_stably():
    assert_agrees("a" + "".join(random.Random(1).choices(MARKS, k=3000)))


def test_an_endless_run_of_marks_is_one_token():
    # Sorting these by insertion would take hours.
    million = 1_000_000
    expected = "á" + "\u0316" * million + "\u0301" * (million - 1)
    same = tokens("a" + "\u0301\u0316" * million, Settings()) == [expected]
    assert same


@pytest.mark.parametrize(
    ("text", "tokenizer", "expected"),
    [
        ("Don't STOP, Straße ２４!", "words", ["don", "t", "stop", "strasse", "24"]),
        ("Don't STOP, Straße ２４!", "whitespace", ["don't", "stop,", "strasse", "24!"]),
        ("Oﬀ, b", "character", ["o", "f", "f", ",", "b"]),
        ("a_B[1]-=Ｘ加É", "code", ["a", "_", "B", "[", "1", "]", "-", "=", "X", "加", "É"]),
        ("GPU加速 car\u00adtridge", "words", ["gpu", "加", "速", "cartridge"]),
        ("?! 😀😀", "words", ["?!", "😀😀"]),
        ("\u200b \u3000", "words", []),
        (None, "words", []),
    ],
)
def test_each_tokenizer_splits_as_documented(text, tokenizer, expected):
    assert tokens(text, Settings(tokenizer=tokenizer)) == expected
