"""The command group, and the one place where a failure becomes a line and an exit status."""

import errno
import logging
import os
import sys
from contextlib import redirect_stderr
from importlib import import_module
from typing import Any

import click

from fold_assets.cli.allocators import configure_allocators
from fold_assets.cli.wording import notify
from fold_assets.common.terminal import printable
from fold_assets.common.version import __version__
from fold_native.errors import FoldError

# Each is `command` in the module of its name, which is imported only when it is used.
COMMANDS = (
    "demo",
    "ingest",
    "status",
    "release",
    "explain",
    "report",
    "withdraw",
    "rewind",
    "verify",
    "reindex",
    "evaluate",
    "experiment",
    "ui",
)
NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
INTERRUPTS = ("KeyboardInterrupt", "DagsterExecutionInterruptedError")
RESUME = "the store holds whole cycles only, and the same command resumes"


def explain_failure(error: BaseException) -> str | None:
    """One line for a failure that is not our own bug, or else None."""
    if isinstance(error, KeyboardInterrupt):
        return f"interrupted; {RESUME}"
    # DuckDB and Arrow pass on the system's words, but not its error number.
    for code in NO_ROOM:
        if os.strerror(code) in str(error):
            return f"out of disk space ({os.strerror(code)}); {RESUME} once there is room"
    if isinstance(error, FoldError):
        return str(error)
    if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
        return f"out of memory; {RESUME}"
    if isinstance(error, OSError):
        return f"{error.filename}: {error.strerror}" if error.filename else str(error)
    sqlite = sys.modules.get("sqlite3")
    if sqlite and isinstance(cause := getattr(error, "orig", error), sqlite.DatabaseError):
        if getattr(cause, "sqlite_errorcode", 0) & 0xFF in (
            sqlite.SQLITE_FULL,
            sqlite.SQLITE_IOERR,
        ):
            return f"out of disk space, or the disk failed ({cause}); {RESUME} once there is room"
        return (
            f"Dagster's record of runs failed ({cause}); if that lasts, delete dagster/history "
            "in the store, which holds no decision"
        )
    if duckdb := sys.modules.get("duckdb"):
        # If Ctrl-C strikes while DuckDB is calling Python, DuckDB passes on only its name.
        quoted = isinstance(error, duckdb.Error) and any(n in str(error) for n in INTERRUPTS)
        own = isinstance(error, duckdb.InterruptException) or str(error) == "Query interrupted"
        if own or quoted:
            return f"interrupted; {RESUME}"
        if isinstance(error, duckdb.OperationalError | duckdb.FatalException):
            return f"the store's database failed: {str(error).splitlines()[0]}"
    return None


class Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        notify(record.getMessage())


def is_no_interruption(record: logging.LogRecord) -> bool:
    """A library may log the traceback of a Ctrl-C before it passes that on, as SQLAlchemy does."""
    error = record.exc_info[1] if record.exc_info else None
    return error is None or isinstance(error, Exception)


class WithoutEchoes:
    """Standard error, less the failures that Dagster prints there before it raises them."""

    def __init__(self) -> None:
        self._stream = sys.stderr

    def write(self, text: str) -> int:
        echo = text.startswith("Exception while writing logger call to event log")
        return len(text) if echo else self._stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


class Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        command: click.Command = import_module(f"fold_assets.cli.commands.{cmd_name}").command
        return command

    def invoke(self, ctx: click.Context) -> Any:
        log, notices = logging.getLogger("fold_dedup"), Notices(logging.WARNING)
        log.addHandler(notices)
        # This handler prints what the libraries log, since none is configured for them.
        of_libraries = logging.lastResort or logging.NullHandler()
        of_libraries.addFilter(is_no_interruption)
        try:
            with redirect_stderr(WithoutEchoes()):
                return super().invoke(ctx)
        except (click.ClickException, BrokenPipeError):
            raise
        except (Exception, KeyboardInterrupt) as error:
            message = explain_failure(error)
            if message is None:
                raise
            raise click.ClickException(printable(message)) from error
        finally:
            log.removeHandler(notices)
            of_libraries.removeFilter(is_no_interruption)


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__)
def cli() -> None:
    """Online fuzzy deduplication for text corpora that keep growing."""


def main() -> None:
    configure_allocators()
    cli(prog_name="fold-dedup")
