"""How a run, a sensor or a schedule reaches the store."""

from collections.abc import Iterator

import dagster as dg

from fold_assets.store.liveness import alive
from fold_assets.store.store import Store
from fold_assets.store.writer import Writer


class StoreResource(dg.ConfigurableResource):  # type: ignore[type-arg]
    """The store's folder, and the engine's threads (all cores if unset)."""

    root: str
    threads: int | None = None

    def open(self) -> Store:
        return Store.open(self.root, create=True)


@dg.resource(
    required_resource_keys={"store"},
    description="The run's turn at writing to the store, and its way to the index.",
)
def writer_resource(context: dg.InitResourceContext) -> Iterator[Writer]:
    resource: StoreResource = context.resources.store
    store = resource.open()
    assert context.run is not None
    with alive(store, context.run.run_id), Writer(store, resource.threads) as writer:
        yield writer
