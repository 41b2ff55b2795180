from pathlib import Path

import click

from fold_assets.cli.options import flags, json_option, print_json, store_option
from fold_assets.cli.progress import corpus_with_bars
from fold_assets.cli.wording import counted
from fold_assets.common.terminal import printable


@click.command("verify")
@click.argument("release_dir", required=False)
@click.option("--repair", is_flag=True, help="Rebuild a damaged index, and unblock the store.")
@click.option("--accept-loss", is_flag=True, help="Go on with a database that has lost commits.")
@flags("ray")
@store_option
@json_option
def command(
    release_dir: str | None,
    repair: bool,
    accept_loss: bool,
    ray: str | None,
    store_path: Path,
    as_json: bool,
) -> None:
    """Check the store, or a release, against its hashes.

    The exit status is 1 if anything is wrong. A release needs no store.
    """
    if release_dir is not None and (repair or accept_loss):
        flag = "--repair" if repair else "--accept-loss"
        raise click.UsageError(f"{flag} is for a store; cut a damaged release again.")
    with corpus_with_bars(store_path, ray=ray) as corpus:
        report = corpus.verify(release_dir, repair=repair, accept_loss=accept_loss)
    if as_json:
        print_json(report)
    else:
        verdict = "is intact" if report.ok else f"has {counted(len(report.problems), 'problem')}"
        if release_dir is not None:
            subject, what = "release", f"{report.name}, {counted(report.files, 'file')}"
        elif report.documents is None:
            subject, what = "store", "nothing else was checked"
        else:
            subject, segments = "store", counted(report.segments, "segment")
            repaired = "; it was repaired" if report.repaired else ""
            what = f"{counted(report.documents, 'document')} in {segments}{repaired}"
        for line in (*report.problems, f"The {subject} {verdict} ({what})"):
            click.echo(printable(line))
    if not report.ok:
        raise SystemExit(1)
