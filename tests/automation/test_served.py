"""With the real daemon and web server. They start once, so each test adds to one store."""

import shutil

import psutil
import pytest
from browser import open_page
from click.testing import CliRunner
from served import serve
from stores import decisions, make_texts, register, write_jsonl

from fold_assets.assets.jobs import CYCLE_ASSETS
from fold_assets.automation import filing, settings
from fold_assets.cli.main import cli
from fold_assets.runs.instance import open_instance, sync_partitions
from fold_assets.store import cycles, ledger
from fold_assets.store.store import Store

ASSETS = [asset.key.path[0] for asset in CYCLE_ASSETS]
DOCUMENTS = 40


def command(store, *words):
    result = CliRunner().invoke(cli, [*map(str, words), "--store", str(store.root)])
    assert result.exit_code == 0, result.output


class Files:
    """Files with twins in those before them, and a second store that the command gives them to."""

    def __init__(self, folder):
        self.folder, self.texts = folder, []
        self.by_command = Store(folder / "store")

    def make(self, count):
        return [self._next() for _ in range(count)]

    def _next(self):
        number = len(self.texts) // DOCUMENTS + 1
        self.texts += make_texts(DOCUMENTS, number, earlier=self.texts)
        return write_jsonl(self.folder / f"files/{number:02}.jsonl", self.texts[-DOCUMENTS:])

    def decisions(self):
        command(self.by_command, "ingest", self.folder / "files")
        return decisions(self.by_command)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return Files(tmp_path_factory.mktemp("files"))


@pytest.fixture(scope="module")
def started(tmp_path_factory):
    store = Store.open(tmp_path_factory.mktemp("served") / "store [1]", create=True)
    settings.path_of(store).write_text('cron = "* * * * *"\nsettle_seconds = 1')
    with serve(store) as served:
        yield served
        children = psutil.Process(served.process.pid).children(recursive=True)
    assert served.process.returncode == 0
    _, alive = psutil.wait_procs(children, timeout=10)
    assert not [child for child in alive if child.status() != psutil.STATUS_ZOMBIE]


@pytest.fixture
def ui(started):
    """With the sensor and the schedule paused, and no run under way."""
    for kind in ("sensor", "schedule"):
        started.switch(kind, on=False)
    started.wait_for_runs()
    return started


def arrive(ui, paths):
    for path in paths:
        shutil.copy(path, ui.store.inbox_dir)


def wait_for_cycles(ui, files):
    ui.wait_for(lambda: len(ui.materialised("eval_metrics")) * DOCUMENTS == len(files.texts))
    ui.wait_for_runs()


@pytest.mark.slow
def test_five_files_are_ingested_in_order_and_a_backfill_changes_nothing(ui, files):
    first = cycles.count(ui.store) + 1
    numbers, paths = list(range(first, first + 5)), files.make(5)
    ui.switch("sensor", on=True)
    arrive(ui, paths[:2])
    broken = ui.store.inbox_dir / f"{paths[1].stem}b.parquet"
    broken.write_bytes(b"PAR1 and no more")
    with (ui.store.inbox_dir / paths[2].name).open("wb", buffering=0) as slow_copy:
        content = paths[2].read_bytes()
        slow_copy.write(content[:1000])
        arrive(ui, paths[3:])
        ui.wait_for(lambda: numbers[1] in ui.materialised("eval_metrics"))
        assert cycles.count(ui.store) == numbers[1]
        slow_copy.write(content[1000:])
    wait_for_cycles(ui, files)

    runs = [run for run in ui.runs("ingest_cycle") if run.cycle in numbers]
    assert [(run.cycle, run.status) for run in runs] == [(n, "SUCCESS") for n in numbers]
    assert {run.tags["dagster/sensor_name"] for run in runs} == {"inbox_sensor"}
    assert [path.name for path in filing.files_set_aside(ui.store.inbox_dir)] == [broken.name]
    decided, entries = decisions(ui.store), ledger.entries(ui.store)
    assert decided == files.decisions()
    assert {decision for _, decision, _, _ in decided} == {"admitted", "duplicate"}

    runs = ui.backfill(ASSETS, [cycles.partition_key(number) for number in numbers])
    assert [(run.cycle, run.status) for run in runs] == [(n, "SUCCESS") for n in numbers]
    assert (decisions(ui.store), ledger.entries(ui.store)) == (decided, entries)


