"""The job that compares methods on a corpus. It reads no cycle and takes no turn at writing."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass

import dagster as dg
from pydantic import Field

from fold_assets.assets.resources import StoreResource
from fold_assets.common.progress import Progress, silent
from fold_assets.comparison import comparison
from fold_assets.comparison.comparison import DEFAULT_BULK, DEFAULT_TIMED, Comparison
from fold_assets.comparison.corpus import Sample
from fold_assets.comparison.methods import LABELS
from fold_assets.comparison.output import PLOTS, out_folder
from fold_assets.comparison.tables import comparison_text
from fold_assets.options import Options, checked, declared, fields_of
from fold_assets.readers import ReadOptions
from fold_assets.runs.liveness import alive
from fold_native.settings import Settings


@dataclass(frozen=True)
class Caller:
    """A resource: what a command hands to the run besides its config, which is stored."""

    paths: Sequence[str] = ()
    """With any credentials that a URL holds."""
    progress: Progress = silent


class EvaluateConfig(dg.Config):
    paths: list[str] = Field(description="Files, folders, globs or URLs, in arrival order.")
    methods: list[str] = Field(list(LABELS), description=f"Any of {', '.join(LABELS)}.")
    bulk: int = Field(DEFAULT_BULK, description="Documents in the bulk part of a cycle.")
    timed: int = Field(DEFAULT_TIMED, description="Documents in the timed part.")
    limit: int | None = Field(None, description="Take only the first documents.")
    out: str | None = Field(None, description="A folder; else evaluations/NUMBER in the store.")
    threshold: float = Settings.threshold
    tokenizer: str = Settings.tokenizer
    shingle_size: int = Settings.shingle_size
    ignore_marks: bool = Settings.ignore_marks
    text_field: str | None = None
    text_fields: list[str] = Field([], description="Several, in place of `text_field`.")
    roles: list[str] = Field([], description="Whose turns of a conversation are compared.")
    within: list[str] = Field([], description="The columns in which twins must agree.")
    ignore_media: bool = False
    id_field: str | None = None
    encoding: str | None = None
    lines: bool = False
    no_header: bool = False
    split: str | None = None
    include: list[str] = Field([], description="In a folder, read only the files that match.")
    exclude: list[str] = Field([], description="In a folder, pass over the files that match.")
    max_rejected: str | None = Field(None, description="A number of records, or a share: 5%.")
    threads: int | None = None


@dg.op(out=dg.Out(int, io_manager_key="in_memory"))
def compare_methods(
    context: dg.OpExecutionContext,
    config: EvaluateConfig,
    store: StoreResource,
    caller: dg.ResourceParam[Caller],
) -> int:
    """Streams the corpus through each method, and scores each by exact Jaccard similarity."""
    given = config.model_dump() | {"text_field": config.text_fields or config.text_field}
    read = checked(fields_of(ReadOptions, given), declared(Options))
    options = ReadOptions(**read, source_files=config.tokenizer == "code")
    asked = Comparison(
        Sample(caller.paths or config.paths, options, config.limit),
        config.methods,
        Settings(
            config.threshold,
            tokenizer=config.tokenizer,
            shingle_size=config.shingle_size,
            ignore_marks=config.ignore_marks,
        ),
        config.bulk,
        config.timed,
        config.threads or store.threads,
    )
    opened, run_id = store.open(), context.run.run_id
    out = out_folder(config.out) if config.out else None
    with alive(opened, run_id):
        number = comparison.compare(opened, asked, out, run_id=run_id, progress=caller.progress)
    folder = comparison.folder_of(opened, number, out)
    plots = base64.b64encode((folder / PLOTS).read_bytes()).decode()
    context.add_output_metadata(
        {
            "evaluation": number,
            "results": dg.MetadataValue.md(comparison_text(comparison.report(opened, number))),
            "plots": dg.MetadataValue.md(
                f"![Throughput and recall](data:image/png;base64,{plots})"
            ),
            "folder": dg.MetadataValue.path(folder),
        }
    )
    return number


@dg.job(
    description="Repeats the paper's comparison on a corpus. The results go into DuckDB.",
    executor_def=dg.in_process_executor,
)
def evaluate() -> None:
    compare_methods()
