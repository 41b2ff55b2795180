import json
import shutil
from pathlib import Path

import pytest
import released
from stores import decisions, ingest_texts, unpacked, write_jsonl

from fold_assets.store import migrations
from fold_assets.store.store import Store

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.mark.parametrize("number", range(1, migrations.FORMAT + 1))
def test_a_store_of_every_format_verifies_finds_its_twins_and_releases(cli, tmp_path, number):
    store = unpacked(f"store-format-{number}", tmp_path / "old")
    cases = [json.loads(line) for line in (FIXTURES / "cases.jsonl").read_bytes().splitlines()]
    assert [row[1] for row in decisions(store)] == [*(c["expect"] for c in cases), "withdrawn"]
    for release in ([], [store.root / "releases" / "first"]):
        assert cli("verify", *release, "--store", store.root).exit_code == 0

    # New signatures must find the old ones in the index as it was saved, or converted.
    kept = [case for case in cases if case["expect"] == "admitted"]
    again = write_jsonl(tmp_path / "again.jsonl", [case["text"] for case in kept])
    result = cli("ingest", again, "--store", store.root)
    assert (result.exit_code, "Rebuilding" in result.stderr) == (0, False)
    assert [row[2:] for row in decisions(store)[-len(kept) :]] == [(c["id"], 1) for c in kept]
    assert released.ids(released.cut(store, "second")) == [case["id"] for case in kept]


@pytest.mark.parametrize("carry", [shutil.move, shutil.copytree])
def test_a_store_goes_on_after_it_is_moved_or_copied(cli, store, tmp_path, carry):
    path = write_jsonl(tmp_path / "a.jsonl", ["one", "two"])
    cli("ingest", path)
    path.unlink()
    moved = Store.open(carry(store.root, tmp_path / "it's [100%] é"))
    result = cli("ingest", write_jsonl(tmp_path / "b.jsonl", ["One"]), "--store", moved.root)
    assert (result.exit_code, len(result.stderr.splitlines())) == (0, 1), result.stderr
    assert decisions(moved)[-1] == ("b-0", "duplicate", "a-0", 1)
    assert released.ids(released.cut(moved)) == ["a-0", "a-1"]
    if carry is shutil.move:
        assert not store.root.exists()
    else:
        assert len(decisions(store)) == 2


def test_a_newer_format_is_refused_before_its_database_is_touched(cli, store):
    store.marker.write_text(json.dumps({"format": migrations.FORMAT + 1}))
    store.database.write_bytes(b"of a DuckDB yet to come")
    result = cli("status")
    assert result.exit_code == 1
    assert "from a newer fold-dedup" in result.stderr


def test_what_is_not_a_store_is_refused_and_left_alone(cli, tmp_path):
    path = write_jsonl(tmp_path / "home" / "a.jsonl", ["one"])
    for words, expected in [
        (["status", "--store", tmp_path / "nowhere"], "there is no store"),
        (["ingest", path, "--store", path.parent], "holds other files"),
        (["ingest", path, "--store", path], "is a file"),
    ]:
        result = cli(*words)
        assert (result.exit_code, expected in result.stderr) == (1, True)
    assert list(path.parent.iterdir()) == [path]
    assert not (tmp_path / "nowhere").exists()


@pytest.mark.parametrize("name", ["store.json", "store.duckdb"])
def test_a_damaged_marker_or_database_gets_one_line_and_costs_no_text(cli, store, name):
    ingest_texts(store, ["one"])
    (store.root / name).write_bytes(b"")
    for command in ("status", "ingest"):
        result = cli(command)
        (line,) = result.stderr.splitlines()
        assert (result.exit_code, name in line) == (1, True)
    assert len(list(store.segments_dir.iterdir())) == 1
