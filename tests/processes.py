"""Other processes at the same store."""

import subprocess
import sys
from contextlib import contextmanager

PATIENCE_SECONDS = 300


@contextmanager
def python(*arguments):
    """A running Python, with pipes of text, that does not outlive the block."""
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([sys.executable, *map(str, arguments)], text=True, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def command(store, *arguments):
    return python("-m", "fold_assets.cli", *arguments, "--store", store.root)


def finish(process):
    """Its standard output and error, once it has succeeded."""
    output, errors = process.communicate(timeout=PATIENCE_SECONDS)
    assert process.returncode == 0, output + errors
    return output, errors
