"""The one place where everything is wired: `corpus_definitions`, and `defs` for FOLD_STORE."""

import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Unpack

import dagster as dg

from fold_assets.assets.benchmark_jobs import benchmark_jobs
from fold_assets.assets.checks import cycle_checks
from fold_assets.assets.dataset_release import dataset_release
from fold_assets.assets.evaluate_job import Caller, evaluate
from fold_assets.assets.io.frames import frames_io_manager
from fold_assets.assets.io.index import index_io_manager
from fold_assets.assets.io.rows import rows_io_manager
from fold_assets.assets.jobs import CYCLE_ASSETS, asset_jobs
from fold_assets.assets.resources import RayResource, StoreDuckDB, StoreResource, writer_resource
from fold_assets.assets.whole_corpus import whole_corpus
from fold_assets.automation import settings, triggers
from fold_assets.automation.catching_up import ledger_sensor
from fold_assets.automation.job import inbox_jobs
from fold_assets.automation.plan import Plan
from fold_assets.automation.set_aside import set_aside_check
from fold_assets.automation.upstream import upstream_job, upstream_sensor
from fold_assets.errors import StoreError
from fold_assets.options import Options, checked, declared, intake_options
from fold_assets.runs.jobs import without_dagster_warnings
from fold_assets.runs.names import PLAIN, Names
from fold_assets.store.store import DEFAULT_ROOT, Store
from fold_native.errors import FoldError

UpstreamAsset = dg.AssetsDefinition | dg.AssetSpec | dg.AssetKey | str | list[str]


def corpus_definitions(
    name: str,
    *,
    store: str | os.PathLike[str],
    upstream: UpstreamAsset | None = None,
    replace: bool = False,
    append: bool = False,
    cron: str | None = None,
    timezone: str = "UTC",
    benchmarks: Iterable[str | os.PathLike[str]] = (),
    **options: Unpack[Options],
) -> dg.Definitions:
    """The assets, checks, jobs, sensors and resources of one corpus, to merge with your own.

    They set no default IO manager or executor. Loading them does not touch the store.

    Args:
        name: The prefix of every name: the asset `web/documents`, the job `web_ingest_cycle`.
        store: The store's folder, on a disk that every run and the code server can reach.
        upstream: An asset, or its key, whose value is anything that `Corpus.ingest` takes. Each
            materialisation becomes the next cycles, and replaces that partition's last.
        replace: For an upstream without partitions: each value replaces the last, and does not add.
        append: For such an upstream: add a file even if it looks like a correction of its path.
        cron: Leave new cycles pending, and launch them as a backfill at these times.
        timezone: That of `cron`.
        benchmarks: Paths or URLs of evaluation sets, which a run registers before it does anything
            else. The job `register_benchmarks` takes other fields or another overlap too.
        **options: The settings of `Corpus`, such as `threshold` or `text_field`.

    Raises:
        FoldError: An argument is wrong.

    Example:
        >>> defs = dg.Definitions.merge(
        ...     dg.Definitions(assets=[crawl]),
        ...     corpus_definitions("web", store="stores/web", upstream=crawl, cron="0 2 * * *"),
        ... )
    """
    if not (isinstance(name, str) and re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name)):
        raise FoldError(f"a corpus's name is a letter and then letters, figures or _, not {name!r}")
    if not isinstance(store, str | os.PathLike):
        raise FoldError(f"store must be a path, not {type(store).__name__}")
    if replace and upstream is None:
        raise FoldError("replace needs an upstream asset")
    if append and (upstream is None or replace):
        raise FoldError("append needs an upstream asset, and does not go with replace")
    if cron is not None:
        settings.check_cron(cron)
    settings.check_timezone(timezone)
    chosen = checked(options, declared(Options))
    intake_options(chosen)
    paths = (benchmarks,) if isinstance(benchmarks, str | os.PathLike) else benchmarks
    sets = tuple(map(os.fsdecode, paths))
    return _corpus(
        Names(name), Store(store), chosen, cron, timezone, upstream, replace, append, sets
    )


def build_definitions(store_root: str | Path, threads: int | None = None) -> dg.Definitions:
    """Without a prefix, and with the job that compares methods."""
    options = checked({"threads": threads}, declared(Options))
    return dg.Definitions.merge(
        _corpus(PLAIN, Store(store_root), options),
        dg.Definitions(
            jobs=[evaluate], resources={"caller": Caller(), "in_memory": dg.mem_io_manager}
        ),
    )


