"""Stores of formats 1 and 2, with takedowns, corrections and pending cycles, open and go on.

In the one of format 2, a0 and a line of lines.txt were withdrawn, b0 was purged, c0 was purged
with its duplicates, and the duplicate d10 was withdrawn with its own. g0 was withdrawn and ingested
again. A correction of one.jsonl is half done: it has admitted a0 once more, and b0 is in its
pending cycle.
"""

import pyarrow as pa
import pytest
import released
from curated import add, assert_sound, passage
from stores import decisions, unpacked, write_jsonl

from fold_assets import Corpus
from fold_assets.store import segments

BEFORE = ["d0", "lines.txt@f7b39957:2", "f0", "h0", "g0", "i0", "e1"]
AFTER = ["lines.txt@f7b39957:2", "f0", "h0", "g0", "i0", "e1", "n0", "o0"]


@pytest.fixture
def store(tmp_path):
    return unpacked("store-format-2-half-done", tmp_path)


def ids(corpus):
    return corpus.admitted().collect()["id"].to_list()


def replace(corpus, old, path, **options):
    """Replace an input that the old store read, by a file that lies elsewhere now."""
    with corpus._store.connect() as connection:
        query = "SELECT location FROM sources WHERE name = ?"
        (location,) = connection.execute(query, [old]).fetchone()
    return corpus.ingest(path, replace=True, source=location, **options)


def test_readers_see_it_as_it_was_before_the_correction(store):
    assert (ids(Corpus(store.root)), Corpus(store.root).status().admitted) == (BEFORE, len(BEFORE))
    assert_sound(store)


def test_the_next_ingest_finishes_the_correction_and_says_what_is_not_known(store, caplog):
    corpus = Corpus(store.root)
    corpus.ingest()
    assert ids(corpus) == AFTER
    assert passage("b") not in segments.texts(store, range(24))
    assert "purged before (3)" in caplog.text
    assert "ingested again (1)" in caplog.text
    assert_sound(store)


def test_its_takedowns_hold_for_what_comes_later(store, tmp_path):
    corpus, lines = Corpus(store.root), tmp_path / "lines.txt"
    corpus.ingest(pa.table({"id": ["a0", "c2"], "text": [passage("a"), passage("c", 2)]}))
    assert [row[1:3] for row in decisions(store)[-2:]] == [("withdrawn", None), ("duplicate", "c0")]
    lines.write_text("\n".join(map(passage, "klm")))
    assert replace(corpus, "lines.txt", lines, lines=True).taken_down == 1
    again = write_jsonl(tmp_path / "three.jsonl", [passage("g", 1)], ["g0"])
    assert replace(corpus, "three.jsonl", again).admitted == 1
    assert_sound(store)


def test_a_change_adds_to_its_annotated_release_as_that_was_cut(store):
    Corpus(store.root).ingest()
    change = released.cut(store, "change", since="annotated", annotate=True)
    # It held d3, which is now a duplicate of d10, and had left out the copy of d10.
    assert released.ids(change, "withdrawn") == ["d0", "d3"]
    assert released.ids(change) == ["n0", "o0"]


def test_a_rewind_drops_the_correction_or_cuts_it_short(store, tmp_path):
    Corpus(store.root).rewind(pending=True)
    assert ids(Corpus(store.root)) == BEFORE
    assert_sound(store)
    other = unpacked("store-format-2-half-done", tmp_path / "other")
    Corpus(other.root).rewind(9)
    assert ids(Corpus(other.root)) == AFTER[:-1]
    assert_sound(other)


def test_the_pending_cycles_of_format_1_meet_its_takedowns(tmp_path, caplog):
    store = unpacked("store-format-1-pending", tmp_path)
    add(store, "f0")
    assert [row[:3] for row in decisions(store)[4:]] == [
        ("a0", "withdrawn", None),
        ("c1", "duplicate", "c0"),
        ("e0", "admitted", None),
        ("d1", "duplicate", "d0"),
        ("f0", "admitted", None),
    ]
    assert "purged before (1)" in caplog.text
    assert_sound(store)
