"""Building and reading stores in tests, by the ways that users take."""

import json
import random
import tarfile
from contextlib import nullcontext
from itertools import count
from pathlib import Path

import dagster as dg

from fold_assets import Corpus
from fold_assets.cycle.intake.intake import Intake
from fold_assets.definitions import find_job
from fold_assets.options import intake_options
from fold_assets.readers.frames import discover_any
from fold_assets.runs.instance import open_instance
from fold_assets.runs.jobs import Runner
from fold_assets.store import ledger, scratch
from fold_assets.store.store import Store


def unpacked(name, folder):
    """Open a copy of a store that an earlier version wrote."""
    with tarfile.open(Path(__file__).parent / f"fixtures/{name}.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return Store.open(folder / "store")


def write_jsonl(path, texts, ids=None):
    ids = ids if ids is not None else [f"{path.stem}-{row}" for row in range(len(texts))]
    lines = (json.dumps({"id": id_, "text": text}) for id_, text in zip(ids, texts, strict=True))
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join(f"{line}\n" for line in lines))
    return path


def make_texts(number, seed=0, twins=0.3, earlier=()):
    """Random 40-word texts, of which a share are light edits of earlier ones."""
    rng, texts = random.Random(seed), list(earlier)
    for _ in range(number):
        if texts and rng.random() < twins:
            words = rng.choice(texts).split()
            words[rng.randrange(len(words))] = f"w{rng.randrange(10**6)}"
        else:
            words = [f"w{rng.randrange(10**6)}" for _ in range(40)]
        texts.append(" ".join(words))
    return texts[len(earlier) :]


def register(store, *paths, **options):
    """Leave files as pending cycles, as `register_inbox` or a killed ingest does."""
    options = intake_options(options)
    with store.lock():
        inputs = discover_any(paths, scratch.spool_dir(store), options.read).inputs
        return [cycle for cycles in Intake(store, options).run(inputs) for cycle in cycles]


def ingest_files(store, *paths, **options):
    """Returns the ledger's new entries."""
    before = ledger.head(store)
    Corpus(store.root).ingest(*paths, **options)
    return ledger.entries(store, before.entry if before else 0)


def withdraw(store, ids, source=(), **flags):
    return Corpus(store.root).withdraw(ids, source=source, **flags)


def run_job(store, name, partition_key=None, run_config=None, assets=None, instance=None):
    """Run a job, or some of its assets, with its own resources, as Dagster's UI does."""
    job = find_job(store.root, name)
    if assets:
        job = job.get_subset(asset_selection=set(map(dg.AssetKey, assets)))
    with nullcontext(instance) if instance else open_instance(store) as opened:
        return Runner(store, job, opened).run(partition_key, run_config)


def ingest_texts(store, texts, ids=None, **options):
    """The same for texts, which become the next of batch1.jsonl, ... beside the store."""
    paths = (store.root.parent / f"{store.root.name}-inputs/batch{n}.jsonl" for n in count(1))
    path = next(path for path in paths if not path.exists())
    return ingest_files(store, write_jsonl(path, texts, ids), **options)


def decisions(store):
    """(id, decision, twin's id, similarity) of every committed document, as things stand."""
    with store.connect() as connection:
        return connection.execute(
            """SELECT own.id, decision, other.id, similarity
               FROM decisions_at(2147483647) d JOIN documents own USING (doc)
               LEFT JOIN documents other ON other.doc = d.twin ORDER BY d.doc"""
        ).fetchall()
