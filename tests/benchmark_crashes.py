"""Kills a late benchmark, and its withdrawal, at their commit steps.

After each kill the entry must be in the ledger wholly or not at all, and the same command must then
give the ledger and the release of an undisturbed run. With `all`, each step gets a fresh store.

    python tests/benchmark_crashes.py [all]
"""

import json
import os
import shutil
import signal
import sys
import tempfile
from pathlib import Path

import released
from crashes import Child, committed, watch_steps
from curated import passage
from quoting import words
from stores import make_texts, write_jsonl

from fold_assets.cli.main import main
from fold_assets.store.store import Store


def command(root, arguments, kill_at=None):
    """Dies at the step of that number, counting from 0."""
    steps = []

    def count(step):
        if len(steps) == kill_at:
            os.kill(os.getpid(), signal.SIGKILL)
        steps.append(step)

    watch_steps(count)
    sys.argv = ["fold-dedup", *map(str, arguments), f"--store={root}"]
    try:
        main()
    except SystemExit as stop:
        if stop.code:
            raise
    return steps


def outcome(root):
    store = Store.open(root)
    out = Path(tempfile.mkdtemp(dir=root.parent)) / "release"
    files = released.contents(released.cut(store, out=out), "[cd]*/*")
    return committed(root), files, sorted(path.name for path in store.benchmarks_dir.iterdir())


def copy(root, name):
    shutil.rmtree(root.with_name(name), ignore_errors=True)
    return shutil.copytree(root, root.with_name(name))


def kill_at_steps(root, arguments, every):
    """Runs the command on `root` in the end. Returns how many kills left it undone, and done."""
    before, start = Child(committed, root).result(), copy(root, "start")
    steps = Child(command, root, arguments).result()
    expected = Child(outcome, copy(root, "trial")).result()
    left = {"undone": 0, "done": 0}
    for number, (site, _) in enumerate(steps):
        if every or "a commit in commit" in site:
            trial = copy(start, "trial")
            assert Child(command, trial, arguments, number).wait().status == -signal.SIGKILL, site
            hashes = Child(committed, trial).result()
            assert hashes in (before, expected[0]), site
            left["undone" if hashes == before else "done"] += 1
            Child(command, trial, arguments).result()
            assert Child(outcome, trial).result() == expected, site
    return left


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="crashes-") as scratch:
        root, question, every = Path(scratch, "store"), words(14, "q"), sys.argv[1:] == ["all"]
        texts = [f"{question} {passage('a')}", passage("a"), *make_texts(100)]
        pages = write_jsonl(root.with_name("pages.jsonl"), texts)
        quiz = write_jsonl(root.with_name("quiz.jsonl"), [question])
        Child(command, root, ["ingest", pages]).result()
        report = {"register": kill_at_steps(root, ["ingest", "--benchmark", quiz], every)}
        if every:
            report["withdraw"] = kill_at_steps(root, ["withdraw", "--benchmark", quiz], every)
    print(json.dumps(report))
