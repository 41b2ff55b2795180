"""Many cycles at once under `dagster dev`, on an instance and an executor with the defaults."""

import pytest
from deployments import LOCATION, deployed, instance_in
from stores import decisions, ingest_files, make_texts, register, write_jsonl

from fold_assets.runs.names import STAGES
from fold_assets.store import ledger
from fold_assets.store.store import Store

pytestmark = pytest.mark.slow

DEFINITIONS = """
import os
from fold_assets import corpus_definitions
defs = corpus_definitions("web", store=os.environ["STORE"], cron="0 0 29 2 *")
"""
REPOSITORY = {"repositoryLocationName": LOCATION, "repositoryName": "__repository__"}
BACKFILL = """mutation($p: LaunchBackfillParams!) {
    launchPartitionBackfill(backfillParams: $p) {__typename ... on Error {message}}}"""
RUN = """mutation($p: ExecutionParams!) {
    launchRun(executionParams: $p) {__typename ... on Error {message}}}"""
DOCUMENTS, SLOTS = 20, 10


def test_cycles_commit_in_order_however_they_are_launched(store, tmp_path):
    (code := tmp_path / "theirs.py").write_text(DEFINITIONS)
    path = write_jsonl(tmp_path / "all.jsonl", make_texts(43 * DOCUMENTS))
    keys = [cycle.key for cycle in register(store, path, cycle_size=DOCUMENTS)]
    home, environment = tmp_path / "home", {"STORE": str(store.root)}
    with instance_in(home) as instance, deployed(code, home, environment, ui=True) as ui:

        def launch(mutation, **parameters):
            answer = ui.ask(mutation, p=parameters)
            assert answer["__typename"].endswith("Success"), answer

        def runs():
            """The inbox's schedule may add one of its own."""
            return [run for run in instance.get_runs() if "dagster/partition" in run.tags]

        def statuses():
            return [run.status.name for run in runs()]

        def wait_for_runs(count):
            for ended in range(count + 1):
                ui.wait_for(lambda n=ended: sum(r.is_finished for r in runs()) >= n)
            assert statuses() == ["SUCCESS"] * count

        ui.wait_for(lambda: instance.get_dynamic_partitions("web_cycle") == keys)
        with store.lock():
            selector = {
                "repositorySelector": REPOSITORY,
                "partitionSetName": "web_ingest_cycle_partition_set",
            }
            launch(BACKFILL, selector=selector, partitionNames=keys[:20])
            ui.wait_for(lambda: statuses().count("STARTED") >= SLOTS - 1)
        wait_for_runs(20)

        for key in reversed(keys[20:40]):
            tags = [{"key": "dagster/partition", "value": key}]
            job = {**REPOSITORY, "jobName": "web_ingest_cycle"}
            launch(RUN, selector=job, executionMetadata={"tags": tags})
        wait_for_runs(40)

        # A backfill of assets has the user's executor, and so a process for each step.
        assets = [{"path": ["web", stage]} for stage in STAGES]
        launch(BACKFILL, assetSelection=assets, partitionNames=keys[40:])
        wait_for_runs(43)
        events = [entry.dagster_event for entry in instance.all_logs(runs()[0].run_id)]
        assert len({event.pid for event in events if event and event.is_step_success}) > len(STAGES)

    by_command = Store.open(tmp_path / "by-command", create=True)
    ingest_files(by_command, path, cycle_size=DOCUMENTS)
    assert [entry.cycle for entry in ledger.entries(store)] == list(range(1, 44))
    assert decisions(store) == decisions(by_command)
    assert ledger.head_hash(store) == ledger.head_hash(by_command)
