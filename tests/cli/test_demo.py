import json

import pytest
import released
from stores import ingest_texts

from fold_assets.store import cycles, ledger


def test_the_demo_releases_real_docstrings_and_a_second_run_changes_nothing(cli, store):
    first = cli("demo")
    assert first.exit_code == 0, first.output
    assert first.stdout.count("duplicate, similarity 0.") == 3
    folder = store.root / "releases" / "demo"
    before = ledger.entries(store), released.contents(folder, "**/*")

    report = json.loads(cli("demo", "--json").stdout)
    assert (ledger.entries(store), released.contents(folder, "**/*")) == before
    sources = [cycle["first_source"] for cycle in report["by_cycle"]]
    assert sources == ["polars.jsonl", "dagster.jsonl", "numpy.jsonl"]
    assert report["documents"] == pytest.approx(4500, rel=0.3)
    assert 0.01 < report["duplicates"] / report["documents"] < 0.1
    assert len(released.ids(folder)) == report["admitted"]
    assert all(pair["text"] != pair["twin_text"] for pair in report["twins"])


def test_the_demo_keeps_out_of_a_real_corpus(cli, store):
    ingest_texts(store, ["precious"])
    result = cli("demo")
    assert (result.exit_code, cycles.count(store)) == (1, 1)
    assert "a store of its own" in result.stderr
