"""A copy of a store, taken in the middle of a command, is what `kill -9` would leave there."""

import shutil
from functools import wraps

import pytest
from curated import add, assert_sound, index_content, passage, standing
from stores import ingest_files, register, withdraw, write_jsonl

from fold_assets.curation.takedowns import withdrawal
from fold_assets.index.keeper import IndexKeeper
from fold_assets.store import ledger, scratch
from fold_assets.store.store import Store
from fold_native.index import Index

# Each is copied after; a ledger entry is then written but not committed.
STEPS = [(Index, "admit"), (Index, "insert"), (Index, "save"), (ledger, "append")]
# And each of these before; a ledger entry is then committed, and nothing has followed it.
FOLLOWING = [(IndexKeeper, "sync"), (scratch, "sweep_text"), (withdrawal, "clear_inbox")]


def copies_during(command, store):
    copies = {}

    def copy():
        files = (path for path in store.root.rglob("*") if path.is_file())
        state = frozenset((path, path.stat().st_size) for path in files)
        if state not in copies:
            copies[state] = shutil.copytree(store.root, store.root.with_name(f"copy{len(copies)}"))

    def watched(step, first):
        @wraps(step)
        def run(*arguments, **options):
            if first:
                copy()
            result = step(*arguments, **options)
            if not first:
                copy()
            return result

        return run

    with pytest.MonkeyPatch.context() as patch:
        for owner, name in STEPS + FOLLOWING:
            patch.setattr(owner, name, watched(getattr(owner, name), (owner, name) in FOLLOWING))
        command(store)
    return [Store.open(path) for path in copies.values()]


def purge_one(store):
    withdraw(store, ["a20"], purge=True)


def commit_the_reference(store):
    ingest_files(store)


def outcome(store):
    folders = (store.segments_dir, store.scratch_dir, store.inbox_dir)
    return standing(store), index_content(store), [len(list(f.iterdir())) for f in folders]


@pytest.mark.parametrize(
    "command", [purge_one, pytest.param(commit_the_reference, marks=pytest.mark.slow)]
)
def test_a_killed_command_did_all_or_nothing_and_ends_alike_when_run_again(
    store, tmp_path, command
):
    add(store, "a20", "a30", "a21", "b0")
    shutil.copy(tmp_path / "store-inputs" / "batch1.jsonl", store.inbox_dir)
    register(store, write_jsonl(tmp_path / "set.jsonl", [passage("a", 10)]), reference=True)
    before = standing(store)
    copies = copies_during(command, store)
    expected = outcome(store)
    seen = set()
    for copy in copies:
        seen.add(tuple(standing(copy).items()))
        command(copy)
        assert outcome(copy) == expected
    assert seen == {tuple(before.items()), tuple(expected[0].items())}
    assert_sound(copies[len(copies) // 2])
