"""Feeding a corpus from a user's asset. The store remembers which materialisations it has read."""

import time
from dataclasses import dataclass, replace

import dagster as dg

from fold_assets.assets.resources import resource
from fold_assets.automation.job import RunCycle, intake_job
from fold_assets.automation.plan import Plan
from fold_assets.automation.triggers import Answer, recent_failure, unfinished_run
from fold_assets.cycle.intake import forerunners, replacing
from fold_assets.cycle.intake.datasets import refuse_lost_rows
from fold_assets.cycle.intake.intake import Intake
from fold_assets.cycle.intake.lookalikes import LookalikeError
from fold_assets.cycle.writer import Writer
from fold_assets.errors import StoreBusyError
from fold_assets.options import intake_options
from fold_assets.readers import InputError
from fold_assets.runs.dagster_private import VERSION_TAG
from fold_assets.runs.instance import close_dead_runs
from fold_assets.runs.jobs import QUIET
from fold_assets.store import cycles, scratch
from fold_assets.store.deliveries import Delivery, Upstream
from fold_assets.store.inputs import find_inputs
from fold_assets.store.store import Store
from fold_native.errors import FoldError

INGEST_UPSTREAM = "ingest_upstream"
URI = "dagster/uri"
# An event may be stored after a younger one, and the clocks of a deployment differ.
LATE_SECONDS = 600
PAGE = 500


@dataclass(frozen=True)
class Unread:
    upstream: Upstream
    time: float
    uri: str | None


def unread(instance: dg.DagsterInstance, store: Store, asset: dg.AssetKey) -> list[Unread]:
    """Each partition's latest materialisation, if the store has not read it. Oldest first."""
    progress = store.meta(_key(asset)) or {"since": None, "read": {}}
    wanted = dg.AssetRecordsFilter(asset, after_timestamp=progress["since"])
    latest: dict[str, Unread] = {}
    cursor, more = None, True
    while more:
        page, cursor, more = instance.fetch_materializations(wanted, PAGE, cursor, ascending=True)
        for record in page:
            made = record.asset_materialization
            assert made is not None
            version, uri = (made.tags or {}).get(VERSION_TAG), made.metadata.get(URI)
            upstream = Upstream(asset.to_user_string(), made.partition, version, record.run_id)
            latest.pop(made.partition or "", None)
            latest[made.partition or ""] = Unread(
                upstream, record.timestamp, str(uri.value) if uri else None
            )
    return [one for partition, one in latest.items() if progress["read"].get(partition) != one.time]


def _mark_read(store: Store, asset: dg.AssetKey, one: Unread, left: list[Unread]) -> None:
    with store.transaction():
        progress = store.meta(_key(asset)) or {"since": 0, "read": {}}
        read = {**progress["read"], one.upstream.partition or "": one.time}
        since = max(min(each.time for each in (one, *left)) - LATE_SECONDS, progress["since"])
        # Dagster rounds the times that it compares, so a second more is remembered.
        recent = {partition: at for partition, at in read.items() if at > since - 1}
        store.set_meta(_key(asset), {"since": since, "read": recent})


def _key(asset: dg.AssetKey) -> str:
    return f"upstream:{asset.to_user_string()}"


def upstream_job(plan: Plan, asset: dg.AssetKey) -> dg.JobDefinition:
    def take(
        context: dg.OpExecutionContext, writer: Writer, run: RunCycle | None
    ) -> dict[str, int]:
        store, failures = writer.store, []
        left = unread(context.instance, store, asset)
        counts = {"deliveries": 0, "corrections": 0, "unchanged": 0}
        for one in list(left):
            name = " ".join(filter(None, [one.upstream.asset, one.upstream.partition]))
            try:
                delivery = _deliver(plan, writer, _load(context, plan, asset, one), one.upstream)
            except FoldError as error:
                # It stays unread, and holds up no other partition.
                failures.append(f"{name}: {error}")
                context.log.error(failures[-1])
                continue
            left.remove(one)
            _mark_read(store, asset, one, left)
            kind = "corrections" if delivery and delivery.replaces else "deliveries"
            counts[kind if delivery else "unchanged"] += 1
            words = f"begins in cycle {delivery.first}" if delivery else "brings nothing new"
            context.log.info(f"{name} {words}")
            for cycle in cycles.unfinished(store) if run else ():
                run(cycle)  # type: ignore[misc]
        if failures:
            raise dg.Failure("; ".join(failures))
        return counts

    words = f"Takes in each materialisation of {asset.to_user_string()} that the store lacks."
    run_cycles = not plan.backfill_cron
    return intake_job(plan, INGEST_UPSTREAM, "read_upstream", words, take, run_cycles=run_cycles)


