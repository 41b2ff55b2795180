import hashlib
import json
import shutil
import threading
from contextlib import contextmanager

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from released import contents, cut, cut_directly, ids, manifest, revise, table
from stores import (
    decisions,
    ingest_files,
    ingest_texts,
    make_texts,
    register,
    unpacked,
    write_jsonl,
)

from fold_assets import Corpus, __version__
from fold_assets.releases import documents, formats, release_rows, shards
from fold_assets.releases.request import Request
from fold_assets.store import ledger, releases, segment_writer
from fold_assets.store.releases import Scope
from fold_assets.store.store import Store
from fold_native.errors import FoldError

A, B, C = make_texts(3, twins=0)


def test_data_holds_the_admitted_in_order_and_duplicates_their_twins(filled):
    out, decided = cut(filled), decisions(filled)
    assert table(out).column_names == ["id", "text"]
    assert ids(out) == [id_ for id_, decision, *_ in decided if decision == "admitted"]
    listed = table(out, "duplicates").to_pylist()
    assert [(r["id"], "duplicate", r["twin_id"], r["similarity"]) for r in listed] == [
        row for row in decided if row[1] == "duplicate"
    ]
    assert {(r["cycle"], r["twin_cycle"]) for r in listed} == {(1, 1), (2, 1), (2, 2)}


def test_text_is_released_as_it_arrived_and_blanks_are_not(store):
    texts = ["Ｆｕｌｌ width\r\n\x00 \u200bÉ 😀", " \n", "007"]
    ingest_texts(store, texts)
    assert table(cut(store))["text"].to_pylist() == [texts[0], texts[2]]


def test_documents_with_one_id_are_told_apart_by_source_and_row(store):
    ingest_texts(store, [A, B, B], ids=[7, 7, 7])
    out = cut(store)
    (row,) = table(out, "duplicates").to_pylist()
    assert ids(out) == [7, 7]
    assert (row["id"], row["source"], row["row"], row["doc"]) == (7, "batch1.jsonl", 3, 2)
    assert (row["twin_id"], row["twin_row"], row["twin_doc"]) == (7, 2, 1)


@pytest.mark.parametrize("format", ["parquet", "jsonl"])
def test_bytes_depend_on_neither_threads_nor_the_stores_layout(
    tmp_path, monkeypatch, small_shards, format
):
    path = write_jsonl(tmp_path / "in.jsonl", make_texts(120))
    one, other = (Store.open(tmp_path / name, create=True) for name in ("one", "other"))
    ingest_files(one, path)
    expected = contents(cut(one, threads=1, format=format))
    monkeypatch.setattr(segment_writer, "ROW_GROUP_BYTES", 3000)
    monkeypatch.setattr(documents, "READ_BYTES", 5000)
    monkeypatch.setattr(release_rows, "WINDOW", 50)
    ingest_files(other, path)
    assert contents(cut(other, threads=4, format=format)) == expected
    assert len(expected) > 6


def test_shards_are_bounded_but_a_longer_document_still_fits(store, small_shards):
    texts = [*make_texts(40, twins=0), " ".join(make_texts(30, seed=1, twins=0)), A[::-1]]
    ingest_texts(store, texts)
    found = [pq.read_table(p)["text"].to_pylist() for p in sorted(cut(store).glob("data/*"))]
    assert [text for shard in found for text in shard] == texts
    assert all(len("".join(shard)) <= 4000 or len(shard) == 1 for shard in found)


