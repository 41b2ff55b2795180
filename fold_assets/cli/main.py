"""The command group, and the one place where a failure becomes a line and an exit status."""

import atexit
import errno
import gc
import logging
import os
import sys
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import click

from fold_assets import __version__
from fold_assets.cli.address_space import spare_if_capped
from fold_assets.cli.wording import notify
from fold_assets.common.terminal import printable
from fold_assets.frames import with_room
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
        if isinstance(error, duckdb.InterruptException) or str(error) == "Query interrupted":
            return f"interrupted; {RESUME}"
        if isinstance(error, duckdb.OperationalError | duckdb.FatalException):
            return f"the store's database failed: {str(error).splitlines()[0]}"
    return None


class Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        notify(record.getMessage())


class Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return [name for name in COMMANDS if find_spec(f"fold_assets.cli.commands.{name}")]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        command: click.Command = import_module(f"fold_assets.cli.commands.{cmd_name}").command
        return command

    def invoke(self, ctx: click.Context) -> Any:
        log, notices = logging.getLogger("fold_dedup"), Notices(logging.WARNING)
        log.addHandler(notices)
        try:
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


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__)
def cli() -> None:
    """Online fuzzy deduplication for text corpora that keep growing."""


class WithoutPandas:
    """Arrow and DuckDB import pandas wherever it is installed, which takes as long as a cycle."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> None:
        if name == "pandas":
            raise ModuleNotFoundError("fold-dedup does not load pandas", name=name)


def _leave_at_once(finished: list[bool]) -> None:
    """After a success, and the libraries' exit handlers: save the 60 ms of unloading modules."""
    if any(finished):
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(0)


def main() -> None:
    spare_if_capped()
    if sys.argv[1:2] != ["ui"]:
        sys.meta_path.insert(0, WithoutPandas())
    # No command multiplies matrices, and the threads that NumPy starts for it spin for a while.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # As in the engine's regions: on a virtual machine, a fresh huge page can be very slow.
    os.environ.setdefault("MIMALLOC_ALLOW_THP", "0")
    os.environ.setdefault("NUMPY_MADVISE_HUGEPAGE", "0")
    # In milliseconds. Arrow would give back buffers that the next row group needs again.
    os.environ.setdefault("MIMALLOC_PURGE_DELAY", "10000")
    # Nearly all objects come from imports and live to the end, so looking for cycles is wasted.
    gc.set_threshold(200_000, 20, 100)
    finished: list[bool] = []
    atexit.register(_leave_at_once, finished)
    try:
        with_room(lambda: cli(prog_name="fold-dedup"))
    except SystemExit as ending:
        finished.append(not ending.code)
        raise
    finally:
        gc.freeze()
