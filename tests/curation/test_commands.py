import json

import pyarrow.parquet as pq
import pytest
from curated import add, passage, standing
from released import cut_directly
from stores import decisions, ingest_files, ingest_texts, write_jsonl

from fold_assets.releases.request import Request


def released(store, name, table="data", **options):
    cut_directly(store, Request(name, **options))
    return pq.read_table(store.root / "releases" / name / table)["id"].to_pylist()


def withdrawn(store):
    return [id_ for id_, decision, *_ in decisions(store) if decision == "withdrawn"]


def test_withdraw_names_the_past_releases_and_later_ones_honour_it(store, cli):
    add(store, "a0", "a10", "b0")
    assert released(store, "v1") == ["a0", "b0"]
    add(store, "c0")
    assert cli("withdraw", "a0").stdout.splitlines() == [
        "Withdrew 1 document",
        "Judged 1 duplicate again: 1 readmitted (a10)",
        "Past releases that hold them, and do not change: v1 (1)",
        "Text that is not purged stays in the store; --purge removes it",
    ]
    assert released(store, "v2", since="v1") == ["a10", "c0"]
    assert released(store, "v2", "withdrawn", since="v1") == ["a0"]
    assert released(store, "early", through=1) == ["a10", "b0"]
    assert cli("verify", store.root / "releases" / "v1").exit_code == 0
    totals = json.loads(cli("status", "--json").stdout)
    assert [totals[name] for name in ("admitted", "duplicates", "withdrawn")] == [3, 0, 1]


def test_ingest_reports_what_a_late_reference_displaces(store, cli, tmp_path):
    add(store, "a20", "a30", "b0")
    released(store, "v1")
    path = write_jsonl(tmp_path / "benchmark.jsonl", [passage("a", 10)], ["question"])
    assert cli("ingest", "--reference", path).stdout.splitlines()[-3:] == [
        "The reference displaced 1 admitted document from later releases: a20 (twin question)",
        "Readmitted 1 duplicate of theirs: a30",
        "Past releases that hold them, and do not change: v1 (1)",
    ]
    assert released(store, "v2") == ["a30", "b0"]
    assert released(store, "v3", "withdrawn", since="v1") == ["a20"]


def test_withdraw_says_when_an_id_also_names_a_reference(store, cli):
    ingest_texts(store, [passage("a")], [1], reference=True)
    ingest_texts(store, [passage("b")], [1])
    assert cli("withdraw", "1", "--all-matches").stdout.splitlines()[:3] == [
        "Ids that name several documents: 1 (2)",
        "Withdrew 2 documents",
        "Twins of 1 reference document are no longer kept out",
    ]


def test_a_purge_says_how_many_copies_went_with_the_named(store, cli):
    ingest_texts(store, [passage("a")] * 3, ["letter", "copy", "another"])
    first_line = cli("withdraw", "letter", "--purge").stdout.splitlines()[0]
    assert first_line == "Withdrew 3 documents (1 named, 2 more for the same or similar text)"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_list_of_ids_is_read_as_windows_writes_it(store, cli, tmp_path, encoding):
    ids = ["007", "é '; DROP TABLE ledger; --", "7"]
    ingest_texts(store, [passage(topic) for topic in "abc"], ids)
    (tmp_path / "ids.txt").write_bytes(f"{ids[0]}\r\n\r\n{ids[1]}\r\n".encode(encoding))
    report = json.loads(cli("withdraw", "--from", tmp_path / "ids.txt", "--json").stdout)
    assert (report["entry"], report["withdrawn"]) == (2, 2)
    assert withdrawn(store) == ids[:2]


def test_an_empty_list_withdraws_nothing_even_with_a_source(store, cli):
    add(store, "a0")
    result = cli("withdraw", "--from", "-", "--source", "batch1.jsonl", "--purge", input="")
    assert (result.exit_code, result.stdout) == (0, "Withdrew 0 documents\n")
    assert standing(store) == {"a0": "admitted"}


def test_a_source_is_found_by_path_folder_or_content(store, cli, tmp_path, monkeypatch):
    paths = [tmp_path / name / "part.jsonl" for name in ("crawl", "crawl2", "news", "wiki")]
    for path in paths:
        topic = path.parent.name
        texts = [passage(topic), passage(topic, 50)]
        ingest_files(store, write_jsonl(path, texts, [topic] * 2), cycle_size=1)
    assert "4 inputs are called part.jsonl" in cli("withdraw", "--source", "part.jsonl").stderr
    monkeypatch.chdir(tmp_path)
    paths[2].unlink()
    paths[3].rename("moved.jsonl")
    cli("withdraw", "--source", "crawl/", "--source", "news/part.jsonl", "--source", "moved.jsonl")
    assert withdrawn(store) == ["crawl", "crawl", "news", "news", "wiki", "wiki"]


def test_a_mistake_gets_its_cause_and_withdraws_nothing(store, cli):
    add(store, "a0")
    for arguments, status, cause in [
        ([], 2, "Name the documents"),
        (["a0", "no\x1b[2Jpe"], 1, r"no document has the id 'no\x1b[2Jpe'"),
        (["--source", "absent.jsonl"], 1, "absent.jsonl is not an input of this store"),
        (["--source", ""], 1, "an empty path"),
        (["--from", "absent.txt"], 2, "absent.txt"),
        (["--from", "-"], 1, "is not text in UTF-8"),
    ]:
        result = cli("withdraw", *arguments, input=b"a0\n\xe9\n")
        assert (result.exit_code, cause in result.stderr.splitlines()[-1]) == (status, True), cause
    assert not withdrawn(store)
