"""Building and reading stores in tests, through the steps that the assets call but no Dagster."""

import json
import random
from dataclasses import fields
from itertools import count

from fold_assets.cycle import admission
from fold_assets.cycle.intake import Intake, IntakeOptions
from fold_assets.index.writer import Writer
from fold_assets.readers import discover
from fold_assets.store import scratch
from fold_native.settings import Settings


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
    """Register files as pending cycles. Options are fields of IntakeOptions or of Settings."""
    settings = {f.name: options.pop(f.name) for f in fields(Settings) if f.name in options}
    with store.lock():
        inputs = discover([str(path) for path in paths], scratch.spool_dir(store)).inputs
        intake = Intake(store, IntakeOptions(settings=settings, **options))
        return [cycle for cycles in intake.run(inputs) for cycle in cycles]


def ingest_files(store, *paths, **options):
    """Register files and commit their cycles. Returns the ledger's new entries."""
    with Writer(store) as writer:
        cycles = register(store, *paths, **options)
        return [admission.run_cycle(writer, cycle.number) for cycle in cycles]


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
