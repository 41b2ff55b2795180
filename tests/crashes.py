"""Stops an ingest at its commit steps, at random moments, by a power cut and by filling its disk.

After each fault the store must hold whole cycles only, and the same command must then give the
ledger and the release of an undisturbed run. docs/store.md has results. Every fault at once:

    unshare -rm python tests/crashes.py --steps all --kills 200 --interrupts 50 --full-disks 30

`--power-cut` makes each kill at a step lose what was not synced. With `--convert`, the ingest
starts on the archived store of format 1.

Every ingest is the real command, forked from this process so that it skips the imports. This
process itself never opens a store, since threads do not survive a fork.
"""

import argparse
import gc
import hashlib
import json
import os
import pickle
import random
import shutil
import signal
import subprocess
import sys
import tarfile
import tempfile
import time
import traceback
from collections import Counter
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path

import power_cuts
import psutil
import released
from stores import make_texts, write_jsonl

from fold_assets.assets.jobs import CYCLE_ASSETS
from fold_assets.cli.main import main
from fold_assets.definitions import find_job
from fold_assets.insight.verification import verify_store
from fold_assets.runs import quick_storage
from fold_assets.runs.instance import open_instance
from fold_assets.store import cycles, ledger, segments
from fold_assets.store.database import Database
from fold_assets.store.store import Store

PATIENCE_SECONDS = 300
FORMAT_1 = Path(__file__).parent / "fixtures" / "store-format-1.tar.xz"
FILE_EVENTS = ("os.rename", "os.truncate", "shutil.rmtree")


class Child:
    """Runs a function in a forked process, with its output in a file."""

    def __init__(self, function, *arguments):
        self.files = [tempfile.TemporaryFile() for _ in range(2)]  # noqa: SIM115
        self.pid = os.fork()
        if self.pid == 0:
            os._exit(self._run(function, arguments))

    def _run(self, function, arguments):
        signal.alarm(PATIENCE_SECONDS)
        signal.signal(signal.SIGINT, signal.default_int_handler)
        for stream in (1, 2):
            os.dup2(self.files[0].fileno(), stream)
        try:
            os.write(self.files[1].fileno(), pickle.dumps(function(*arguments)))
        except SystemExit as stop:
            return stop.code or 0
        except BaseException:
            traceback.print_exc()
            return 70
        finally:
            sys.stdout.flush()
        return 0

    def wait(self):
        self.status = os.waitstatus_to_exitcode(os.waitpid(self.pid, 0)[1])
        output, self._result = (os.pread(file.fileno(), 1 << 24, 0) for file in self.files)
        self.output = output.decode(errors="replace")
        for file in self.files:
            file.close()
        return self

    def result(self):
        assert self.wait().status == 0, self.output
        return pickle.loads(self._result) if self._result else None


def watch_steps(on_step):
    """Call `on_step` before whatever makes something durable, and after each transaction."""
    seen = Counter()

    def step(kind):
        frames = (frame.f_code for frame, _ in traceback.walk_stack(sys._getframe()))
        ours = [code.co_name for code in frames if "/fold_" in code.co_filename]
        site = f"{kind} in {' < '.join(ours[:3])}"
        seen[site] += 1
        on_step((site, seen[site]))

    real_fsync, real_transaction = os.fsync, Database.transaction

    def fsync(descriptor):
        step("fsync")
        real_fsync(descriptor)

    @contextmanager
    def transaction(database, **options):
        with real_transaction(database, **options) as connection:
            yield connection
            step("before a commit")
        step("after a commit")

    os.fsync, Database.transaction = fsync, transaction
    sys.addaudithook(lambda event, _: step(event) if event in FILE_EVENTS else None)


