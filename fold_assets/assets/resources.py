"""How a run, a sensor or a schedule reaches the store."""

from collections.abc import Iterator

import dagster as dg

from fold_assets.cycle.writer import Writer, writing
from fold_assets.index.resharding import reshard
from fold_assets.runs.liveness import alive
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


@dg.resource(
    required_resource_keys={"store", "ray"},
    description="The run's turn at writing to the store, and its way to the index.",
)
def writer_resource(context: dg.InitResourceContext) -> Iterator[Writer]:
    resource: StoreResource = context.resources.store
    store = resource.open()
    ray: RayResource = context.resources.ray
    assert context.run is not None
    with (
        alive(store, context.run.run_id),
        writing(store, resource.threads, ray=ray.address) as writer,
    ):
        if ray.shards is not None:
            reshard(writer.keeper, ray.shards)
        yield writer
