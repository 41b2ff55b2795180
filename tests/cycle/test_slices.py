import threading
import time

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from stores import ingest_files, make_texts, register, write_jsonl

from fold_assets import Corpus
from fold_assets.common.threads import ahead as drawn_ahead
from fold_assets.cycle.advice import packing
from fold_assets.cycle.intake import storing
from fold_assets.cycle.intake.intake import Intake, IntakeOptions
from fold_assets.readers import InputError, ReadOptions, ahead, limits
from fold_assets.readers.formats import parquet
from fold_assets.readers.frames import discover_any
from fold_assets.store import cycles, ledger, scratch, segments
from fold_assets.store.store import Store


def slice_finely(monkeypatch):
    monkeypatch.setattr(limits, "BLOCK", 1024)
    monkeypatch.setattr(limits, "CHUNK_BYTES", 4096)
    monkeypatch.setattr(limits, "SLICE_BYTES", 5000)
    monkeypatch.setattr(parquet, "_LEAST_SLICED", 0)
    monkeypatch.setattr(ahead, "SMALL_FILE", 0)
    monkeypatch.setattr(ahead, "BYTES_A_THREAD", 8000)
    monkeypatch.setattr(storing, "SEGMENT_BYTES", 20_000)


@pytest.fixture
def paths(tmp_path):
    texts = make_texts(900)
    first = tmp_path / "a.parquet"
    pq.write_table(pa.table({"text": texts[:400]}), first, row_group_size=7)
    second = write_jsonl(tmp_path / "b.jsonl", texts[400:700])
    second.write_text(second.read_text().replace('{"id": "b-150"', "{broken"))
    third = tmp_path / "c.parquet"
    pq.write_table(pa.table({"text": texts[700:]}), third)
    again = tmp_path / "d.parquet"
    again.write_bytes(first.read_bytes())
    return [first, second, again, third]


def rows(store):
    columns = ["doc", "source", "row", "text", "bytes"]
    tables = (table for segment in segments.of_cycles(store) for table in segment.read(columns))
    return [row for table in tables for row in table.to_pylist()]


def test_slices_and_threads_change_neither_the_documents_nor_the_ledger(
    store, tmp_path, paths, monkeypatch
):
    options = {"pack": True, "cycle_size": 500}
    ingest_files(store, *paths, threads=1, **options)
    slice_finely(monkeypatch)
    # The rest is signed from its segments.
    monkeypatch.setattr(storing, "SIGNED_BYTES", 100_000)
    sliced = Store.open(tmp_path / "sliced", create=True)
    ingest_files(sliced, *paths, threads=5, **options)
    assert len(segments.of_cycles(sliced)) > 10
    assert (len(rows(sliced)), ledger.head_hash(sliced)) == (899, ledger.head_hash(store))
    same = rows(sliced) == rows(store)
    assert same
    assert not list(sliced.scratch_dir.glob("signatures-*"))


def test_a_file_that_fails_ahead_of_its_turn_spares_those_before_it(store, paths, monkeypatch):
    slice_finely(monkeypatch)
    paths[2].write_bytes(paths[2].read_bytes()[:-20])
    before = set(threading.enumerate())
    with pytest.raises(InputError, match=r"d\.parquet"):
        register(store, *paths)
    assert [cycle.documents for cycle in cycles.registered(store)] == [400, 299]
    assert set(store.segments_dir.iterdir()) == {s.path for s in segments.of_cycles(store)}
    assert {thread.name for thread in set(threading.enumerate()) - before} <= {"fold-hash"}


def test_what_is_read_ahead_and_never_registered_leaves_no_file(store, paths, monkeypatch):
    slice_finely(monkeypatch)
    inputs = discover_any(paths, scratch.spool_dir(store), ReadOptions()).inputs
    batches = Intake(store, IntakeOptions(), threads=3, sign=True).run(inputs)
    (cycle,) = next(batches)
    batches.close()
    assert set(store.segments_dir.iterdir()) == {s.path for s in segments.of_cycles(store)}
    assert list(store.scratch_dir.glob("sig*")) == [scratch.signatures_dir(store, cycle.number)]


def test_drawing_ahead_stops_at_its_bound_and_raises_in_turn():
    drawn = []

    def numbers():
        for number in range(6):
            drawn.append(number)
            yield number
        raise KeyError

    items = drawn_ahead(numbers(), share=lambda _: 0.5)
    assert next(items) == 0
    time.sleep(0.05)
    assert len(drawn) <= 3
    assert [next(items) for _ in range(5)] == [1, 2, 3, 4, 5]
    with pytest.raises(KeyError):
        next(items)


def test_small_files_bring_the_advice_to_pack_once(store, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(packing, "LEAST_CYCLES", 2)
    files = [write_jsonl(tmp_path / f"{n}.jsonl", make_texts(3, n)) for n in range(3)]
    Corpus(store.root).ingest(*files)
    assert sum("--pack" in message for message in caplog.messages) == 1
