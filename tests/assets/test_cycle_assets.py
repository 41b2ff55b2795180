import sys
import types

import dagster as dg
import pytest
from stores import decisions, ingest_files, ingest_texts, make_texts, register, run_job, write_jsonl

from fold_assets.assets.jobs import CYCLE_ASSETS
from fold_assets.definitions import build_definitions
from fold_assets.errors import OrderError
from fold_assets.runs.instance import open_instance, plain_home
from fold_assets.runs.jobs import running
from fold_assets.store import ledger
from fold_assets.store.store import Store
from fold_native.signatures import sign

NAMES = [asset.key.path[-1] for asset in CYCLE_ASSETS]


@pytest.fixture
def path(store, tmp_path):
    """A file that is registered as two pending cycles."""
    path = write_jsonl(tmp_path / "in.jsonl", make_texts(100))
    register(store, path, cycle_size=50)
    return path


def materialise(store, cycle, *assets):
    return run_job(store, "ingest_cycle", partition_key=f"{cycle:08d}", assets=assets)


def rows(store):
    tables = ("documents", "signatures", "batch_duplicates", "index_matches", "judgements")
    with store.connect() as connection:
        return {name: connection.sql(f"FROM {name} ORDER BY doc").fetchall() for name in tables}


@pytest.mark.usefixtures("path")
def test_a_cycle_out_of_turn_fails_before_any_work_and_names_its_predecessor(store):
    with pytest.raises(OrderError, match="cycle 2 must wait for cycle 1"):
        materialise(store, 2)
    assert not any(rows(store).values())


@pytest.mark.usefixtures("path")
def test_materialising_a_committed_cycle_again_changes_nothing(store):
    for cycle in (1, 2):
        materialise(store, cycle)
    before = rows(store), ledger.entries(store)
    assert all(before[0].values())
    assert materialise(store, 1).success
    assert (rows(store), ledger.entries(store)) == before


def test_any_selection_of_assets_comes_to_the_same_ledger(store, path, tmp_path):
    materialise(store, 2, "documents", "signatures", "batch_duplicates")
    assert ledger.entries(store) == []
    materialise(store, 1, "index_matches")
    materialise(store, 1, "admitted_corpus")
    materialise(store, 2, "hnsw_index")
    straight = Store.open(tmp_path / "straight", create=True)
    ingest_files(straight, path, cycle_size=50)
    assert (rows(store), decisions(store)) == (rows(straight), decisions(straight))
    assert ledger.head_hash(store) == ledger.head_hash(straight)


@pytest.mark.usefixtures("path")
def test_the_commands_runs_are_read_by_dagsters_own_storage(cli, store):
    assert cli("ingest").exit_code == 0
    with dg.DagsterInstance.from_config(str(store.dagster_home)) as instance:
        runs = instance.get_runs(ascending=True)
        assert [run.run_id for run in runs] == [entry.run_id for entry in ledger.entries(store)]
        assert all(run.is_success for run in runs)
        for name in NAMES:
            keys = instance.get_materialized_partitions(dg.AssetKey(name))
            assert keys == {"00000001", "00000002"}
        made = instance.get_latest_materialization_event(dg.AssetKey("eval_metrics"))
        figures = made.asset_materialization.metadata
        assert figures["duplicate_rate"].value == ledger.head(store).duplicates / 50
        assert len(instance.all_logs(runs[0].run_id)) > len(NAMES)


def test_a_store_without_its_record_of_runs_gets_a_new_one(store):
    with open_instance(store):
        pass
    (store.dagster_home / "history").rename(store.root / "away")
    with open_instance(store) as instance:
        assert instance.get_runs() == []


@pytest.mark.usefixtures("path")
def test_the_io_managers_load_the_things_themselves(store):
    seen = {}

    @dg.asset(partitions_def=dg.DynamicPartitionsDefinition(name="cycle"))
    def reader(documents, signatures, batch_duplicates, index_matches, admitted_corpus, hnsw_index):
        seen.update(
            ids=documents["id"].to_pylist(),
            lanes=signatures.lanes.tolist(),
            twins=(batch_duplicates.twin.tolist(), index_matches.twin.tolist()),
            admitted=(
                admitted_corpus.collect()["id"].to_list(),
                hnsw_index.search(signatures).twin.min(),
            ),
        )

    for cycle in (1, 2):
        materialise(store, cycle)
    defs = dg.Definitions.merge(build_definitions(store.root), dg.Definitions(assets=[reader]))
    job = defs.resolve_implicit_global_asset_job_def().get_subset(asset_selection={reader.key})
    with running(store, job, {}) as runner:
        runner.run("00000002")
    stored = rows(store)
    assert seen["ids"] == [f"in-{row}" for row in range(50, 100)]
    assert seen["lanes"] == sign(make_texts(100)[50:], store.settings).lanes.tolist()
    for twins, table, first in zip(seen["twins"], NAMES[2:4], (50, 0), strict=True):
        found = [(50 + row, first + twin) for row, twin in enumerate(twins) if twin >= 0]
        assert found == [row[1:3] for row in stored[table] if row[0] == 2] != []
    assert seen["admitted"][0] == [row[0] for row in decisions(store)[50:] if row[1] == "admitted"]
    assert seen["admitted"][1] >= 0


def test_without_the_quick_storage_the_stock_classes_record_the_runs(store, monkeypatch):
    monkeypatch.delitem(sys.modules, "fold_assets.runs.quick_storage", raising=False)
    monkeypatch.setitem(sys.modules, "dagster._core.storage.sqlite", types.ModuleType("changed"))
    (entry,) = ingest_texts(store, ["one"])
    with open_instance(store) as instance:
        assert type(instance.event_log_storage).__module__.startswith("dagster.")
        assert instance.get_run_by_id(entry.run_id).is_success


@pytest.mark.parametrize("name", ["a%20b", "a[1]"])
def test_dagsters_record_stays_inside_a_store_of_any_name(tmp_path, name):
    store = Store.open(tmp_path / name / "store", create=True)
    (entry,) = ingest_texts(store, ["one"])
    with plain_home(store) as home, dg.DagsterInstance.from_config(str(home)) as instance:
        assert instance.get_run_by_id(entry.run_id).is_success
        assert instance.all_instigator_state() == []
        assert not instance.telemetry_enabled
    assert [path.name for path in tmp_path.iterdir()] == [name]
