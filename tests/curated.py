"""Texts of known similarity, and ways to look at a store that is being curated."""

from contextlib import closing

from stores import decisions, ingest_texts

from fold_assets.insight.verification import verify_store
from fold_native.index import Index


def passage(topic, start=0):
    """100 shingles. Two passages of a topic are twins when they start at most 17 words apart."""
    return " ".join(f"{topic}x{number}" for number in range(start, start + 104))


def add(store, *ids, **options):
    """Ingest one cycle. The id a10 is the passage of topic a that starts at 10; so is a10.copy."""
    texts = [passage(id_[0], int(id_[1:].partition(".")[0])) for id_ in ids]
    return ingest_texts(store, texts, ids, **options)[-1]


def standing(store):
    """Each id's twin if it is a duplicate, or else its decision."""
    return {id_: twin or decision for id_, decision, twin, _ in decisions(store)}


def index_content(store):
    with closing(Index.open(store.index_dir, readonly=True)) as index:
        return index.stamp, index.docs.tolist(), sorted(index.excluded.tolist())


def assert_sound(store):
    check = verify_store(store)
    assert (check.problems, check.index_problem) == ([], None)