def by_itself(definitions: dg.Definitions) -> dg.Definitions:
    """With the defaults that suit a code location which holds nobody else's assets."""
    # No output is stored by the IO manager, and Dagster's default would make folders for nothing.
    ours = dg.Definitions(
        resources={"io_manager": dg.mem_io_manager}, executor=dg.in_process_executor
    )
    return dg.Definitions.merge(definitions, ours)


def find_job(store_root: Path, name: str) -> dg.JobDefinition:
    with without_dagster_warnings():
        return by_itself(build_definitions(store_root)).resolve_job_def(name)


def _corpus(
    names: Names,
    store: Store,
    options: Mapping[str, Any],
    cron: str | None = None,
    timezone: str = "UTC",
    upstream: UpstreamAsset | None = None,
    replace: bool = False,
    append: bool = False,
    benchmarks: tuple[str, ...] = (),
) -> dg.Definitions:
    def cycle_job(root: str) -> dg.JobDefinition:
        with without_dagster_warnings():
            again = _corpus(names, Store(root), options, upstream=plan.upstream)
            return by_itself(again).resolve_job_def(names.of("ingest_cycle"))

    try:
        inbox = settings.load(store)
    except StoreError:
        # `ingest` loads these definitions too. `ui` and each tick report the mistake.
        inbox = settings.InboxSettings()
    if cron is None:
        cron, timezone = inbox.backfill_cron, inbox.timezone
    whole = upstream if isinstance(upstream, dg.AssetsDefinition) else None
    plan = Plan(
        names,
        options,
        cron,
        timezone,
        cycle_job,
        _key_of(upstream),
        whole,
        replace,
        append,
        benchmarks,
    )
    return _wire(plan, store, inbox)


def _wire(plan: Plan, store: Store, inbox: settings.InboxSettings) -> dg.Definitions:
    names, options = plan.names, plan.options
    jobs = [*asset_jobs(names), *inbox_jobs(plan), *benchmark_jobs(names)]
    sensors = [triggers.inbox_sensor(plan), ledger_sensor(names)]
    condition, feeds = None, []
    if plan.backfill_cron:
        # Only then, since it clashes with a user's own sensor that targets every asset.
        sensors.append(triggers.backfill_sensor(names))
        condition = triggers.pending_at_each_tick(plan.backfill_cron, plan.timezone)
    if plan.upstream:
        # No rule gives a cycle's upstream partition, and a later one must not make it stale.
        unmapped = dg.SpecificPartitionsPartitionMapping([])
        feeds.append(dg.AssetDep(plan.upstream, partition_mapping=unmapped))
        jobs.append(upstream_job(plan, plan.upstream))
        sensors.append(upstream_sensor(plan, plan.upstream))
    first, *others = CYCLE_ASSETS
    resources = {
        "store": StoreResource(root=str(store.root), threads=options.get("threads")),
        "ray": RayResource(address=options.get("ray"), shards=options.get("shards")),
        "writer": writer_resource(names, plan.benchmarks),
        "rows": rows_io_manager(names),
        "index": index_io_manager(names),
        "frames": frames_io_manager(names),
        "sql": StoreDuckDB(database=str(store.database)),
    }
    return dg.Definitions(
        assets=[
            first.define(names, feeds, condition),
            *(asset.define(names, (), condition) for asset in others),
            whole_corpus(names),
            dataset_release(names),
        ],
        asset_checks=[*cycle_checks(names), set_aside_check(names)],
        jobs=jobs,
        sensors=sensors,
        schedules=[triggers.inbox_schedule(plan, inbox)],
        resources={names.of(name): resource for name, resource in resources.items()},
    )


def _key_of(upstream: UpstreamAsset | None) -> dg.AssetKey | None:
    if upstream is None or isinstance(upstream, dg.AssetKey):
        return upstream
    if isinstance(upstream, str):
        return dg.AssetKey.from_user_string(upstream)
    if isinstance(upstream, list | tuple) and all(isinstance(part, str) for part in upstream):
        return dg.AssetKey(list(upstream))
    if isinstance(upstream, dg.AssetsDefinition) and len(upstream.keys) != 1:
        raise FoldError("upstream defines several assets; give the key of one")
    if not isinstance(upstream, dg.AssetsDefinition | dg.AssetSpec):
        raise FoldError(f"upstream must be one asset or its key, not {type(upstream).__name__}")
    return upstream.key


defs = build_definitions(os.environ.get("FOLD_STORE") or DEFAULT_ROOT)