def test_the_manifest_leads_from_each_file_to_its_inputs(filled, small_shards):
    first = manifest(cut(filled, through=1))
    out = cut(filled, "v2")
    found = manifest(out)
    assert (first["previous"], found["previous"]) == (None, {"name": "v1", "hash": first["hash"]})
    assert found["software"]["fold-dedup"] == __version__
    assert found["settings"]["threshold"] == 0.7
    assert [entry["hash"] for entry in found["ledger"]] == [e.hash for e in ledger.entries(filled)]
    inputs = {cycle["cycle"]: cycle["inputs"] for cycle in found["cycles"]}
    for file in found["files"][:-1]:
        assert file["sha256"] == hashlib.sha256((out / file["path"]).read_bytes()).hexdigest()
        names = {id_.split("-")[0] for id_ in pq.read_table(out / file["path"])["id"].to_pylist()}
        originals = [filled.root.parent / f"store-inputs/{name}.jsonl" for name in sorted(names)]
        assert [source["sha256"] for cycle in file["cycles"] for source in inputs[cycle]] == [
            hashlib.sha256(path.read_bytes()).hexdigest() for path in originals
        ]


def test_through_gives_what_a_release_at_that_time_gave(store):
    ingest_texts(store, [A, A])
    then = contents(cut(store))
    ingest_texts(store, [B, A])
    assert contents(cut(store, "again", through=1)) == then


def test_a_pending_cycle_is_left_out_with_a_warning(store, tmp_path, caplog):
    ingest_texts(store, [A])
    register(store, write_jsonl(tmp_path / "late.jsonl", [B]))
    assert ids(cut(store)) == ["batch1-0"]
    assert "Cycle 2" in caplog.text


def test_since_gives_the_new_and_the_withdrawn(store):
    ingest_texts(store, [A, B, A], ids=["a", "b", "a2"])
    cut(store)
    ingest_texts(store, [C, B], ids=["c", "b2"])
    revise(store, (0, "withdrawn", None, None, "exclude"), (2, "admitted", None, None, "insert"))
    delta = cut(store, "v2", since="v1")
    assert (ids(delta), ids(delta, "duplicates")) == (["a2", "c"], ["b2"])
    (gone,) = table(delta, "withdrawn").to_pylist()
    assert (gone["id"], gone["decision"], gone["release"]) == ("a", "withdrawn", "v1")

    revise(store, (3, "withdrawn", None, None, "exclude"))
    delta = cut(store, "v3", since="v2")
    (gone,) = table(delta, "withdrawn").to_pylist()
    assert (ids(delta), gone["id"], gone["release"], gone["position"]) == ([], "c", "v2", 1)
    assert ids(cut(store, "full")) == ["b", "a2"]
    assert releases.holding(store, [2]) == {"v2": 1, "full": 1}
    assert releases.holding(store, [0, 1]) == {"v1": 2, "full": 1}


def test_a_reference_is_named_as_a_twin_and_never_released(store):
    ingest_texts(store, [A], ids=["exam"], reference=True)
    ingest_texts(store, [A, B], ids=[1, 2])
    out = cut(store)
    (row,) = table(out, "duplicates").to_pylist()
    assert (ids(out), row["id"]) == ([2], 1)
    assert (row["twin_id"], row["twin_decision"]) == ("exam", "reference")


def test_cutting_again_changes_nothing_and_a_copy_is_identical(filled, tmp_path):
    out = cut(filled)
    before = contents(out, "**/*")
    assert not cut_directly(filled, Request("v1")).written
    assert contents(out, "**/*") == before
    assert contents(cut(filled, out=tmp_path / "copy"), "**/*") == before


@pytest.mark.parametrize(
    ("change", "asked", "words"),
    [
        (lambda store: ingest_texts(store, [C]), {}, "through cycle 2, not 3"),
        (lambda store: revise(store, (0, "withdrawn", None, None, "exclude")), {}, "withdrawn"),
        (lambda store: None, {"format": "jsonl"}, "format is parquet"),
        (lambda store: None, {"since": "v1"}, "full release"),
    ],
)
def test_a_name_never_means_other_content(filled, tmp_path, change, asked, words):
    shutil.rmtree(cut(filled))
    change(filled)
    with pytest.raises(FoldError, match=words):
        cut(filled, out=tmp_path / "new", **asked)
    assert not (tmp_path / "new").exists()


