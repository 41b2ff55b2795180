"""What we write does not depend on pyarrow's defaults, and what an earlier version wrote is read.

Version 0.2.0 wrote store-format-2-pages-v2 under pyarrow 27. Its two pending cycles hold c5 and z0,
and z5 and k5. Their input is gone.
"""

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import released
from curated import add, assert_sound, passage, standing
from stores import unpacked

from fold_assets import Corpus, FoldError
from fold_assets.store import segments

# A page's header begins with its type, as Thrift writes it.
PAGE_VERSIONS = {b"\x15\x00": 1, b"\x15\x06": 2}
TWELVE = [f"{topic}0" for topic in "abcdefghijkl"]


def page_versions(folder):
    versions = set()
    for path in folder.rglob("*.parquet"):
        content, layout = path.read_bytes(), pq.read_metadata(path)
        for group in map(layout.row_group, range(layout.num_row_groups)):
            starts = (group.column(n).data_page_offset for n in range(group.num_columns))
            versions |= {PAGE_VERSIONS[content[start : start + 2]] for start in starts}
    return versions


def test_segments_their_copies_and_releases_have_pages_of_version_1(store):
    add(store, *TWELVE, "a5")
    assert page_versions(store.segments_dir) == {1}
    Corpus(store.root).withdraw("b0", purge=True)
    assert page_versions(store.segments_dir) == page_versions(released.cut(store)) == {1}


def test_a_store_with_pages_of_version_2_goes_on_without_its_inputs(tmp_path):
    store = unpacked("store-format-2-pages-v2", tmp_path)
    corpus = Corpus(store.root)
    assert (page_versions(store.segments_dir), corpus.status().pending_cycles) == ({2}, 2)
    assert_sound(store)
    assert corpus.explain(text=passage("d", 3)).twin.id == "d0"
    assert corpus.ingest().cycles == 2
    assert standing(store).items() >= {"c5": "c0", "z5": "z0", "k5": "k0"}.items()
    corpus.withdraw("c0", purge=True)
    assert_sound(store)
    assert released.ids(released.cut(store)) == [*TWELVE[:2], *TWELVE[3:], "c5", "z0"]


def test_verify_notices_what_a_search_could_not_read_and_calls_it_sound(store, monkeypatch):
    add(store, *TWELVE)
    corpus = Corpus(store.root)

    def unreadable(*_):
        raise OSError("a kind of page that is yet to come")

    monkeypatch.setattr(segments, "read_rows", unreadable)
    (problem,) = corpus.verify().problems
    assert "the file is not damaged" in problem
    with pytest.raises(FoldError, match=r"yet to come\); the file is not damaged"):
        add(store, "c5")

    monkeypatch.setattr(segments, "read_rows", lambda _, __, rows: pa.array(["?"] * len(rows)))
    (problem,) = corpus.verify().problems
    assert "would read the wrong texts" in problem


def test_only_a_file_that_differs_from_its_hash_is_called_damaged(store):
    add(store, *TWELVE)
    (path,) = store.segments_dir.iterdir()
    path.write_bytes(path.read_bytes()[:-9])
    with pytest.raises(FoldError, match="restore it from a backup"):
        segments.texts(store, [3])
    path.unlink()
    with pytest.raises(FoldError, match="restore it from a backup"):
        segments.texts(store, [3])
