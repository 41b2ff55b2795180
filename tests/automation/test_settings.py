import re
from pathlib import Path

import pytest

import fold_assets
from fold_assets.automation import settings
from fold_assets.definitions import build_definitions
from fold_assets.errors import StoreError
from fold_assets.runs.instance import open_instance
from fold_assets.store.store import Store


def test_the_template_changes_nothing_and_shows_every_setting(store):
    settings.write_template(store)
    assert settings.load(store) == settings.InboxSettings()
    lines = re.findall(r"^# (\w+ = .*)$", settings.path_of(store).read_text(), re.MULTILINE)
    assert [line.split()[0] for line in lines] == list(settings.KEYS)
    settings.path_of(store).write_text("\n".join(lines))
    assert settings.load(store).intake.read.encoding == "cp1252"


def test_the_cron_line_reaches_the_schedule(store):
    settings.path_of(store).write_text('cron = "5 3 * * 1"\ntimezone = "Asia/Tokyo"')
    schedule = build_definitions(store.root).resolve_schedule_def("inbox_schedule")
    assert (schedule.cron_schedule, schedule.execution_timezone) == ("5 3 * * 1", "Asia/Tokyo")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ('cron = "often"', "not a cron line"),
        ("cron = * * * * *", "line 1"),
        ('timezone = "Mars"', "not a time zone"),
        ("settle = 1", "unknown setting 'settle'"),
        ('settle_seconds = "1"', "must be a number"),
        ("settle_seconds = nan", "at least 0"),
        ("cycle_size = 0", "at least 1"),
        ("threshold = 0.1", "threshold"),
        ('encoding = "klingon"', "unknown encoding"),
    ],
)
def test_a_mistake_stops_the_ui_in_one_line(store, cli, line, words):
    settings.path_of(store).write_text(line)
    result = cli("ui", "--port", 0)
    assert result.exit_code == 1
    (message,) = result.output.splitlines()
    assert "inbox.toml" in message
    assert words in message


def test_a_mistake_does_not_keep_the_definitions_from_loading(store):
    settings.path_of(store).write_text('cron = "often"')
    with pytest.raises(StoreError):
        settings.load(store)
    assert build_definitions(store.root).resolve_job_def("ingest_cycle")


def test_the_checkout_s_dagster_yaml_is_the_one_that_stores_get():
    checkout = Path(__file__).parents[2] / "dagster_home/dagster.yaml"
    assert (
        checkout.read_text()
        == Path(fold_assets.__file__).with_name("runs").joinpath("dagster.yaml").read_text()
    )


@pytest.mark.parametrize("name", ["plain", "runs [2026]", "a*"])
def test_telemetry_is_off_under_any_path(name, tmp_path):
    with open_instance(Store.open(tmp_path / name, create=True)) as instance:
        assert not instance.telemetry_enabled
        assert instance.run_monitoring_enabled


def test_with_a_backfill_line_the_sensor_and_the_schedule_only_register(store):
    settings.path_of(store).write_text('cron = "5 * * * *"\nbackfill_cron = "0 2 * * *"')
    defs = build_definitions(store.root)
    schedule = defs.resolve_schedule_def("inbox_schedule")
    assert (schedule.cron_schedule, schedule.job_name) == ("5 * * * *", "register_inbox")
    assert defs.resolve_sensor_def("inbox_sensor").job_name == "register_inbox"
    assert "backfill_sensor" in {sensor.name for sensor in defs.sensors}
