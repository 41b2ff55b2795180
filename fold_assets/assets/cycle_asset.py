"""What the assets of a cycle have in common. Each is declared once, and defined for each corpus."""

import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import dagster as dg

from fold_assets.assets.metadata import column_lineage, column_schema
from fold_assets.assets.partitions import cycle_partitions
from fold_assets.assets.resources import resource
from fold_assets.cycle.outputs import Output
from fold_assets.runs.jobs import without_dagster_warnings
from fold_assets.runs.names import PLAIN, STAGES, Names
from fold_assets.store.store import Store

T = TypeVar("T")

CYCLE = ("INTEGER", "The cycle, which is the partition.")
DOC = ("BIGINT", "The document's number in arrival order, from 0.")
SIMILARITY = ("DOUBLE", "The exact Jaccard similarity of the document and its twin.")


@dataclass(frozen=True)
class CycleAsset:
    """`compute` names what it needs: `context`, `names`, other assets, and resources."""

    compute: Callable[..., Any]
    columns: Mapping[str, tuple[str, str]]
    """Each one's type and description."""
    kinds: set[str]
    lineage: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """For a column, those that it comes from, as ASSET.COLUMN."""
    io_manager: str | None = "rows"
    after: Sequence[str] = ()
    """Assets that it depends on and does not load."""
    checks: Mapping[str, str] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.compute.__name__

    @property
    def key(self) -> dg.AssetKey:
        return PLAIN.asset(self.name)

    def define(
        self,
        names: Names,
        feeds: Sequence[dg.AssetDep] = (),
        condition: dg.AutomationCondition[Any] | None = None,
    ) -> dg.AssetsDefinition:
        needs = list(inspect.signature(self.compute).parameters)
        inputs = [name for name in needs if name in STAGES]
        resources = [name for name in needs if name not in (*STAGES, "context", "names")]
        key, partitions = names.asset(self.name), cycle_partitions(names)

        def compute(context: dg.AssetExecutionContext, **loaded: Any) -> Iterator[Any]:
            given = {name: resource(context, names, name) for name in resources}
            given |= {"context": context, "names": names, **loaded}
            result = self.compute(**{name: given[name] for name in needs})
            yield from result if inspect.isgenerator(result) else [result]

        with without_dagster_warnings():
            return dg.asset(
                key=key,
                description=self.compute.__doc__,
                ins={name: _input(names, name) for name in inputs},
                deps=[*map(names.asset, self.after), *feeds],
                required_resource_keys=set(map(names.of, resources)),
                partitions_def=partitions,
                group_name=names.of("deduplication"),
                kinds=self.kinds,
                code_version="1",
                io_manager_key=self.io_manager and names.of(self.io_manager),
                # Dagster cannot check a generic type or a protocol.
                dagster_type=dg.Any if self.io_manager else dg.Nothing,  # type: ignore[arg-type]
                metadata=column_schema(**self.columns) | column_lineage(names, self.lineage),
                check_specs=[
                    dg.AssetCheckSpec(name, asset=key, description=words, partitions_def=partitions)
                    for name, words in self.checks.items()
                ],
                automation_condition=condition,
            )(compute)


def cycle_asset(
    columns: Mapping[str, tuple[str, str]], **options: Any
) -> Callable[[Callable[..., Any]], CycleAsset]:
    return lambda compute: CycleAsset(compute, columns, **options)


def _input(names: Names, name: str) -> dg.AssetIn:
    # The asset's own IO manager gives users a frame, where ours need the ledger's entry.
    manager = names.of("rows") if name == "admitted_corpus" else None
    return dg.AssetIn(names.asset(name), input_manager_key=manager, dagster_type=dg.Any)


def rows_result(
    store: Store, output: Output[T], **metadata: Any
) -> dg.MaterializeResult[Output[T]]:
    """The IO manager adds the number of rows, the time and a preview."""
    version = dg.DataVersion(output.version(store))
    return dg.MaterializeResult(value=output, data_version=version, metadata=metadata)
