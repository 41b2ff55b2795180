"""A store of format 2 with conversations, media and benchmarks, which were then read otherwise.

Version 0.2.0 wrote the archive from the files in its folder `inputs`.
"""

import json

import pytest
import released
from stores import decisions, unpacked

from fold_assets import Corpus


@pytest.fixture
def old(tmp_path):
    store = unpacked("store-format-2-conversations", tmp_path / "old")
    return store, Corpus(store.root), tmp_path / "old/inputs"


def again(old, name, **options):
    store, corpus, inputs = old
    count = corpus.ingest(inputs / name, force=True, **options).documents
    return [decision for _, decision, _, _ in decisions(store)[-count:]]


def test_copies_are_found_and_rows_that_were_wrongly_dropped_come_in(old):
    store, corpus, inputs = old
    assert corpus.verify().problems == []
    assert again(old, "calls.jsonl") == ["duplicate"] * 3 + ["contaminated"]
    assert again(old, "cells.csv") == ["duplicate"]
    assert again(old, "captions.jsonl") == ["duplicate", "admitted"]
    assert again(old, "parts.jsonl") == ["duplicate", "admitted", "duplicate"]
    assert again(old, "history.json") == ["duplicate", "admitted", "admitted", "contaminated"]
    assert again(old, "history.json") == ["duplicate"] * 3 + ["contaminated"]
    assert corpus.verify().problems == []

    folder = released.cut(store, format="jsonl", as_input=True, annotate=True)
    rows = [json.loads(line) for s in sorted(folder.glob("data/*")) for line in s.open()]
    for row in json.loads((inputs / "history.json").read_text())[:3]:
        assert sum(row.items() <= each.items() for each in rows) == 3


def test_it_may_choose_to_go_on_ignoring_media(old):
    assert again(old, "captions.jsonl", ignore_media=True) == ["duplicate"] * 2
    assert again(old, "parts.jsonl") == ["duplicate"] * 3
    assert old[1].verify().problems == []


@pytest.mark.parametrize("noted", [True, False])
def test_a_purge_forgets_how_a_row_reads_and_still_keeps_its_copy_out(old, noted):
    store, corpus, _ = old
    if noted:
        again(old, "cells.csv")
    query = "SELECT count(*) AS held FROM earlier_readings WHERE doc = 0"
    assert store.lookup(query) == [{"held": int(noted)}]
    corpus.withdraw([decisions(store)[0][0]], purge=True)
    assert store.lookup(query) == [{"held": 0}]
    renamed = old[2] / "renamed.jsonl"
    rows = map(json.loads, (old[2] / "calls.jsonl").read_text().splitlines())
    renamed.write_text(
        "".join(json.dumps({**row, "id": f"new-{n}"}) + "\n" for n, row in enumerate(rows))
    )
    assert again(old, renamed.name)[:3:2] == ["withdrawn", "duplicate"]
    assert corpus.verify().problems == []


def test_an_outdated_benchmark_keeps_its_proofs_and_is_marked(old, cli):
    store, corpus, _ = old
    listed = [
        (b["outdated"], b["protected"], b["contaminated"]) for b in corpus.status().benchmarks
    ]
    assert sorted(listed) == [(True, None, 0), (True, None, 1), (True, None, 4)]
    assert "outdated, so register its file again" in cli("status", "--store", store.root).output
    quote = corpus.explain(decisions(store)[3][0]).documents[0]["quote"]
    assert quote["stretch"] == quote["passage"]
    folder = released.cut(store)
    assert {each["outdated"] for each in released.manifest(folder)["benchmarks"]} == {True}
    assert (folder / "README.md").read_text().count("(outdated)") == 3


def test_registering_its_file_again_brings_a_benchmark_up_to_date(old):
    _, corpus, inputs = old
    files = [inputs / f"{name}.jsonl" for name in ("quiz", "stems", "mixed")]
    report = corpus.ingest(*files, benchmark=True)
    assert [row["id"] for row in report.readmitted] == [f"other-{n}" for n in range(4)]
    assert len(report.displaced) == 3
    found = {b["name"]: (b["outdated"], b["contaminated"]) for b in corpus.status().benchmarks}
    assert found == {"quiz.jsonl": (False, 1), "stems.jsonl": (False, 0), "mixed.jsonl": (False, 4)}
    assert not any(each["new"] for each in corpus.ingest(*files, benchmark=True).benchmarks)
    assert corpus.verify().problems == []


def test_an_outdated_benchmark_stays_if_the_new_one_has_other_fields(old):
    _, corpus, inputs = old
    corpus.ingest(inputs / "stems.jsonl", benchmark=True, text_field="passage")
    assert [each["outdated"] for each in corpus.status().benchmarks] == [True] * 3 + [False]
