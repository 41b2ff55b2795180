import json

import pyarrow.parquet as pq
import pytest
from definition import judge
from stores import make_texts, run_job, write_jsonl

from fold_assets.comparison import trials
from fold_assets.comparison.methods import LABELS
from fold_assets.store.database import records

TEXTS = ["", *make_texts(349), " ", *make_texts(30, twins=0)]


@pytest.fixture
def corpus(tmp_path):
    return write_jsonl(tmp_path / "corpus.jsonl", TEXTS, ids=range(len(TEXTS)))


def test_every_method_is_timed_and_scored(cli, store, corpus, tmp_path):
    out = tmp_path / "out"
    result = cli("evaluate", corpus, "--bulk", 100, "--timed", 50, "--out", out, "--json")
    report = json.loads(result.stdout)
    methods = {method["method"]: method for method in report["methods"]}
    assert list(methods) == list(LABELS)
    assert (report["documents"], report["blank"]) == (381, 2)

    admitted = [str(row) for row, (word, _, _) in enumerate(judge(TEXTS)) if word == "admitted"]
    for name in ("verified", "prefix-filter"):
        assert pq.read_table(out / f"kept/{name}.parquet")["id"].to_pylist() == admitted
        assert (methods[name]["recall_exact"], methods[name]["unjustified"]) == (1, 0)
    assert methods["dpk"]["recall_dpk"] == methods["brute-force"]["recall_brute_force"] == 1
    assert methods["paper"]["recall_exact"] < methods["brute-force"]["recall_exact"] < 1
    for method in methods.values():
        assert method["recall_exact"] > 0.4
        assert [cycle["corpus_size"] for cycle in method["cycles"]] == [150, 300, 381]
        assert min(method[key] for key in ("documents_per_second", "peak_bytes")) > 0

    assert (out / "plots.png").read_bytes().startswith(b"\x89PNG")
    assert "Milvus topK 160 (reimplementation)" in (out / "table.md").read_text()
    with store.connect() as connection:
        rows = records(connection, "SELECT method, sum(leaked) n FROM evaluation_parts GROUP BY 1")
    assert {r["method"]: r["n"] for r in rows} == {k: m["leaked"] for k, m in methods.items()}
    assert not list(store.scratch_dir.glob("evaluation-*"))


def test_the_job_runs_from_its_config_alone(store, corpus):
    config = {"paths": [str(corpus)], "methods": ["dpk"], "limit": 120, "threshold": 0.9}
    run_job(store, "evaluate", run_config={"ops": {"compare_methods": {"config": config}}})
    table = (store.root / "evaluations/1/table.md").read_text()
    assert "120 documents, 1 blank" in table
    assert "threshold 0.9" in table
    assert "ended before a timed part" in table


def test_a_method_that_dies_is_named_and_nothing_is_recorded(cli, store, corpus, monkeypatch):
    environment = trials._environment
    monkeypatch.setattr(trials, "_environment", lambda c: environment(c) | {"FOLD_KERNEL": "none"})
    result = cli("evaluate", corpus, "--methods", "dpk")
    assert result.exit_code == 1
    assert "dpk failed" in result.stderr
    with store.connect() as connection:
        assert not records(connection, "FROM evaluations")


def test_mistakes_get_one_line(cli, corpus, tmp_path):
    unknown = cli("evaluate", corpus, "--methods", "verified,milvus")
    assert (unknown.exit_code, "'milvus' is not one of" in unknown.stderr) == (2, True)
    missing = cli("evaluate", tmp_path / "absent.jsonl")
    assert (missing.exit_code, "absent.jsonl" in missing.stderr) == (1, True)


def test_the_run_shows_the_plots(store, corpus):
    config = {"paths": [str(corpus)], "methods": ["verified"]}
    result = run_job(store, "evaluate", run_config={"ops": {"compare_methods": {"config": config}}})
    (output,) = (event for event in result.all_events if event.is_successful_output)
    assert "](data:image/png;base64,iVBOR" in output.step_output_data.metadata["plots"].value
