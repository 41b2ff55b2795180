"""examples/daily_crawl under a real daemon. `-m slow` runs it on PostgreSQL, and in a browser."""

import os
import runpy
from contextlib import ExitStack
from pathlib import Path

import dagster as dg
import polars as pl
import pytest
from browser import open_page
from deployments import deployed, instance_in, postgresql
from projects import Project

from fold_assets import Corpus
from fold_assets.runs.jobs import QUIET

EXAMPLE = Path(__file__).parents[2] / "examples/daily_crawl/definitions.py"
DAYS = ["2026-01-01", "2026-01-02"]


@pytest.mark.parametrize("storage", ["sqlite", pytest.param("postgresql", marks=pytest.mark.slow)])
def test_from_the_crawl_to_a_corrected_release(tmp_path, monkeypatch, storage):
    environment = {"EXAMPLE_STORES": str(tmp_path), "EXAMPLE_CRON": "* * * * *"}
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    web, archive, full = Corpus(tmp_path / "web"), Corpus(tmp_path / "archive"), storage != "sqlite"
    with ExitStack() as stack:
        settings = stack.enter_context(postgresql()) if full else None
        instance = stack.enter_context(instance_in(tmp_path / "home", settings))
        project = Project(runpy.run_path(EXAMPLE)["defs"], instance)
        for day in DAYS:
            project.materialise("crawl", partition=day)
        servers = stack.enter_context(deployed(EXAMPLE, tmp_path / "home", environment, ui=full))

        def wait_for(asset, cycles):
            servers.wait_for(lambda: project.cycles(asset) == cycles)

        for corpus in ("web", "archive"):
            servers.wait_for(
                lambda c=corpus: len(instance.get_dynamic_partitions(f"{c}_cycle")) == 2
            )
        redact = {**QUIET, "ops": {"crawl": {"config": {"redact": "author3"}}}}
        project.materialise("crawl", partition=DAYS[0], run_config=redact)
        wait_for("web/eval_metrics", [1, 2, 3])
        wait_for("archive/eval_metrics", [1, 2, 3])

        servers.wait_for(lambda: instance.get_backfills()[-1].status.name == "COMPLETED_SUCCESS")
        backfill = instance.get_backfills()[-1]
        assert backfill.tags["dagster/sensor_name"] == "archive_backfill_sensor"
        assert instance.get_runs_count(dg.RunsFilter.for_backfill(backfill.backfill_id)) >= 2
        counted = project.materialise("word_counts", partition="00000002")
        (event,) = counted.asset_materializations_for_node("word_counts")
        assert event.metadata["documents"].value == 80

        web.release("v1")
        servers.wait_for(lambda: project.events("web/dataset_release"))
        if full:
            look(servers.url, backfill.backfill_id, Path(os.environ.get("SCREENSHOTS", tmp_path)))
        archive.rewind(1)
        servers.wait_for(lambda: instance.get_dynamic_partitions("archive_cycle") == ["00000001"])
        assert len(project.events("archive/documents")) == 1
        assert not [run for run in instance.get_runs() if run.is_failure]

    data = pl.read_parquet(tmp_path / "web/releases/v1/data").filter(
        pl.col("id").str.starts_with(DAYS[0])
    )
    assert not data["text"].str.contains("author3").any()
    assert data["text"].str.contains("[redacted]", literal=True).any()


def look(url, backfill, folder):
    """Each page must come to show its words. SCREENSHOTS names a folder for the pictures."""
    upstream = "assets/web/dataset_release?view=lineage&lineageScope=upstream&lineageDepth=9"
    pages = {
        "backfill": (f"runs/b/{backfill}", "eval_metrics"),
        "backfills": ("runs?view=backfills", backfill),
        "cycle": ("assets/web/documents?view=partitions&partition=00000003", "upstream_partition"),
        "graph": (upstream, "crawl"),
    }
    with open_page(viewport={"width": 1600, "height": 720}) as page:
        for name, (path, words) in pages.items():
            page.goto(f"{url}/{path}")
            try:
                page.get_by_text(words).first.wait_for(timeout=60_000)
                page.wait_for_timeout(2000)
            finally:
                page.screenshot(path=folder / f"{name}.png")
