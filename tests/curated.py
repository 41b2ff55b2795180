"""Texts of known similarity, and ways to look at a store that is being curated."""

import json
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


def write_scored(path, ids, texts, scores):
    rows = zip(ids, texts, scores, strict=True)
    lines = (json.dumps({"id": id_, "text": text, "score": score}) for id_, text, score in rows)
    path.write_text("".join(f"{line}\n" for line in lines))
    return path


def standing(store):
    """Each id's twin if it is a duplicate, or else its decision."""
    return {id_: twin or decision for id_, decision, twin, _ in decisions(store)}


def index_content(store):
    with closing(Index.open(store.index_dir, readonly=True)) as index:
        return index.stamp, index.docs.tolist(), sorted(index.excluded.tolist())


def assert_sound(store):
    check = verify_store(store)
    assert (check.problems, check.index_problem) == ([], None)
