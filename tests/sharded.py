"""Sharded stores in tests and what they hold, with or without a cluster."""

from contextlib import closing, contextmanager

from families import families, template_pages, with_new_ending
from stores import write_jsonl

from fold_assets import Corpus
from fold_assets.common.progress import silent
from fold_assets.index.shards import layout
from fold_native.index import Index


def corpus(folder, files=3, each=700):
    """Chains of edits, and pages of one template with twins among them, that span the files."""
    pages = template_pages(1, 100 * files)
    pages += [with_new_ending(page, 10) for page in pages[::3]]
    texts = families(1, files * each)
    return [
        write_jsonl(folder / f"part{n}.jsonl", texts[n * each :][:each] + pages[n::files])
        for n in range(files)
    ]


def run(store, paths=(), shards=None, ray=None, progress=silent, **options):
    Corpus(store.root, progress=progress, ray=ray, shards=shards).ingest(paths, **options)


def shard_folders(store):
    return layout.folders(store, layout.shard_count(store))


def held(store):
    """For each shard: its stamp, its documents, and the links of some."""
    found = []
    for folder in shard_folders(store):
        with closing(Index.open(folder, readonly=True)) as index:
            links = [index.links(node).tolist() for node in range(0, len(index), 5)]
            found.append((index.stamp, index.docs.tolist(), links))
    return found


def during(steps):
    """A progress that calls `steps[label]` once, on the first advance of the step of that label."""

    @contextmanager
    def progress(label, total):
        yield lambda done: steps.pop(label, lambda: None)()

    return progress
