"""Running the store's Dagster jobs in this process, quietly, so that they show in its UI."""

import sys
import uuid
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stderr
from functools import lru_cache
from pathlib import Path
from typing import Any

import dagster as dg
from dagster._core.errors import DagsterAssetCheckFailedError

from fold_assets.errors import StoreError
from fold_assets.runs.instance import close_dead_runs, open_instance, sync_partitions
from fold_assets.runs.liveness import alive
from fold_assets.store.store import Store

QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


@contextmanager
def without_dagster_warnings() -> Iterator[None]:
    """They tell us of previews and betas, which the pinned range of versions answers."""
    with warnings.catch_warnings():
        for category in (dg.PreviewWarning, dg.BetaWarning, dg.SupersessionWarning):
            warnings.simplefilter("ignore", category)
        yield


class _WithoutEchoes:
    """Standard error, less the failures that Dagster prints there before it raises them."""

    def __init__(self) -> None:
        self._stream = sys.stderr

    def write(self, text: str) -> int:
        echo = text.startswith("Exception while writing logger call to event log")
        return len(text) if echo else self._stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


@lru_cache(maxsize=8)
def find_job(root: Path, name: str) -> dg.JobDefinition:
    with without_dagster_warnings():
        from fold_assets.definitions import build_definitions

        return build_definitions(root).resolve_job_def(name)


def run_job(
    store: Store,
    name: str,
    *,
    partition_key: str | None = None,
    run_config: Mapping[str, Any] | None = None,
    tags: Mapping[str, str] | None = None,
    assets: Sequence[str] | None = None,
    instance: dg.DagsterInstance | None = None,
) -> dg.ExecuteInProcessResult:
    """Run a job, or only some of its `assets`. A step that fails raises its own exception."""
    if instance is None:
        with open_instance(store) as opened:
            return run_job(
                store,
                name,
                partition_key=partition_key,
                run_config=run_config,
                tags=tags,
                assets=assets,
                instance=opened,
            )
    close_dead_runs(instance, store)
    sync_partitions(instance, store)
    run_id = str(uuid.uuid4())
    try:
        with without_dagster_warnings(), redirect_stderr(_WithoutEchoes()), alive(store, run_id):
            return find_job(store.root, name).execute_in_process(
                run_config={**QUIET, **(run_config or {})},
                instance=instance,
                partition_key=partition_key,
                asset_selection=[dg.AssetKey(asset) for asset in assets] if assets else None,
                tags=tags,
                run_id=run_id,
            )
    except dg.DagsterExecutionInterruptedError:
        raise KeyboardInterrupt from None
    except dg.DagsterUserCodeExecutionError as error:
        raise error.user_exception from None
    except DagsterAssetCheckFailedError as error:
        reason = " ".join(str(error).split())
        raise StoreError(f"{reason}; `fold-dedup verify` says more") from error
