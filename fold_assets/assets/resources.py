"""How a run, a sensor or a schedule reaches the store."""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import dagster as dg
from dagster_duckdb import DuckDBResource

from fold_assets.curation.benchmarks.intake import take_in_new
from fold_assets.cycle.steps import Steps
from fold_assets.cycle.writer import Writer, writing
from fold_assets.index.resharding import reshard
from fold_assets.runs.liveness import alive
from fold_assets.runs.names import Names
from fold_assets.runs.turns import wait_for_turn
from fold_assets.store import ledger
from fold_assets.store.cycles import Cycle
from fold_assets.store.database import Connection
from fold_assets.store.store import Store


class StoreResource(dg.ConfigurableResource):  # type: ignore[type-arg]
    """The store's folder, and the engine's threads (all cores if unset)."""

    root: str
    threads: int | None = None

    def open(self) -> Store:
        return Store.open(self.root, create=True)


class RayResource(dg.ConfigurableResource):  # type: ignore[type-arg]
    """The Ray cluster to work on (HOST:PORT or `local`; FOLD_RAY if unset), and the index's shards
    (0 for the embedded index; as they are if unset)."""

    address: str | None = None
    shards: int | None = None


class StoreDuckDB(DuckDBResource):
    """Read-only SQL on a store. A connection waits its turn, and keeps the writer waiting."""

    @contextmanager
    def get_connection(self) -> Iterator[Connection]:
        with Store.open(Path(self.database).parent).connect() as connection:
            yield connection


def resource(context: Any, names: Names, name: str) -> Any:
    """The corpus's resource of that name, from any context that has resources."""
    return getattr(context.resources, names.of(name))


def writer_resource(names: Names, benchmarks: Sequence[str] = ()) -> dg.ResourceDefinition:
    """Each turn begins by registering those of `benchmarks` that are new."""

    @dg.resource(
        required_resource_keys={names.of("store"), names.of("ray")},
        description="The run's turn at writing to the store, and its way to the index.",
    )
    def writer(context: dg.InitResourceContext) -> Iterator[Writer]:
        settings: StoreResource = resource(context, names, "store")
        ray: RayResource = resource(context, names, "ray")
        store, run, instance = settings.open(), context.run, context.instance
        assert run is not None
        assert instance is not None

        @contextmanager
        def turn() -> Iterator[Writer]:
            with writing(store, settings.threads, ray=ray.address) as opened:
                if ray.shards is not None:
                    reshard(opened.keeper, ray.shards)
                if benchmarks:
                    take_in_new(opened.keeper, benchmarks)
                before = ledger.head_hash(store)
                yield opened
                # Where each step is a process, the next would have to index the cycle again.
                if ledger.head_hash(store) != before:
                    opened.keeper.sync()

        def commit(cycle: Cycle) -> None:
            assert context.log is not None
            context.log.info(f"Committing cycle {cycle.number}, whose own run is not under way")
            with turn() as opened, closing(Steps(opened, run.run_id)) as steps:
                steps.load(cycle, "admitted_corpus")

        with alive(store, run.run_id, names):
            wait_for_turn(instance, store, names, run, commit)
            with turn() as opened:
                yield opened

    return writer
