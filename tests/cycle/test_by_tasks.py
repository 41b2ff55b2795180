"""Intake by tasks against intake here. Threads stand in for the cluster, and get pickled copies."""

import codecs
import gzip
import json
import pickle
from concurrent.futures import ThreadPoolExecutor

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from stores import make_texts, write_jsonl

from fold_assets.cycle.intake import by_tasks, spooling, storing
from fold_assets.cycle.intake.intake import Intake, IntakeOptions
from fold_assets.cycle.intake.lookalikes import LookalikeError
from fold_assets.readers import InputError, ReadOptions, limits
from fold_assets.readers.formats import parquet
from fold_assets.readers.frames import discover_any
from fold_assets.store import scratch, segments
from fold_assets.store.store import Store

TEXTS = make_texts(400)


class Threads(ThreadPoolExecutor):
    def __init__(self):
        super().__init__(2)
        self.names = []

    def submit(self, *call):
        def run(pickled):
            function, *arguments = pickle.loads(pickled)
            return pickle.dumps(function(*arguments))

        self.names += [getattr(word, "__name__", None) for word in call]
        return super().submit(run, pickle.dumps(call))

    def result(self, promise, unwanted=None):
        return pickle.loads(promise.result())

    def ready(self, promise):
        return promise.done()

    def nodes(self):
        return {"one": 3}


@pytest.fixture(autouse=True)
def fine_slices(monkeypatch):
    sizes = {"BLOCK": 1024, "CHUNK_BYTES": 4096, "SLICE_BYTES": 5000, "PORTION_BYTES": 12_000}
    for name, size in sizes.items():
        monkeypatch.setattr(limits, name, size)
    monkeypatch.setattr(parquet, "_LEAST_SLICED", 0)
    monkeypatch.setattr(storing, "SEGMENT_BYTES", 20_000)
    monkeypatch.setattr(by_tasks, "LEAST_ONLY_HASHED", 5000)


@pytest.fixture
def cluster():
    with Threads() as threads:
        yield threads


def taken_in(folder, data, cluster=None, read=None, **options):
    """All that the store then knows of its inputs, whatever its segments."""
    store, read = Store.open(folder, create=True), read or ReadOptions()
    inputs = discover_any(data, scratch.spool_dir(store), read).inputs
    list(Intake(store, IntakeOptions(read, **options), cluster=cluster).run(inputs))
    assert not list(scratch.spool_dir(store).glob("*"))
    assert set(store.segments_dir.iterdir()) == {s.path for s in segments.of_cycles(store)}
    tables = [table for segment in segments.of_cycles(store) for table in segment.read()]
    rows = [(row, table.schema.serialize()) for table in tables for row in table.to_pylist()]
    names = "sources", "cycle_sources", "rejected"
    with store.connect() as connection:
        return rows, [connection.execute(f"FROM {name} ORDER BY ALL").fetchall() for name in names]


def write_lines(path, records, start=b""):
    lines = (each if isinstance(each, str) else json.dumps(each) for each in records)
    path.write_bytes(start + "\r\n".join(lines).encode())
    return path


def changing_records():
    """The id comes late, a field changes its type, and some lines are empty or broken."""
    records = [{"text": text, "n": n} for n, text in enumerate(TEXTS)]
    for record in records[150:200]:
        record["id"] = record["n"]
    records[300] |= {"n": "three hundred", "deep": json.loads("[" * 90 + "]" * 90)}
    records[40], records[41], records[333] = "", "{broken", "[1]"
    return records