@pytest.mark.slow
def test_a_scheduled_tick_catches_up_after_a_pause(ui, files):
    pending, *waiting = files.make(3)
    (cycle,) = register(ui.store, pending)
    arrive(ui, waiting)
    ui.switch("schedule", on=True)
    wait_for_cycles(ui, files)

    runs = [run for run in ui.runs("ingest_cycle") if run.cycle >= cycle.number]
    assert [run.cycle - cycle.number for run in runs] == [0, 1, 2]
    assert {run.tags["dagster/schedule_name"] for run in runs} == {"inbox_schedule"}
    assert decisions(ui.store) == files.decisions()


def test_a_person_materialises_a_pending_partition_by_clicking(ui, files):
    (cycle,) = register(ui.store, *files.make(1))
    with open_instance(ui.store) as instance:
        sync_partitions(instance, ui.store)
    requested = []
    with open_page() as page:
        page.on("request", lambda request: requested.append(request.url))
        page.goto(f"{ui.url}/locations/fold_dedup/asset-groups/deduplication")
        for asset in ASSETS:
            page.get_by_text(asset, exact=True).first.wait_for()
        page.get_by_role("button", name="Materialize all").click()
        dialog = page.get_by_role("dialog")
        dialog.get_by_role("button", name="Missing", exact=True).click()
        dialog.get_by_role("button", name="Launch 1 run").click()
        (run,) = ui.wait_for(lambda: [run for run in ui.runs() if run.cycle == cycle.number])
        ui.wait_for_runs()
        assert cycle.number in ui.materialised("eval_metrics")
        page.goto(f"{ui.url}/runs/{run.id}")
        page.get_by_text("Success", exact=True).first.wait_for()
    assert not [url for url in requested if url.startswith("http") and not url.startswith(ui.url)]
    assert decisions(ui.store) == files.decisions()


def test_the_command_s_run_shows_with_all_its_metadata_until_it_is_rewound(ui, tmp_path):
    def shown():
        nodes = ui.ask("""{assetNodes(group: {groupName: "deduplication",
                repositoryLocationName: "fold_dedup", repositoryName: "__repository__"}) {
            description metadataEntries {__typename}
            assetChecksOrError {... on AssetChecks {checks {
                executionForLatestMaterialization {runId}}}}
            assetMaterializations(limit: 1) {
                runId tags {key value} metadataEntries {__typename label}}}}""")
        assert len(nodes) == len(ASSETS)
        return nodes, [ui.materialised(asset) for asset in ASSETS]

    before, number = shown(), cycles.count(ui.store) + 1
    texts = make_texts(DOCUMENTS, seed=1000, twins=0.5)
    command(ui.store, "ingest", write_jsonl(tmp_path / "by-hand.jsonl", texts))
    run, (nodes, materialised) = ui.runs()[-1], shown()
    assert (run.cycle, run.status) == (number, "SUCCESS")
    assert all(number in numbers for numbers in materialised)
    for node in nodes:
        (made,) = node["assetMaterializations"]
        kinds = {entry["label"]: entry["__typename"] for entry in made["metadataEntries"]}
        assert node["description"]
        assert {"__typename": "TableSchemaMetadataEntry"} in node["metadataEntries"]
        assert made["runId"] == run.id
        assert {"key": "dagster/data_version_is_user_provided", "value": "true"} in made["tags"]
        assert "IntMetadataEntry" in kinds.values()
        assert "preview" in kinds

    command(ui.store, "rewind", number - 1, "--yes")
    assert shown() == before


def test_the_servers_have_the_store_s_settings_though_its_path_looks_like_a_pattern(ui):
    assert ui.ask("{instance {runLauncher {name}}}")["runLauncher"]["name"] == "WatchfulRunLauncher"


def test_a_second_ui_for_the_store_is_refused_and_names_the_first(ui):
    result = CliRunner().invoke(cli, ["ui", "--port", "0", "--store", str(ui.store.root)])
    assert result.exit_code == 1
    assert f"already running, as process {ui.process.pid}" in result.output