def ingest(root, inputs, kill_at=None, sync_log=None):
    """`kill_at` says of each step whether to die there. The last line then names the step."""

    def maybe_die(step):
        if kill_at(step):
            print(f"\n{step[0]}", flush=True)
            os.kill(os.getpid(), signal.SIGKILL)

    if sync_log:
        power_cuts.watch(root.parent, sync_log)
    if kill_at:
        watch_steps(maybe_die)
    # The first file fills one cycle and shares the next, which is the hardest case to resume.
    flags = ["--pack", "--cycle-size=160", "--threads=2", f"--store={root}"]
    sys.argv = ["fold-dedup", "ingest", *map(str, inputs), *flags]
    main()


def list_steps(root, inputs):
    """Also the modules that the command imports as it goes, and its processor time."""
    steps, before, started = [], set(sys.modules), time.process_time()
    watch_steps(steps.append)
    try:
        ingest(root, inputs)
    except SystemExit as stop:
        if stop.code:
            raise
    return (
        steps,
        # FAISS also registers a module that cannot be imported, which has no spec.
        [name for name, new in sys.modules.items() if name not in before and new.__spec__],
        time.process_time() - started,
    )


def committed(root):
    """The ledger's hashes, once the store is found to be sound."""
    if not Store(root).marker.exists():
        return []
    store = Store.open(root)
    with store.connect():
        check = verify_store(store)
        assert (check.problems, check.index_problem) == ([], None), check
        return [entry.hash for entry in ledger.entries(store)]


def outcome(root):
    """All that must come out the same."""
    store = Store.open(root)
    return committed(root), _finished_release(store)


def _finished_release(store):
    keys = {cycle.key for cycle in cycles.registered(store)}
    with open_instance(store) as instance:
        assert all(run.is_finished for run in instance.get_runs()), "a run never ended"
        for asset in CYCLE_ASSETS:
            assert instance.get_materialized_partitions(asset.key) == keys, f"{asset.key} has gaps"
    assert set(store.segments_dir.iterdir()) == {s.path for s in segments.of_cycles(store)}
    left = [path for path in store.scratch_dir.rglob("[!.]*") if path.is_file()]
    assert not left, left
    files = released.contents(released.cut(store))
    return {name: hashlib.sha256(data).hexdigest() for name, data in files.items()}


def require_one_line(child, words):
    last = [line for line in child.output.splitlines() if line and not line.startswith("Cycle ")]
    assert (child.status, len(last)) == (1, 1), child.output
    assert words in last[0], child.output