def test_files_read_by_tasks_are_as_if_read_here(cluster, tmp_path):
    ids = [None if n == 390 else n for n in range(400)]
    pq.write_table(pa.table({"text": TEXTS, "id": ids}), tmp_path / "a.parquet", row_group_size=9)
    lines = write_lines(tmp_path / "b.jsonl", changing_records(), codecs.BOM_UTF8)
    (tmp_path / "c.jsonl.gz").write_bytes(gzip.compress(lines.read_bytes()))
    (tmp_path / "d.txt").write_text("a whole file")
    (tmp_path / "e.jsonl").write_bytes(lines.read_bytes())
    (tmp_path / "f.jsonl").touch()
    data = [*sorted(tmp_path.iterdir()), pa.table({"text": TEXTS[:50]})]
    options = {"pack": True, "cycle_size": 333}
    rows, tables = taken_in(tmp_path / "there", data, cluster, **options)
    assert (len(rows), len(tables[2]), cluster.names.count("go_on") > 15) == (1245, 4, True)
    assert (rows, tables) == taken_in(tmp_path / "here", data, **options)


def test_a_large_file_that_the_store_holds_is_only_hashed(cluster, tmp_path):
    known = write_jsonl(tmp_path / "a.jsonl", TEXTS)
    other = tmp_path / "b.jsonl"
    other.write_text(known.read_text().replace('"a-', '"b-'))
    before = taken_in(tmp_path / "store", [known])
    assert taken_in(tmp_path / "store", [known], cluster) == before
    assert set(cluster.names) == {"_after_deleting", "_hash_all", None}
    assert len(taken_in(tmp_path / "store", [known, other], cluster)[0]) == 800


@pytest.mark.parametrize(
    "read", [ReadOptions(max_rejected=1), ReadOptions(text_field=("text", "never"))], ids=str
)
def test_a_file_in_portions_fails_as_it_does_here(cluster, tmp_path, read):
    path, messages = write_lines(tmp_path / "a.jsonl", changing_records()), []
    for name, by in (("here", None), ("there", cluster)):
        with pytest.raises(InputError) as failure:
            taken_in(tmp_path / name, [path], by, read)
        messages.append(str(failure.value))
        assert not list((tmp_path / name).glob("s*/**/*.*"))
    assert messages[0] == messages[1]


def test_what_no_node_can_read_is_read_by_the_driver(cluster, tmp_path, monkeypatch):
    data = [write_lines(tmp_path / "a.jsonl", changing_records())]
    for module in (spooling, by_tasks):
        monkeypatch.setattr(module, "if_readable", unreadable)
    monkeypatch.setattr(cluster, "submit", lambda *call: ThreadPoolExecutor.submit(cluster, *call))
    monkeypatch.setattr(cluster, "result", lambda promise, *_: promise.result())
    assert taken_in(tmp_path / "there", data, cluster) == taken_in(tmp_path / "here", data)


def unreadable(*arguments):
    return None


def test_portions_give_the_same_twin_keys_and_need_a_column_only_once(cluster, tmp_path):
    records = [{"text": text} for text in TEXTS]
    records[200] |= {"lang": "en", "image": "a.jpg"}
    data, asked = [write_lines(tmp_path / "a.jsonl", records)], {"within": ("lang",)}
    rows, _ = taken_in(tmp_path / "there", data, cluster, settings=asked)
    assert rows == taken_in(tmp_path / "here", data, settings=asked)[0]
    keyed = [row["row"] for row, _ in rows if row["within_key"] and row["media_key"]]
    assert (keyed, "go_on" in cluster.names) == ([201], True)
    with pytest.raises(InputError, match="no column 'dump'"):
        taken_in(tmp_path / "other", data, cluster, settings={"within": ("dump",)})


def test_a_correction_is_noticed_in_what_tasks_have_read(store, tmp_path):
    def take(texts):
        path = write_jsonl(tmp_path / "a.jsonl", texts)
        inputs = discover_any([path], scratch.spool_dir(store), ReadOptions()).inputs
        with Threads() as cluster:
            list(Intake(store, IntakeOptions(), cluster=cluster).run(inputs))

    take(TEXTS)
    with pytest.raises(LookalikeError, match="id a-399"):
        take([*TEXTS[:-1], f"{TEXTS[-1]} corrected"])
