"""`corpus_definitions` as a component, for a project that is laid out with `dg`."""

from pathlib import Path
from typing import Any

import dagster as dg
from pydantic import Field, create_model

from fold_assets.definitions import corpus_definitions
from fold_assets.options import Allowance, Options, declared
from fold_assets.store.store import store_path

_SETTINGS: dict[str, Any] = {
    # YAML has no fractions: a share is written "5%".
    name: ((int | str if kind == Allowance else kind) | None, Field(None, description=about.help))
    for name, (kind, about) in declared(Options).items()
}
_Settings = create_model("CorpusSettings", __base__=dg.Model, **_SETTINGS)


class CorpusComponent(dg.Component, dg.Resolvable, _Settings):  # type: ignore[misc, valid-type]
    """A deduplicated corpus, fed by an asset or by its inbox.

    It takes the arguments of `corpus_definitions`.

    Example:
        .. code-block:: yaml

            type: fold_assets.CorpusComponent
            attributes:
              name: web
              store: stores/web
              upstream: crawl
              threshold: 0.8
    """

    name: str = Field(description="The prefix of its assets, jobs, sensors and resources.")
    store: str = Field(description="The store's folder. A relative one starts at the project.")
    upstream: str | None = Field(None, description="The key of the asset that feeds it: raw/crawl.")
    replace: bool = Field(False, description="Each value of an unpartitioned upstream replaces.")
    append: bool = Field(False, description="Add its files even if they look like corrections.")
    benchmarks: list[str] = Field([], description="Evaluation sets to keep out: paths or URLs.")
    cron: str | None = Field(None, description="Backfill the pending cycles at these times.")
    timezone: str = Field("UTC", description="That of cron.")

    def build_defs(self, context: dg.ComponentLoadContext) -> dg.Definitions:
        store = context.project_root / store_path(self.store)
        benchmarks = [
            path if "://" in path else context.project_root / Path(path).expanduser()
            for path in self.benchmarks
        ]
        located = {"store": store, "benchmarks": benchmarks}
        return corpus_definitions(**self.model_dump(exclude_none=True) | located)
