import signal
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import click

from fold_assets.cli.options import store_option
from fold_assets.cli.wording import notify
from fold_assets.common.terminal import printable
from fold_assets.store.store import Store

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


@click.command("ui")
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    default=3000,
    show_default=True,
    help="The port on 127.0.0.1; 0 takes any that is free.",
)
@store_option
def command(port: int, store_path: Path) -> None:
    """Serve Dagster's UI for the store, and watch its inbox.

    Files dropped into the store's inbox folder become the next cycles. inbox.toml, beside that
    folder, has the schedule's cron line and says how the files are read.
    """
    # Imported here because `fold-dedup --help` loads this module, and needs no Dagster.
    from fold_assets.automation import servers, settings

    port = servers.free_port(port)
    store = Store.open(store_path, create=True)
    chosen = settings.load(store)
    chosen.intake.for_store(store)
    settings.write_template(store)
    store.inbox_dir.mkdir(exist_ok=True)

    notify("Starting Dagster")
    with _until_a_signal(), servers.serving(store, port) as running:
        for line in (
            f"UI:       http://{servers.HOST}:{port}",
            f"Inbox:    {store.inbox_dir}",
            f"Schedule: {chosen.cron} ({chosen.timezone}), from {settings.path_of(store)}",
            f"Log:      {servers.log_file(store)}",
        ):
            click.echo(printable(line))
        notify("Ctrl-C stops it")
        try:
            running.wait()
        finally:
            notify("Stopping Dagster")


@contextmanager
def _until_a_signal() -> Iterator[None]:
    with ExitStack() as restore, suppress(KeyboardInterrupt):
        for number in STOP_SIGNALS:
            # Under nohup, a hang-up stays ignored.
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
                before = signal.signal(number, signal.default_int_handler)
                restore.callback(signal.signal, number, before)
        yield
