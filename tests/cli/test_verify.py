import json
import shutil

import pytest
from stores import ingest_texts, make_texts

from fold_assets.store import invariants
from fold_assets.store.cycles import get
from fold_assets.store.store import Store

A, B = make_texts(2, twins=0)


@pytest.fixture(scope="module")
def two_cycles(tmp_path_factory):
    store = Store.open(tmp_path_factory.mktemp("verify") / "store", create=True)
    ingest_texts(store, [A, B, A, B], cycle_size=2)
    return store


@pytest.fixture
def store(two_cycles, tmp_path):
    return Store.open(shutil.copytree(two_cycles.root, tmp_path / "store"))


def problems(cli, *flags):
    result = cli("verify", "--json", *flags)
    found = json.loads(result.stdout)["problems"]
    assert result.exit_code == bool(found)
    return "\n".join(found)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("UPDATE judgements SET twin = 0 WHERE doc = 3", "decisions of ledger entry 2"),
        ("UPDATE ledger SET ef = 1 WHERE entry = 1", "entry 1 does not match its hash"),
        ("UPDATE ledger SET admitted = 9 WHERE entry = 1", "counts of ledger entry 1"),
        ("DELETE FROM ledger WHERE entry = 1", "entry 2 does not follow"),
        ("DELETE FROM ledger WHERE entry = 2", "is behind the rest of the store"),
        ("UPDATE sources SET sha256 = 'other'", "differ in inputs_sha256"),
        ("UPDATE meta SET value = replace(value, '0.7', '0.8')", "differ in settings"),
        ("DELETE FROM documents WHERE doc = 1", "not listed exactly once"),
        ("DELETE FROM segments WHERE cycle = 2", "do not hold each registered document"),
    ],
)
def test_a_change_to_the_database_is_found(cli, store, change, words):
    with store.transaction() as connection:
        connection.execute(change)
    assert words in problems(cli)


def test_the_loss_of_the_last_entry_is_found_without_an_index_too(cli, store):
    shutil.rmtree(store.index_dir)
    with store.transaction() as connection:
        connection.execute("DELETE FROM ledger WHERE entry = 2")
    assert "the ledger has no entry 2" in problems(cli)


@pytest.mark.parametrize("change", ["twin = 3", "twin = 2", "twin = NULL", "similarity = 0.69"])
def test_a_twin_must_be_earlier_admitted_and_similar(store, change):
    assert invariants.twins_hold(store, get(store, 2)) == []
    with store.transaction() as connection:
        connection.execute(f"UPDATE judgements SET {change} WHERE doc = 3")
    assert "document number 3" in invariants.twins_hold(store, get(store, 2))[0]


def test_text_that_changed_or_went_is_found(cli, store):
    first, second = sorted(store.segments_dir.iterdir())
    first.write_bytes(first.read_bytes()[:-1] + b"?")
    second.unlink()
    found = problems(cli)
    assert "cycle 1, has changed" in found
    assert "cycle 2, is missing" in found


def test_a_damaged_index_is_found_and_repaired(cli, store):
    assert problems(cli) == ""
    for path in store.index_dir.iterdir():
        path.write_bytes(b"")
    assert "--repair" in problems(cli)
    assert problems(cli, "--repair") == ""
    assert problems(cli) == ""
