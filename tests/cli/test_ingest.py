import gzip
import json
import os
import pty
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest
from stores import decisions, ingest_texts, make_texts, register, write_jsonl

from fold_assets.store import cycles, ledger

CASES = Path(__file__).parents[1] / "fixtures" / "cases.jsonl"
A, B, C = make_texts(3, twins=0)


def report(result):
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def refusal(result):
    assert result.exit_code == 1
    (line,) = result.stderr.splitlines()
    return line


@pytest.mark.parametrize("cycle_size", [1000, 13, pytest.param(1, marks=pytest.mark.slow)])
def test_every_case_gets_its_decision_twin_and_similarity(cli, store, cycle_size):
    cases = [json.loads(line) for line in CASES.read_bytes().splitlines()]
    done = report(cli("ingest", CASES, "--cycle-size", cycle_size, "--json"))
    assert done["cycles"] == -(-len(cases) // cycle_size)
    assert decisions(store) == [
        (c["id"], c["expect"], c.get("twin"), pytest.approx(c.get("similarity"), abs=1e-4))
        for c in cases
    ]


def test_the_summary_says_where_the_ids_of_text_files_come_from(cli, tmp_path):
    (letter := tmp_path / "letter.txt").write_text(A)
    assert "Read 1 file of text: ids made from the files' names" in cli("ingest", letter).stdout


def test_cycles_that_are_empty_all_new_or_all_duplicates_succeed(cli, store, tmp_path):
    batches = {"empty": [], "new": [A, B], "old": [B, A, B], "blank": ["", " "]}
    paths = [write_jsonl(tmp_path / f"{name}.jsonl", texts) for name, texts in batches.items()]
    done = report(cli("ingest", *paths, "--json"))
    counts = [
        (c["documents"], c["admitted"], c["duplicates"], c["blank"]) for c in done["by_cycle"]
    ]
    assert counts == [(0, 0, 0, 0), (2, 2, 0, 0), (3, 0, 3, 0), (2, 0, 0, 2)]
    totals = report(cli("status", "--json"))
    names = ("documents", "admitted", "duplicates", "blank", "rejected", "cycles")
    assert [totals[name] for name in names] == [7, 2, 3, 2, 0, 4]
    assert totals["kernel"] == done["kernel"]
    assert cli("verify").exit_code == 0


def test_a_missing_file_stops_the_files_before_it_too(cli, store, tmp_path):
    line = refusal(cli("ingest", write_jsonl(tmp_path / "a.jsonl", [A]), tmp_path / "gone.jsonl"))
    assert "gone.jsonl: no such file" in line
    assert cycles.count(store) == 0


def test_a_wrong_field_lists_those_found_and_fixes_no_settings(cli, store, tmp_path):
    path = write_jsonl(tmp_path / "a.jsonl", [A])
    line = refusal(cli("ingest", path, "--text-field", "body", "--threshold", 0.9))
    assert all(word in line for word in ("a.jsonl", "body", "id", "text"))
    assert (cycles.count(store), store.fixed_settings()) == (0, None)


def test_a_setting_that_differs_from_the_stores_is_refused_by_name(cli, store, tmp_path):
    ingest_texts(store, [A], threshold=0.8)
    path = write_jsonl(tmp_path / "b.jsonl", [B])
    assert "threshold is 0.8, not 0.7" in refusal(cli("ingest", path, "--threshold", 0.7))
    assert "shingle size is 5, not 3" in refusal(cli("ingest", path, "--shingle-size", 3))
    assert cycles.count(store) == 1


@pytest.mark.parametrize(
    "words", [["--threshold", "0.4"], ["--cycle-size", "0"], ["--preset", "x"]]
)
def test_wrong_usage_has_status_2(cli, words):
    assert cli("ingest", CASES, *words).exit_code == 2


def test_known_content_does_nothing_under_any_name_unless_forced(cli, store, tmp_path):
    path = write_jsonl(tmp_path / "a.jsonl", [A, B])
    cli("ingest", path)
    (copy := tmp_path / "copy.jsonl").write_bytes(path.read_bytes())
    before = ledger.entries(store)
    said = cli("ingest", copy).stdout
    assert f"copy.jsonl is already in the store (cycle 1, as {path})" in said
    assert ledger.entries(store) == before
    assert report(cli("ingest", copy, "--force", "--json"))["duplicates"] == 2


def test_a_file_that_changed_after_registration_is_refused_by_name(cli, store, tmp_path):
    register(store, path := write_jsonl(tmp_path / "a.jsonl", [A]))
    write_jsonl(path, [B, C])
    assert f"{path} changed after it was registered" in refusal(cli("ingest"))
    assert ledger.entries(store) == []
    assert cli("rewind", "--pending", "--yes").exit_code == 0
    assert report(cli("ingest", path, "--json"))["admitted"] == 2


def test_rejected_records_are_counted_shown_and_listed(cli, tmp_path):
    path = tmp_path / "bad\x1b[2J.jsonl"
    lines = [json.dumps({"text": A}), "{broken", '{"text": 7}', json.dumps({"text": A})]
    path.write_text("\n".join(lines) + "\n")
    said = cli("ingest", path).stdout
    assert "2 records rejected" in said
    assert 'text from "text"' in said
    listed = cli("status", "--rejected").stdout
    assert "row 3: 'text' is a number, not a string" in listed
    assert "\x1b" not in said + listed + cli("status").stdout
    totals = report(cli("status", "--rejected", "--json"))
    assert [(r["file"], r["row"]) for r in totals["rejected_records"]] == [
        (str(path), 2),
        (str(path), 3),
    ]
    assert (totals["read"], totals["documents"], totals["rejected"]) == (4, 2, 2)


def test_nothing_of_a_truncated_file_is_committed_and_its_repair_ingests(cli, store, tmp_path):
    good = write_jsonl(tmp_path / "good.jsonl", [A])
    whole = gzip.compress(write_jsonl(tmp_path / "long", make_texts(70_000)).read_bytes(), 1)
    (path := tmp_path / "cut.jsonl.gz").write_bytes(whole[:-100])
    result = cli("ingest", good, path, "--cycle-size", 40_000)
    assert result.exit_code == 1
    assert "cut.jsonl.gz" in result.stderr.splitlines()[-1]
    assert (cycles.count(store), len(list(store.segments_dir.iterdir()))) == (1, 1)
    path.write_bytes(whole)
    done = report(cli("ingest", good, path, "--cycle-size", 40_000, "--json"))
    assert [cycle["documents"] for cycle in done["by_cycle"]] == [40_000, 30_000]


def test_a_terminal_gets_bars_and_a_summary_and_nothing_from_dagster(store, tmp_path):
    path = write_jsonl(tmp_path / "a.jsonl", [A, A])
    ours, theirs = pty.openpty()
    words = [sys.executable, "-m", "fold_assets.cli", "ingest", path, "--store", store.root]
    environment = {**os.environ, "TERM": "xterm", "TTY_INTERACTIVE": "1"}
    with subprocess.Popen(words, stdout=theirs, stderr=theirs, env=environment) as process:
        os.close(theirs)
        shown = b""
        with suppress(OSError):
            while more := os.read(ours, 4096):
                shown += more
        os.close(ours)
    assert process.returncode == 0
    assert b"Reading" in shown
    assert b"2 documents: 1 admitted, 1 duplicate (50.0%)" in shown
    assert not any(word in shown.lower() for word in (b"dagster", b"warning", b"debug"))


def test_commands_that_only_read_do_not_import_dagster(store):
    ingest_texts(store, [A])
    script = """if True:
        import sys
        from fold_assets.cli.main import cli
        for name in ("status", "verify"):
            cli([name, "--store", sys.argv[1]], standalone_mode=False)
        assert "dagster" not in sys.modules"""
    subprocess.run([sys.executable, "-c", script, store.root], check=True)