class Trials:
    """Each fault returns whether it struck before the ingest had ended."""

    def __init__(self, folder, seed, power_cut=None, convert=False):
        self.power_cut, self.convert, self.sync_log = power_cut, convert, folder / "synced"
        self.disk = folder / "disk"
        self.disk.mkdir()
        self.root = self.disk / "store"
        texts = make_texts(300, seed)
        first = write_jsonl(folder / "first.jsonl", [*texts[:200], ""])
        second = write_jsonl(folder / "second.jsonl", texts[200:])
        second.write_text(second.read_text() + "{broken\n")
        self.inputs = [first, second]

        find_job(self.root, "ingest_cycle")
        quick_storage._latest_revision()
        self._reset()
        self.steps, modules, self.seconds = Child(list_steps, self.root, self.inputs).result()
        for name in modules:
            import_module(name)
        gc.freeze()
        self.enough_bytes = 2 * sum(path.stat().st_size for path in self.root.rglob("*"))
        self.expected = Child(outcome, self.root).result()

    def kill_at_step(self, step):
        return bool(self._kill_at(step.__eq__))

    def kill_again_and_again(self, killed):
        """One store, killed wherever it comes to a kind of step that is not yet in `killed`."""
        while site := self._kill_at(lambda step: step[0] not in killed):
            killed.add(site)
            self._require_whole_cycles()
        return True

    def _kill_at(self, wanted):
        log = self.power_cut and self.sync_log
        child = Child(ingest, self.root, self.inputs, wanted, log).wait()
        assert child.status in (0, -signal.SIGKILL), child.output
        if self.power_cut:
            power_cuts.cut(self.disk, log, names_too=self.power_cut == "names")
            # A command that has ended has promised its work.
            assert child.status or Child(committed, self.root).result() == self.expected[0]
        return child.output.splitlines()[-1] if child.status else None

    def _require_whole_cycles(self):
        hashes = Child(committed, self.root).result()
        assert hashes == self.expected[0][: len(hashes)], "the ledger has gone another way"

    def kill(self, share):
        return self._signal(signal.SIGKILL, share).status != 0

    def interrupt(self, share):
        # The first instants belong to the fork and not to the command.
        child = self._signal(signal.SIGINT, max(share, 0.05))
        if child.status:
            require_one_line(child, "interrupted")
        return child.status != 0

    def full_disk(self, share):
        size = int(share * self.enough_bytes) + 4096
        self._resize(size)
        try:
            child = Child(ingest, self.root, self.inputs).wait()
        finally:
            self._resize(1 << 30)
        if child.status:
            require_one_line(child, "out of disk space")
        else:
            self.enough_bytes = size
        return child.status != 0

    def _resize(self, size):
        options = f"remount,size={size}" if self.disk.is_mount() else f"size={size}"
        subprocess.run(["mount", "-t", "tmpfs", "-o", options, "tmpfs", self.disk], check=True)

    def _signal(self, number, share):
        child = Child(ingest, self.root, self.inputs)
        # By processor time, so that the moments are spread alike on an idle and a busy machine.
        process = psutil.Process(child.pid)
        while process.status() != "zombie" and sum(process.cpu_times()[:2]) < share * self.seconds:
            time.sleep(0.01)
        os.kill(child.pid, number)
        return child.wait()

    def _reset(self):
        for path in self.disk.iterdir():
            shutil.rmtree(path)
        if self.convert:
            with tarfile.open(FORMAT_1) as archive:
                archive.extractall(self.disk, filter="data")

    def run(self, fault, argument):
        self._reset()
        if not fault(argument):
            return False
        self._require_whole_cycles()
        resumed = Child(ingest, self.root, self.inputs).wait()
        assert (resumed.status, "Traceback" in resumed.output) == (0, False), resumed.output
        assert Child(outcome, self.root).result() == self.expected, "the outcome differs"
        return True


def run(options, folder):
    rng = random.Random(options.seed)
    trials = Trials(folder, options.seed, options.power_cut, options.convert)
    struck, failures, killed = Counter(), [], set()

    def attempt(fault, argument):
        try:
            struck[fault.__name__] += trials.run(fault, argument)
        except AssertionError as error:
            struck[fault.__name__] += 1
            failures.append(f"{fault.__name__}({argument}): {error}")
            print(failures[-1], file=sys.stderr)
        print(dict(struck), file=sys.stderr)

    if options.steps == "kinds":
        attempt(trials.kill_again_and_again, killed)
    for site, turn in trials.steps if options.steps else ():
        if options.steps == "all" or site not in killed:
            attempt(trials.kill_at_step, (site, turn))
            killed.add(site)
    try:
        for fault, wanted in (
            (trials.kill, options.kills),
            (trials.interrupt, options.interrupts),
            (trials.full_disk, options.full_disks),
        ):
            for _ in range(10 * wanted):
                if struck[fault.__name__] < wanted:
                    attempt(fault, rng.random())
    finally:
        if trials.disk.is_mount():
            subprocess.run(["umount", trials.disk], check=True)
    return {
        "kinds_in_a_run": len({site for site, _ in trials.steps}),
        "kinds_of_step": len(killed),
        "struck": struck,
        "failures": failures,
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--steps", choices=["kinds", "all"])
    parser.add_argument("--power-cut", choices=["content", "names"])
    parser.add_argument("--convert", action="store_true")
    for name in ("--kills", "--interrupts", "--full-disks"):
        parser.add_argument(name, type=int, default=0)
    with tempfile.TemporaryDirectory(prefix="crashes-") as scratch:
        report = run(parser.parse_args(), Path(scratch))
    print(json.dumps(report, indent=2))
    sys.exit(bool(report["failures"]))
