import dagster as dg
import pytest
from stores import ingest_texts, make_texts, run_job, write_jsonl

from fold_assets.assets.checks import decision_verdict
from fold_assets.cycle import checks as cycle_checks
from fold_assets.cycle.writer import writing
from fold_assets.definitions import find_job
from fold_assets.errors import StoreError
from fold_assets.runs.instance import open_instance
from fold_assets.runs.jobs import QUIET
from fold_assets.store import cycles

FIRST, SECOND = make_texts(2, twins=0)
# Documents 0 and 2 are admitted; 1 and 3 are duplicates of 0.
TEXTS = [FIRST, FIRST, SECOND, FIRST]
OURS = {"decided_once", "twins_hold", "usual_duplicate_rate", "agrees_with_ledger"}


def last_run(store):
    """Its checks by name, and the assets that it materialised."""
    with open_instance(store) as instance:
        events = [entry.dagster_event for entry in instance.all_logs(instance.get_run_ids()[0])]
    events = [event for event in events if event]
    kind = dg.DagsterEventType.ASSET_CHECK_EVALUATION
    checks = [event.event_specific_data for event in events if event.event_type == kind]
    assets = {event.asset_key.path[0] for event in events if event.is_step_materialization}
    return {check.check_name: check for check in checks if check.check_name in OURS}, assets


def change(store, statement):
    with store.transaction() as connection:
        connection.execute(statement)


def test_every_ingest_passes_the_checks(store, cli, tmp_path):
    assert cli("ingest", write_jsonl(tmp_path / "a.jsonl", TEXTS)).exit_code == 0
    checks, _ = last_run(store)
    assert {name for name, check in checks.items() if check.passed} == OURS
    assert {check.partition for check in checks.values()} == {cycles.partition_key(1)}


@pytest.mark.parametrize(
    ("damage", "check"),
    [
        ("DELETE FROM judgements WHERE doc = 3", "decided_once"),
        ("INSERT INTO judgements SELECT * FROM judgements WHERE doc = 3", "decided_once"),
        ("UPDATE judgements SET twin = 1 WHERE doc = 3", "twins_hold"),
        ("UPDATE judgements SET twin = 2 WHERE doc = 1", "twins_hold"),
        ("UPDATE judgements SET similarity = 0.69 WHERE doc = 3", "twins_hold"),
        (
            "UPDATE judgements SET decision = 'admitted', twin = NULL WHERE doc = 3",
            "agrees_with_ledger",
        ),
    ],
    ids=["undecided", "decided twice", "twin dropped", "twin later", "twin unlike", "not indexed"],
)
def test_a_broken_invariant_fails_its_check_and_blocks_what_follows(store, damage, check):
    ingest_texts(store, TEXTS)
    change(store, damage)
    with pytest.raises(StoreError, match=check):
        run_job(store, "ingest_cycle", partition_key=cycles.partition_key(1))
    checks, assets = last_run(store)
    assert [name for name, result in checks.items() if not result.passed] == [check]
    assert "document number" in checks[check].description
    assert "eval_metrics" not in assets
    assert ("hnsw_index" in assets) == (check == "agrees_with_ledger")


def test_the_check_of_a_revised_cycle_sees_a_twin_that_has_left(store, cli):
    ingest_texts(store, TEXTS, list("abcd"))
    cli("withdraw", "a")
    cycle = cycles.get(store, 1)
    assert decision_verdict(store, "twins_hold", [cycle])["passed"]
    change(store, "DELETE FROM revisions WHERE doc = 3")
    assert (
        "has left the corpus: 1," in decision_verdict(store, "twins_hold", [cycle])["description"]
    )


def test_checks_run_without_a_partition_cover_every_committed_cycle(store):
    ingest_texts(store, TEXTS, cycle_size=2)
    run_job(store, "ingest_cycle", partition_key=cycles.partition_key(2))
    job = find_job(store.root, "ingest_cycle")
    job = job.get_subset(
        asset_selection=set(),
        asset_check_selection={
            key for key in job.asset_layer.asset_graph.asset_check_keys if key.name in OURS
        },
    )

    def execute_all():
        with open_instance(store) as instance:
            result = job.execute_in_process(QUIET, instance=instance, raise_on_error=False)
        checks, _ = last_run(store)
        return result.success, {name for name, check in checks.items() if check.passed}

    assert execute_all() == (True, OURS)
    change(store, "UPDATE judgements SET similarity = 0.69 WHERE doc = 1")
    success, passed = execute_all()
    assert not success
    assert passed & {"decided_once", "twins_hold"} == {"decided_once"}


@pytest.mark.parametrize("fault", ["one too many", "excluded"])
def test_an_index_that_the_ledger_does_not_explain_disagrees(store, fault):
    ingest_texts(store, TEXTS)
    with writing(store) as writer, writer.keeper.signed([1]) as signatures:

        def damaged(index):
            assert not cycle_checks.index_agrees(store, index, cycles.registered(store))
            index.exclude([2]) if fault == "excluded" else index.insert(signatures, [1])
            return cycle_checks.index_agrees(store, index, cycles.registered(store))

        assert len(writer.keeper.use(damaged)) == 1


def test_an_unusual_duplicate_rate_warns_and_blocks_nothing(store):
    ingest_texts(store, make_texts(400, twins=0.2), cycle_size=100)
    usual = cycle_checks.duplicate_rate(store, cycles.get(store, 4))
    assert 0 <= usual.low < usual.value < usual.high < 0.5

    ingest_texts(store, make_texts(100, seed=1, twins=0.8))
    assert run_job(store, "ingest_cycle", partition_key=cycles.partition_key(5)).success
    checks, assets = last_run(store)
    assert not checks["usual_duplicate_rate"].passed
    assert checks["usual_duplicate_rate"].severity == dg.AssetCheckSeverity.WARN
    assert "eval_metrics" in assets


def test_duplicates_that_stop_coming_are_unusual_but_a_handful_of_documents_never_is(store):
    ingest_texts(store, make_texts(300, twins=0.7), cycle_size=100)
    ingest_texts(store, make_texts(105, seed=1, twins=0), cycle_size=100)
    large, small = (cycle_checks.duplicate_rate(store, cycles.get(store, n)) for n in (4, 5))
    assert large.value < large.low
    assert small.low <= small.value <= small.high