def _load(context: dg.OpExecutionContext, plan: Plan, asset: dg.AssetKey, one: Unread) -> object:
    """The value from the asset's own IO manager. For an asset that stores none, its URI."""
    try:
        loader = _definitions(context, plan)
        value = loader.load_asset_value(
            asset, instance=context.instance, partition_key=one.upstream.partition
        )
    except Exception as error:
        if one.uri is None:
            reason = f"{type(error).__name__}: {' '.join(str(error).split())}"
            raise FoldError(
                f"it has no {URI}, and its value cannot be loaded ({reason})"
            ) from error
        return one.uri
    return one.uri if value is None else value


def _definitions(
    context: dg.OpExecutionContext, plan: Plan
) -> dg.Definitions | dg.RepositoryDefinition:
    try:
        return context.repository_def
    except Exception:
        # `execute_in_process` gives a run no repository, but its job has every resource.
        if plan.upstream_asset is None:
            raise
        given = context.job_def.resource_defs.items()
        # It also puts this in the place of the default IO manager.
        resources = {key: each for key, each in given if each is not dg.mem_io_manager}
        return dg.Definitions([plan.upstream_asset], resources=resources)


def _deliver(plan: Plan, writer: Writer, value: object, upstream: Upstream) -> Delivery | None:
    store, workers = writer.store, writer.workers
    replaces = plan.replace or upstream.partition is not None
    # A partition brings even what another has brought, so that it stays if that one is corrected.
    options = replace(
        intake_options(plan.options).for_store(store), replace=replaces, append=plan.append
    )
    try:
        found = find_inputs(store, [value], options.read)
        if not replaces:
            refuse_lost_rows(store, found.tables)
        old = forerunners.of_upstream(store, upstream) if replaces else forerunners.Forerunners()
        intake = Intake(
            store,
            options,
            workers.progress,
            workers.cluster,
            threads=workers.threads,
            sign=not plan.backfill_cron,
        )
        return replacing.deliver(intake, found, old, upstream)
    except LookalikeError as error:
        advice = "Define the corpus with replace=True, or with append=True to keep both"
        raise InputError(error.location, f"{error.finding}. {advice}") from None
    finally:
        scratch.remove_spool(store)


def upstream_sensor(plan: Plan, asset: dg.AssetKey) -> dg.SensorDefinition:
    names, job = plan.names, plan.names.of(INGEST_UPSTREAM)

    @dg.sensor(
        name=names.of("upstream_sensor"),
        job_name=job,
        minimum_interval_seconds=10,
        default_status=dg.DefaultSensorStatus.RUNNING,
        required_resource_keys={names.of("store")},
    )
    def sensor(context: dg.SensorEvaluationContext) -> Answer:
        """Takes in each materialisation of the upstream asset."""
        instance, store = context.instance, resource(context, names, "store").open()
        close_dead_runs(instance, store, names)
        if reason := unfinished_run(instance, job):
            return dg.SkipReason(reason)
        try:
            waiting = unread(instance, store, asset)
        except StoreBusyError:
            return dg.SkipReason("The store's database is busy")
        if not waiting:
            return dg.SkipReason(f"Nothing new from {asset.to_user_string()}")
        reason = recent_failure(instance, job, time.time(), since=waiting[-1].time)
        return dg.SkipReason(reason) if reason else dg.RunRequest(run_config=QUIET)

    return sensor
