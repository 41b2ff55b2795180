import sys
from collections import Counter
from pathlib import Path

import click

from fold_assets.cli.options import json_option, print_json, store_option, threads_option
from fold_assets.cli.progress import progress_bars
from fold_assets.cli.wording import counted
from fold_assets.curation import rewind
from fold_assets.curation.rewind import Rewind
from fold_assets.errors import StoreError
from fold_assets.index.writer import Writer
from fold_assets.store.store import Store


@click.command("rewind")
@click.argument("cycle", type=click.IntRange(min=0), required=False)
@click.option("--pending", is_flag=True, help="Drop only the cycles that are not committed.")
@click.option("--yes", is_flag=True, help="Do not ask for confirmation.")
@threads_option
@store_option
@json_option
def command(
    cycle: int | None,
    pending: bool,
    yes: bool,
    threads: int | None,
    store_path: Path,
    as_json: bool,
) -> None:
    """Return the store to the state after CYCLE.

    Later cycles are deleted with their text, and later withdrawals are undone. 0 empties the store.
    """
    if (cycle is not None) == pending:
        raise click.UsageError("Give either CYCLE or --pending.")
    store = Store.open(store_path)
    plan = rewind.plan(store, cycle)
    if (plan.cycles or plan.entries) and not yes:
        if not sys.stdin.isatty():
            raise StoreError(f"this would remove {_losses(plan)}; confirm it with --yes")
        click.confirm(f"Remove {_losses(plan)}?", abort=True, err=True)

    from fold_assets.runs.instance import forget_cycles, open_instance

    with progress_bars() as progress, Writer(store, threads, progress) as writer:
        confirmed, plan = plan, rewind.plan(store, cycle)
        if plan != confirmed and not yes:
            raise StoreError("the store changed meanwhile, so nothing was rewound; try again")
        # Dagster first: after a crash, it may show less than the ledger holds, but never more.
        with open_instance(store) as instance:
            forget_cycles(instance, plan.cycle)
        rewind.apply(writer, plan)
    if as_json:
        print_json(
            {
                "cycle": plan.cycle,
                "removed_cycles": len(plan.cycles),
                "removed_documents": sum(each.documents for each in plan.cycles),
                "removed_entries": len(plan.entries),
            }
        )
    elif plan.cycles or plan.entries:
        click.echo(f"Rewound to cycle {plan.cycle}: removed {_losses(plan)}")
    else:
        click.echo(f"Nothing to do: the store ends with cycle {plan.cycle}")


def _losses(plan: Rewind) -> str:
    documents = counted(sum(cycle.documents for cycle in plan.cycles), "document")
    kinds = Counter(entry.kind for entry in plan.entries if entry.cycle is None)
    others = ", ".join(f"{count} {kind}" for kind, count in kinds.items())
    undone = f", and these other entries in the ledger: {others}" if others else ""
    return f"{counted(len(plan.cycles), 'cycle')} with {documents}{undone}"
