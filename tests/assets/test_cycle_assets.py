import dagster as dg
import pytest
from stores import decisions, ingest_files, make_texts, register, write_jsonl

from fold_assets.assets.jobs import CYCLE_ASSETS
from fold_assets.errors import OrderError
from fold_assets.runs.instance import open_instance
from fold_assets.runs.jobs import run_job
from fold_assets.store import ledger
from fold_assets.store.store import Store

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