def test_a_bare_name_means_the_recorded_release_but_never_rewrites_withdrawn_text(filled):
    cut(filled, "v0", through=1)
    out = cut(filled, since="v0", format="jsonl")
    before = contents(out, "**/*")
    ingest_texts(filled, [C])
    shutil.rmtree(out)
    assert cut_directly(filled, Request("v1")).written
    revise(filled, (0, "withdrawn", None, None, "exclude"))
    assert not cut_directly(filled, Request("v1")).written
    assert contents(out, "**/*") == before
    shutil.rmtree(out)
    with pytest.raises(FoldError, match="withdrawn"):
        cut_directly(filled, Request("v1"))


def test_pages_end_at_the_same_rows_however_the_rows_are_chunked():
    whole = pa.table({"id": range(3000), "text": [f"{n} " * 200 for n in range(3000)]})
    chunked = pa.Table.from_batches(whole.to_batches(77))
    first, second = (b"".join(formats.parquet(whole.schema)([t])) for t in (whole, chunked))
    assert first == second


@pytest.mark.parametrize("held", ["notes.txt", "data/part-000000.parquet", "manifest.json"])
def test_a_folder_with_other_files_is_left_alone(filled, tmp_path, held):
    path = tmp_path / "out" / held
    path.parent.mkdir(parents=True)
    path.write_text(json.dumps({"mine": 1}))
    with pytest.raises(FoldError, match="never overwritten"):
        cut(filled, out=tmp_path / "out")
    assert list(contents(tmp_path / "out", "**/*")) == [held]
    assert not releases.recorded(filled)


def test_a_release_lies_neither_in_another_nor_among_the_stores_files(filled):
    out = cut(filled)
    for place in (out, out / "inner", filled.segments_dir / "v2", filled.inbox_dir):
        with pytest.raises(FoldError, match=r"another release|cannot lie"):
            cut(filled, "v2", out=place)


def test_any_name_stays_inside_the_stores_releases_and_moves_with_it(filled, tmp_path):
    name = "../it's; 100%"
    cut_directly(filled, Request(name))
    moved = Store.open(filled.root.rename(tmp_path / "moved"))
    outcome = cut_directly(moved, Request(name))
    (folder,) = (moved.root / "releases").iterdir()
    assert (outcome.written, outcome.location) == (False, str(folder))


def test_a_release_of_the_first_version_is_recognised_and_never_copied_with_other_bytes(tmp_path):
    store = unpacked("store-format-1", tmp_path)
    assert not cut_directly(store, Request("first")).written
    Corpus(store.root).rewind(3, undo_curation=True)
    with pytest.raises(FoldError, match=r"written by fold-dedup 0\.1\.0.* bytes would differ"):
        cut(store, "first", out=tmp_path / "copy")
    assert contents(tmp_path / "copy", "**/*") == {}


def test_the_database_works_with_the_threads_of_the_release_and_memory_to_suit(filled, monkeypatch):
    def settings(connection):
        asked = "SELECT current_setting('threads'), current_setting('memory_limit')"
        return connection.execute(asked).fetchall()[0]

    seen, connect = set(), release_rows.limited

    @contextmanager
    def watched(*given):
        with connect(*given) as connection:
            seen.add(settings(connection))
            yield connection

    monkeypatch.setattr(release_rows, "limited", watched)
    with filled.connect() as connection:
        before = settings(connection)
        release_rows.count(filled, Scope(2, 2, None, "parquet"), 24)
        assert settings(connection) == before
    cut(filled, threads=24)
    assert seen == {(24, "3.7 GiB")}


def test_shards_are_read_and_written_side_by_side(filled, small_shards, monkeypatch):
    together, read, waited = threading.Barrier(12, timeout=30), documents.DataColumns.read, set()

    def meet(*given, **options):
        if (me := threading.get_ident()) not in waited:
            waited.add(me)
            together.wait()
        return read(*given, **options)

    monkeypatch.setattr(shards, "SHARD_BYTES", 1000)
    monkeypatch.setattr(documents.DataColumns, "read", meet)
    cut(filled, threads=12)
    assert len(waited) == 12
