import sys
from pathlib import Path

import click

from fold_assets.cli.options import json_option, print_json, store_option, threads_option
from fold_assets.cli.progress import corpus_with_bars
from fold_assets.cli.wording import counted
from fold_assets.common.report import Report
from fold_assets.errors import StoreError


@click.command("rewind")
@click.argument("cycle", type=click.IntRange(min=0), required=False)
@click.option("--pending", is_flag=True, help="Drop only the cycles that are not committed.")
@click.option("--undo-curation", is_flag=True, help="Undo later withdrawals and benchmarks too.")
@click.option("--yes", is_flag=True, help="Do not ask for confirmation.")
@threads_option
@store_option
@json_option
def command(
    cycle: int | None,
    pending: bool,
    undo_curation: bool,
    yes: bool,
    threads: int | None,
    store_path: Path,
    as_json: bool,
) -> None:
    """Delete the cycles after CYCLE, with their text.

    Later withdrawals and benchmarks stay in force. 0 deletes every cycle.
    """
    if (cycle is not None) == pending:
        raise click.UsageError("Give either CYCLE or --pending.")
    with corpus_with_bars(store_path, threads) as corpus:
        report = corpus.rewind(
            cycle, pending=pending, undo_curation=undo_curation, confirm=None if yes else _confirm
        )
    if as_json:
        print_json(report)
    elif report.removed_cycles or report.removed_entries:
        click.echo(f"Rewound to cycle {report.cycle}: removed {_losses(report)}")
    else:
        click.echo(f"Nothing to do: the store ends with cycle {report.cycle}")


def _confirm(report: Report) -> None:
    if not sys.stdin.isatty():
        raise StoreError(f"this would remove {_losses(report)}; confirm it with --yes")
    click.confirm(f"Remove {_losses(report)}?", abort=True, err=True)


def _losses(report: Report) -> str:
    cycles = counted(report.removed_cycles, "cycle")
    others = ", ".join(f"{count} {kind}" for kind, count in report.other_entries.items())
    undone = f", and these other entries in the ledger: {others}" if others else ""
    kept = "; later withdrawals and benchmarks stay" if report.kept_entries else ""
    return f"{cycles} with {counted(report.removed_documents, 'document')}{undone}{kept}"
