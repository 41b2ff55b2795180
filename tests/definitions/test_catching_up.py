"""A user's own instance, and what the command does to the store behind its back."""

import dagster as dg
import pytest
from projects import Project, table, version
from stores import make_texts, register, write_jsonl

from fold_assets import Corpus, corpus_definitions
from fold_assets.common.hashing import sha256
from fold_assets.runs.names import STAGES
from fold_assets.store import ledger

A, B, C, D = make_texts(4, twins=0)


@pytest.fixture
def project(store, instance):
    return Project(corpus_definitions("web", store=store.root), instance)


@pytest.fixture
def paths(tmp_path):
    return [write_jsonl(tmp_path / f"{n}.jsonl", t) for n, t in enumerate([[A, B], [A, C], [D]], 1)]


def catch_up(project):
    assert project.tick("web_ledger_sensor") == "This instance shows what the store holds"
    (shown,) = {tuple(project.cycles(f"web/{stage}")) for stage in STAGES}
    return list(shown)


def test_the_command_s_cycles_withdrawals_references_and_releases_show(project, store, paths):
    corpus = Corpus(store.root)
    corpus.ingest(paths[:2])
    assert catch_up(project) == [1, 2]
    (listed,) = project.events("web/documents", 2)
    assert table(listed, "inputs") == [{"file": str(paths[1]), "sha256": sha256(paths[1])}]

    corpus.withdraw("1-1")
    corpus.ingest(paths[2], reference=True)
    corpus.release("v1")
    catch_up(project)
    whole = project.events("web/whole_corpus")
    assert [event.metadata["kind"].value for event in whole] == ["cycle", "withdrawal", "reference"]
    assert whole[1].description == "1 withdrawn, 0 readmitted"
    assert version(whole[-1]) == ledger.head_hash(store)
    # Readers of the cycle that lost a document go stale, and those of the other do not.
    first, second = (project.events("web/admitted_corpus", n) for n in (1, 2))
    assert (len({version(event) for event in first}), len(second)) == (2, 1)

    (release,) = project.events("web/dataset_release")
    assert project.instance.get_dynamic_partitions("web_release") == [release.partition] == ["v1"]
    assert [row["cycle"] for row in table(release, "cycles")] == [1, 2, 3]
    assert [row["sha256"] for row in table(release, "inputs")] == list(map(sha256, paths))
    link = release.metadata["from admitted_corpus"]
    assert link == dg.MetadataValue.asset(dg.AssetKey(["web", "admitted_corpus"]))

    project.run("web_ingest_cycle", "00000001")
    project.cursors.clear()
    catch_up(project)
    assert [version(e) for e in project.events("web/admitted_corpus", 1)][1:] == [
        version(first[1])
    ] * 2
    assert len(project.events("web/whole_corpus")) == 3


def test_a_rewind_shows_and_the_cycles_that_take_the_numbers_are_missing(project, store, paths):
    corpus = Corpus(store.root)
    register(store, *paths)
    project.run("web_ingest_inbox")
    assert catch_up(project) == [1, 2, 3]
    (listed,) = project.events("web/documents", 1)
    assert {row["source"] for row in table(listed, "preview")} == {"1.jsonl"}
    runs = project.instance.get_run_ids()

    corpus.rewind(1)
    register(store, paths[2])
    assert catch_up(project) == [1]
    assert project.instance.get_dynamic_partitions("web_cycle") == ["00000001", "00000002"]
    rewound, last = project.events("web/whole_corpus")[-2:]
    assert rewound.description == "The store was rewound: 2 of its cycles went"
    assert version(last) == ledger.head_hash(store)
    assert project.instance.get_run_ids() == runs

    corpus.ingest()
    assert catch_up(project) == [1, 2]
    corpus.rewind(0)
    assert catch_up(project) == []


def test_columns_have_lineage_to_columns_that_exist(project):
    specs = {spec.key: spec.metadata for spec in project.defs.resolve_all_asset_specs()}
    columns = {k: {c.name for c in m["dagster/column_schema"].columns} for k, m in specs.items()}
    assert sum("dagster/column_lineage" in metadata for metadata in specs.values()) == 8
    for key, metadata in specs.items():
        lineage = metadata.get("dagster/column_lineage")
        for column, origins in lineage.deps_by_column.items() if lineage else ():
            assert column in columns[key]
            assert all(origin.column_name in columns[origin.asset_key] for origin in origins)
