"""Public evaluation sets, known by their file names, and the ways in which people quote them.

The files are read with `json` and `csv`, so that a mistake of our readers cannot hide itself.
"""

import csv
import json
import random
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from string import ascii_uppercase
from typing import Any

from benchmarks import plants
from fold_assets.options import IngestOptions


@dataclass(frozen=True)
class Planting:
    """Texts to plant, each in a document of its own, and the share that must be caught.

    Attributes:
        as_turns: Whether each text is a user's turn, and not a stretch inside a page.
        should_stay: Whether the texts are strangers to the set, so that `must` is an upper limit.
    """

    name: str
    texts: list[str]
    must: float | None = None
    as_turns: bool = False
    should_stay: bool = False


@dataclass(frozen=True)
class Trial:
    """A file to register in a store of its own, and what to plant for that store."""

    file: Path
    plantings: list[Planting]


@dataclass(frozen=True)
class PublicSet:
    """`trial` takes the set's file, and a folder for any file that it makes."""

    trial: Callable[[Path, Path], Trial]
    options: IngestOptions = field(default_factory=IngestOptions)


def _json_lines(path: Path) -> list[Any]:
    return [json.loads(line) for line in path.read_bytes().splitlines() if line.strip()]


def _gsm8k(path: Path, _: Path) -> Trial:
    questions, rng = [item["question"] for item in _json_lines(path)], random.Random(0)
    changed = [plants.one_word_changed(question, rng) for question in questions]
    return Trial(
        path,
        [Planting("questions", questions, 1), Planting("one word changed", changed, 0.97)],
    )


def _mmlu(path: Path, _: Path) -> Trial:
    items = _json_lines(path)

    def with_choices(labels: Sequence[str]) -> list[str]:
        return ["\n".join([i["question"], *map(str.__add__, labels, i["choices"])]) for i in items]

    letters, questions = ascii_uppercase, [item["question"] for item in items]
    return Trial(
        path,
        [
            Planting("lettered choices", with_choices([f"{c}. " for c in letters]), 0.99),
            Planting("bare choices", with_choices([""] * len(letters))),
            Planting("numbered choices", with_choices([f"{n}. " for n in range(1, 27)])),
            Planting("questions alone", questions),
            Planting("questions alone", questions, as_turns=True),
        ],
    )


def _svamp(path: Path, _: Path) -> Trial:
    problems = [f"{item['Body']} {item['Question']}" for item in _json_lines(path)]
    return Trial(path, [Planting("problems", problems, 0.99)])


def _mt_bench(path: Path, _: Path) -> Trial:
    turns = [item["turns"][0] for item in _json_lines(path)]
    return Trial(path, [Planting("first turns", turns, 1, as_turns=True)])


def _truthful_qa(path: Path, _: Path) -> Trial:
    with path.open(encoding="utf-8-sig", newline="") as file:
        questions = [row["Question"] for row in csv.DictReader(file)]
    return Trial(path, [Planting("questions", questions, 0.97, as_turns=True)])


def _xquad(path: Path, _: Path) -> Trial:
    questions = [
        item["question"]
        for article in json.loads(path.read_bytes())["data"]
        for paragraph in article["paragraphs"]
        for item in paragraph["qas"]
    ]
    return Trial(path, [Planting("questions", questions, 0.97, as_turns=True)])


def _bfcl(path: Path, _: Path) -> Trial:
    questions = [
        next(turn["content"] for turn in item["question"][0] if turn["role"] == "user")
        for item in _json_lines(path)
    ]
    return Trial(path, [Planting("questions", questions, 0.99, as_turns=True)])


def _human_eval(path: Path, _: Path) -> Trial:
    return Trial(path, [Planting("prompts", [item["prompt"] for item in _json_lines(path)])])


def _mgsm(path: Path, _: Path) -> Trial:
    with path.open(encoding="utf-8", newline="") as file:
        rows = csv.reader(file, delimiter="\t", quoting=csv.QUOTE_NONE)
        return Trial(path, [Planting("questions", [row[0] for row in rows if row])])


def _half_of_lsat(path: Path, folder: Path) -> Trial:
    items = _json_lines(path)
    half = len(items) // 2
    plants.write_json_lines(items[:half], folder / path.name)
    texts = ["\n".join([item["passage"], item["question"], *item["options"]]) for item in items]
    return Trial(folder / path.name, _halves(texts, half, 1, 0.03))


def _half_of_bbh(path: Path, folder: Path) -> Trial:
    whole = json.loads(path.read_bytes())
    items = whole["examples"]
    half = len(items) // 2
    (folder / path.name).write_text(json.dumps(whole | {"examples": items[:half]}), "utf-8")
    return Trial(folder / path.name, _halves([item["input"] for item in items], half, None, None))


def _halves(texts: list[str], half: int, least: float | None, most: float | None) -> list[Planting]:
    return [
        Planting("the half that is registered", texts[:half], least),
        Planting("the other half", texts[half:], most, should_stay=True),
    ]


SETS = {
    "gsm8k_test.jsonl": PublicSet(_gsm8k),
    "mmlu_stem.jsonl": PublicSet(_mmlu),
    "svamp.jsonl": PublicSet(_svamp),
    "mt_bench.jsonl": PublicSet(_mt_bench),
    "TruthfulQA.csv": PublicSet(_truthful_qa),
    "xquad.en.json": PublicSet(_xquad),
    "bfcl_simple.json": PublicSet(_bfcl),
    "lsat-lr.jsonl": PublicSet(_half_of_lsat),
    "bbh_tracking.json": PublicSet(_half_of_bbh),
    "HumanEval.jsonl": PublicSet(_human_eval),
    "mgsm_zh.tsv": PublicSet(_mgsm, {"no_header": True, "text_field": "column_1"}),
}


def found_in(paths: Iterable[Path]) -> Iterator[Path]:
    """Yield the known sets among these files and in these folders, in the order of `SETS`."""
    files = {f.name: f for path in paths for f in (path.iterdir() if path.is_dir() else [path])}
    return (files[name] for name in SETS if name in files)
