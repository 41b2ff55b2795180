"""Train, validation and test splits, by the names that Hugging Face gives files and folders."""

import re
import shlex
from collections.abc import Iterable, Mapping, Sequence

from fold_assets.readers.errors import InputError
from fold_assets.readers.layouts.hive import is_partition
from fold_assets.readers.layouts.hub_cache import is_repository_name
from fold_assets.readers.trees.tree import parent

ALL, TRAIN = "all", "train"
_WORDS = {
    **dict.fromkeys(["train", "training"], TRAIN),
    **dict.fromkeys(["validation", "valid", "dev", "val"], "validation"),
    **dict.fromkeys(["test", "testing", "eval", "evaluation"], "test"),
}
_SEPARATORS = re.compile(r"[-._ 0-9]+")
_SHARD = re.compile(r"(\w+(?:\.\w+)*)-\d{5}-of-\d{5}.*\..*")


def by_name(names: Sequence[str], documents: Iterable[str] = ()) -> dict[str, str]:
    """The split of each of these files that has one.

    `documents` are those that are one document each. Their names are titles, so that
    `test-plan.md` is in no split.
    """
    titled = set(documents)
    shards = {n: found[1] for n in names if (found := _SHARD.fullmatch(n.rpartition("/")[2]))}
    # Beside `train-00000-of-00002.parquet`, any other name of that form is a split's too.
    sharded = {parent(name) for name, split in shards.items() if kind_of(split) == TRAIN}

    def by_file(name: str) -> str | None:
        file = name.rpartition("/")[2]
        if name in titled:
            return _WORDS.get(file.removesuffix(".txt").rpartition(".")[2])
        if name in shards and parent(name) in sharded:
            return shards[name]
        return kind_of(file.rpartition(".")[0] or file)

    own = {name: by_file(name) for name in names}
    with_train_file = {parent(name) for name, split in own.items() if split == TRAIN}
    splits = {}
    for name, split in own.items():
        folders = reversed(name.split("/")[:-1])
        kinds = (kind_of(folder) for folder in folders if not _is_title(folder))
        by_folder = next(filter(None, kinds), None)
        # `test.jsonl` beside `train.jsonl` is held out, even in a folder called `training_data`.
        file_wins = name in shards or (by_folder == TRAIN and parent(name) in with_train_file)
        if decided := (split if file_wins else None) or by_folder or split:
            splits[name] = decided
    return splits


def _is_title(folder_name: str) -> bool:
    """Return True if the folder is named for a value or a dataset, whatever words that has."""
    return is_partition(folder_name) or is_repository_name(folder_name)


def kind_of(name: str) -> str | None:
    """`train`, `validation` or `test`, if a word in the name means one of them."""
    return next((_WORDS[word] for word in _SEPARATORS.split(name) if word in _WORDS), None)


def held_out(splits: Iterable[str]) -> list[str]:
    """The splits that are not for training, if there is one for training too."""
    names = list(dict.fromkeys(splits))
    others = [name for name in names if kind_of(name) != TRAIN]
    return others if len(others) < len(names) else []


def chosen(splits: Mapping[str, str], wanted: str | None, location: str) -> set[str]:
    """The splits to read. Raises InputError if the user must choose, or chose an absent one."""
    names = sorted(set(splits.values()))
    if wanted is None and (others := held_out(names)):
        raise InputError(location, _question(names, others, location))
    if wanted in (None, ALL) or (wanted == TRAIN and not names):
        return set(names)
    if found := matching(names, wanted):
        return found
    has = f"its splits are {', '.join(names)}" if names else "no file in it is named as a split's"
    raise InputError(location, f"has no split '{wanted}'; {has}")


def matching(names: Sequence[str], wanted: str | None) -> set[str]:
    """The split of that name, or else those that it stands for: `train` for `train_sft`."""
    exact = {name for name in names if name == wanted}
    return exact or {n for n in names if wanted in _WORDS and kind_of(n) == _WORDS[wanted]}


def _question(names: list[str], others: list[str], location: str) -> str:
    train = next(name for name in names if name not in others)
    test = next((name for name in others if kind_of(name) == "test"), others[0])
    command = f"fold-dedup ingest {shlex.quote(location)} --split"
    return (
        f"holds the splits {', '.join(names)}. Choose one with --split NAME, or --split {ALL}. "
        f"To keep the {test} split and its twins out of your releases, run "
        f"`{command} {shlex.quote(test)} --reference` and then `{command} {shlex.quote(train)}`"
    )
