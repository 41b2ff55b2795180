"""The jobs that register and withdraw benchmarks, for Dagster's launchpad."""

from typing import Any

import dagster as dg
from pydantic import Field

from fold_assets.assets.resources import resource
from fold_assets.curation.benchmarks import intake, withdrawing
from fold_assets.cycle.steps import finish_correction
from fold_assets.cycle.writer import Writer
from fold_assets.index.keeper import IndexKeeper
from fold_assets.options import IngestOptions, checked, declared, intake_options
from fold_assets.runs.names import Names


class RegisterConfig(dg.Config):
    paths: list[str] = Field(description="Files, folders or URLs. Each file is a benchmark.")
    text_field: list[str] | None = Field(None, description="Each is a passage of its own.")
    id_field: str | None = None
    split: str | None = None
    min_overlap: float | None = Field(None, description="0.7 if unset.")


class WithdrawConfig(dg.Config):
    names: list[str] = Field(description="The benchmarks, by name or path.")


def _keeper(context: dg.OpExecutionContext, names: Names) -> IndexKeeper:
    writer: Writer = resource(context, names, "writer")
    finish_correction(writer)
    return writer.keeper


def benchmark_jobs(names: Names) -> list[dg.JobDefinition]:
    needs: dict[str, Any] = {
        "out": dg.Out(dg.Nothing),
        "required_resource_keys": {names.of("writer")},
    }

    @dg.op(name=names.of("register"), **needs)
    def register(context: dg.OpExecutionContext, config: RegisterConfig) -> dg.Output[None]:
        chosen = checked(config.model_dump(exclude={"paths"}), declared(IngestOptions))
        keeper, read = _keeper(context, names), intake_options(chosen).read
        done = intake.take_in(keeper, config.paths, read, config.min_overlap)
        counts = {name: len(done[name]) for name in ("displaced", "readmitted")}
        return dg.Output(None, metadata={n: done[n] for n in ("benchmarks", "releases")} | counts)

    @dg.op(name=names.of("withdraw"), **needs)
    def withdraw(context: dg.OpExecutionContext, config: WithdrawConfig) -> dg.Output[None]:
        done = withdrawing.withdraw(_keeper(context, names), config.names)
        return dg.Output(None, metadata=done | {"readmitted": len(done["readmitted"])})

    @dg.job(name=names.of("register_benchmarks"), executor_def=dg.in_process_executor)
    def registering_job() -> None:
        """Keeps out every document that quotes these benchmarks, stored or still to come."""
        register()

    @dg.job(name=names.of("withdraw_benchmarks"), executor_def=dg.in_process_executor)
    def withdrawing_job() -> None:
        """Gives back the documents that these benchmarks kept out."""
        withdraw()

    return [registering_job, withdrawing_job]
