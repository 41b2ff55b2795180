"""Running the store's Dagster jobs in this process, quietly, so that they show in its UI."""

import signal
import uuid
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any

import dagster as dg

from fold_assets.errors import StoreError
from fold_assets.runs.dagster_private import DagsterAssetCheckFailedError
from fold_assets.runs.instance import close_dead_runs, open_instance, sync_partitions
from fold_assets.runs.liveness import alive
from fold_assets.runs.names import PLAIN, Names
from fold_assets.store.store import Store

QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


@contextmanager
def without_dagster_warnings() -> Iterator[None]:
    """They tell us of previews and betas, which the pinned range of versions answers."""
    with warnings.catch_warnings():
        for category in (dg.PreviewWarning, dg.BetaWarning, dg.SupersessionWarning):
            warnings.simplefilter("ignore", category)
        yield


@contextmanager
def _keeping_sigterm() -> Iterator[None]:
    """A run makes SIGTERM an interrupt, and would leave it so."""
    before = signal.getsignal(signal.SIGTERM)
    try:
        yield
    finally:
        if before is not None and signal.getsignal(signal.SIGTERM) != before:
            # Only the main thread may, and only a run on that thread changed it.
            with suppress(ValueError):
                signal.signal(signal.SIGTERM, before)


@dataclass(frozen=True)
class Runner:
    """Runs one job, as often as asked."""

    store: Store
    job: dg.JobDefinition
    instance: dg.DagsterInstance
    resources: Mapping[str, object] = field(default_factory=dict)
    """These take the place of the job's own, as when the caller holds the writer already."""
    tags: Mapping[str, str] = field(default_factory=dict)
    names: Names = PLAIN

    def run(
        self,
        partition_key: str | None = None,
        run_config: Mapping[str, Any] | None = None,
    ) -> dg.ExecuteInProcessResult:
        """A step that fails raises its own exception."""
        close_dead_runs(self.instance, self.store, self.names)
        sync_partitions(self.instance, self.store, self.names)
        if partition_key and getattr(self.job.partitions_def, "name", None) == self.names.releases:
            self.instance.add_dynamic_partitions(self.names.releases, [partition_key])
        run_id = str(uuid.uuid4())
        try:
            with (
                without_dagster_warnings(),
                _keeping_sigterm(),
                alive(self.store, run_id, self.names),
            ):
                return self.job.execute_in_process(
                    run_config={**QUIET, **(run_config or {})},
                    instance=self.instance,
                    partition_key=partition_key,
                    tags=self.tags,
                    run_id=run_id,
                    resources=self.resources,
                )
        except dg.DagsterExecutionInterruptedError:
            raise KeyboardInterrupt from None
        except dg.DagsterUserCodeExecutionError as error:
            raise error.user_exception from None
        except DagsterAssetCheckFailedError as error:
            reason = " ".join(str(error).split())
            raise StoreError(f"{reason}; `fold-dedup verify` says more") from error


@contextmanager
def running(
    store: Store, job: dg.JobDefinition, resources: Mapping[str, object]
) -> Iterator[Runner]:
    """A runner on the instance that lies in the store."""
    with open_instance(store) as instance:
        # A command that resumes may find no cycle left to run.
        close_dead_runs(instance, store, PLAIN)
        yield Runner(store, job, instance, resources)
