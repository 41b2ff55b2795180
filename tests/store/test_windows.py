"""A large cycle is worked through in windows and pieces, whose sizes must change nothing."""

from contextlib import closing

import pytest
from stores import decisions, ingest_files, make_texts, write_jsonl

from fold_assets.cycle import checks as cycle_checks
from fold_assets.cycle import outputs
from fold_assets.insight.verification import verify_store
from fold_assets.store import cycles, invariants
from fold_assets.store.store import Store
from fold_native import region, stored_signatures, windows
from fold_native.index import Index, admission

TEXTS = make_texts(1500, seed=1)
TEXTS += ["", *TEXTS[::7], " ", *TEXTS[-50:]]


def shrink(monkeypatch):
    monkeypatch.setattr(windows, "ROWS", 37)
    monkeypatch.setattr(stored_signatures, "MOST_IN_MEMORY", 37)
    monkeypatch.setattr(admission, "SHINGLES_A_CALL", 1000)
    monkeypatch.setattr(region, "LEAST_POPULATED", 1)
    for module in (outputs, invariants, cycle_checks):
        monkeypatch.setattr(module, "QUERIED_DOCS", 100)


@pytest.mark.parametrize("preset", ["verified", "paper"])
def test_small_windows_give_the_same_ledger(preset, tmp_path, monkeypatch):
    path = write_jsonl(tmp_path / "a.jsonl", TEXTS)

    def outcome(name):
        store = Store.open(tmp_path / name, create=True)
        entries = ingest_files(store, path, cycle_size=900, preset=preset)
        check = verify_store(store)
        assert (check.problems, check.index_problem) == ([], None)
        return [entry.hash for entry in entries], decisions(store)

    usual = outcome("usual")
    shrink(monkeypatch)
    assert outcome("small") == usual


def test_the_checks_count_the_faults_of_every_window(store, tmp_path, monkeypatch):
    ingest_files(store, write_jsonl(tmp_path / "a.jsonl", make_texts(350, twins=0)))
    shrink(monkeypatch)
    (cycle,) = cycles.registered(store)
    edges = "WHERE doc IN (99, 100, 349)"
    faults = "3, the first being document number 99"
    with closing(Index.open(store.index_dir)) as index:
        index.exclude([99, 100, 349])
        assert faults in cycle_checks.index_agrees(store, index, [cycle])[-1]
    with store.transaction() as connection:
        connection.execute(f"UPDATE judgements SET decision = 'duplicate' {edges}")
    assert faults in invariants.twins_hold(store, cycle)[0]
    with store.transaction() as connection:
        connection.execute(f"DELETE FROM judgements {edges}")
    assert faults in invariants.decided_once(store, cycle)[0]
