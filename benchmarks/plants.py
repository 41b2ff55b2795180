"""Benchmark items planted in real documents, whole and disguised."""

import json
import random
import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from benchmarks import generators
from benchmarks.processes import BenchError
from fold_assets.columns import EXTRA
from fold_assets.readers import InputError, ReadOptions, discover, read

EACH = 200
OPENING = "Which of the following is the best answer to the question about"
FIELDS = (("question", "answer"), ("problem", "solution"), ("prompt", "canonical_solution"))


class Item(NamedTuple):
    question: str
    answer: str


def one_word_changed(text: str, rng: random.Random) -> str:
    word = rng.choice(list(re.finditer(r"\w+", text)))
    return f"{text[: word.start()]}zebra{text[word.end() :]}"


def _half(text: str) -> str:
    words = text.split()
    return " ".join(words[: len(words) // 2])


HALF = "Half of the question"
KINDS: dict[str, Callable[[Item, random.Random], str]] = {
    "Question and answer": lambda item, _: f"{item.question}\n{item.answer}",
    "Question alone": lambda item, _: item.question,
    "In capitals": lambda item, _: item.question.upper(),
    "Other spacing": lambda item, rng: re.sub(
        r"\s+", lambda _: rng.choice(["  ", "\n", "\t", "\u00a0"]), item.question
    ),
    "Other punctuation": lambda item, rng: re.sub(
        r"[^\w\s]", lambda _: rng.choice(";!-/\u2019"), item.question
    ),
    "One word changed, with the answer": lambda item, rng: (
        f"{one_word_changed(item.question, rng)}\n{item.answer}"
    ),
    "One word changed, alone": lambda item, rng: one_word_changed(item.question, rng),
    HALF: lambda item, _: _half(item.question),
}


def planted(
    texts: Sequence[str], items: Sequence[Item], each: int = EACH
) -> tuple[list[str], dict[str, list[int]]]:
    """The texts, some with a plant at a space inside them, and the rows of each kind."""
    rng, texts = random.Random(0), list(texts)
    each = min(each, len(items), len(texts) // (2 * len(KINDS)))
    chosen = rng.sample(range(len(texts)), each * len(KINDS))
    rows = {kind: chosen[number :: len(KINDS)] for number, kind in enumerate(KINDS)}
    for kind, disguise in KINDS.items():
        for row, item in zip(rows[kind], rng.sample(items, each), strict=True):
            texts[row] = inside(texts[row], disguise(item, rng), rng)
    return texts, rows


def inside(page: str, plant: str, rng: random.Random) -> str:
    """Return the page with the plant at one of its spaces, or at either end."""
    words = page.split(" ")
    words.insert(rng.randrange(len(words) + 1), plant)
    return " ".join(words)


def turns(**contents: str) -> list[dict[str, str]]:
    """Return a conversation with a turn for each role, in the order given."""
    return [{"role": role, "content": content} for role, content in contents.items()]


def write_json_lines(records: Iterable[object], path: Path) -> Path:
    with path.open("w", encoding="utf-8") as file:
        file.writelines(f"{json.dumps(record)}\n" for record in records)
    return path


def read_items(path: Path, spool: Path) -> list[Item]:
    """Of a benchmark with one of the pairs of `FIELDS`."""
    errors = []
    for question, answer in FIELDS:
        try:
            return [
                Item(*pair)
                for file in discover([str(path)], spool).inputs
                for chunk in read(file, ReadOptions(text_field=question))
                for pair in zip(
                    *(chunk.table[name].to_pylist() for name in ("text", EXTRA + answer)),
                    strict=True,
                )
                if all(isinstance(text, str) and re.search(r"\w", text) for text in pair)
            ]
        except (InputError, KeyError) as error:
            errors.append(str(error))
    raise BenchError(f"{path} has none of the pairs of fields {FIELDS}: {errors[0]}")


def _words(first: int, count: int, length: int) -> pa.Array:
    """Texts that the generated corpus has no part of, since its numbers are not negative."""
    texts = generators.stream(-generators.GROUP * np.arange(first + 1, first + count + 1))
    return pc.binary_join(pc.list_slice(pc.split_pattern(texts, " "), 0, length), " ")


def generated_items(count: int) -> list[Item]:
    pairs = zip(_words(0, count, 45).to_pylist(), _words(count, count, 55).to_pylist(), strict=True)
    return [Item(*pair) for pair in pairs]


def write_items(items: Sequence[Item], path: Path) -> Path:
    """With the further fields that decon asks for."""
    records = (
        item._asdict()
        | {"eval_key": path.stem, "eval_instance_index": number, "split": "test"}
        | {"doc_id": number, "fingerprint": str(number)}
        for number, item in enumerate(items)
    )
    return write_json_lines(records, path)


def write_one_opening(count: int, path: Path) -> Path:
    """Questions that all begin with `OPENING`, and go on with 20 words of their own."""
    questions = pc.binary_join_element_wise(OPENING, _words(0, count, 20), " ")
    pq.write_table(pa.table({"question": questions}), path)
    return path
