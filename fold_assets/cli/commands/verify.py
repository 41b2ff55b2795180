from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from fold_assets.cli.options import json_option, print_json, store_option
from fold_assets.cli.progress import progress_bars
from fold_assets.cli.wording import counted
from fold_assets.common.terminal import printable


@click.command("verify")
@click.argument("release_dir", required=False)
@click.option("--repair", is_flag=True, help="Rebuild the store's index if it is damaged.")
@store_option
@json_option
def command(release_dir: str | None, repair: bool, store_path: Path, as_json: bool) -> None:
    """Check the store, or a release, against its hashes.

    The exit status is 1 if anything is wrong. A release needs no store.
    """
    if release_dir is not None and repair:
        raise click.UsageError("--repair is for a store; cut a damaged release again.")
    report, what = _store(store_path, repair) if release_dir is None else _release(release_dir)
    problems = report["problems"]
    if as_json:
        print_json({"ok": not problems, **report})
    else:
        verdict = f"has {counted(len(problems), 'problem')}" if problems else "is intact"
        subject = "store" if release_dir is None else "release"
        for line in (*problems, f"The {subject} {verdict} ({what})"):
            click.echo(printable(line))
    if problems:
        raise SystemExit(1)


def _release(location: str) -> tuple[dict[str, Any], str]:
    from fold_assets.releases.verification import verify_release

    check = verify_release(location)
    return asdict(check), f"{check.name}, {counted(check.files, 'file')}"


def _store(path: Path, repair: bool) -> tuple[dict[str, Any], str]:
    from fold_assets.index.writer import Writer
    from fold_assets.insight.verification import verify_store
    from fold_assets.store.store import Store

    store = Store.open(path)
    with progress_bars() as progress, store.lock():
        check = verify_store(store, progress)
        # An index is built only from a ledger and a text that can be trusted.
        repaired = bool(repair and check.index_problem and not check.problems)
        if repaired:
            with Writer(store, progress=progress) as writer:
                writer.rebuild()
    report = {"store": str(store.root), **asdict(check), "repaired": repaired}
    if report.pop("index_problem") and not repaired:
        remedy = "`fold-dedup verify --repair` rebuilds it"
        report["problems"].append(f"{check.index_problem}; {remedy}")
    what = f"{counted(check.documents, 'document')} in {counted(check.segments, 'segment')}"
    return report, what + ("; its index was rebuilt" if repaired else "")
