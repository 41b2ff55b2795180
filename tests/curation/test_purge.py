import gzip
import json
import shutil
import sqlite3
from contextlib import closing
from decimal import Decimal

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from curated import add, assert_sound, index_content, passage, standing
from stores import ingest_files, ingest_texts, withdraw, write_jsonl

from fold_assets import Corpus
from fold_assets.curation import rewind
from fold_assets.errors import StoreError
from fold_assets.insight.verification import verify_store
from fold_assets.store import ledger, segment_writer, segments
from fold_native.signatures import sign

MARKER = "zq7secret"


def decoded(path):
    """A file's bytes, and what they decompress to."""
    content = path.read_bytes()
    if content.startswith(b"\x1f\x8b"):
        rows = gzip.decompress(content)
    elif content.startswith(b"PAR1"):
        rows = pq.read_table(path).to_pylist()
    elif content.startswith(b"SQLite format"):
        with closing(sqlite3.connect(path)) as connection:
            rows = list(connection.iterdump())
    elif path.suffix == ".duckdb":
        with duckdb.connect(path, read_only=True) as connection:
            names = connection.sql("SELECT table_name FROM duckdb_tables()").fetchall()
            rows = [connection.table(name).fetchall() for (name,) in names]
    else:
        rows = ""
    return content + repr(rows).encode()


def folders_with(store, needle):
    paths = [path for path in store.root.rglob("*") if path.is_file()]
    return {
        p.relative_to(store.root).parts[0] for p in paths if p.exists() and needle in decoded(p)
    }


def a_shingle(store, text):
    with closing(sign([text], store.settings)) as signatures:
        return signatures.shingles_of(0)[:1].tobytes()


def test_no_file_of_the_store_holds_purged_text_or_its_shingles(store, cli):
    secret = passage(MARKER)
    records = [
        {"id": "secret", "text": secret, "html": f"<p>{MARKER}</p>", "meta": {"tags": [MARKER]}},
        {"id": "other", "text": passage("a"), "html": "<p>", "meta": {"tags": ["kept"]}},
    ]
    path = store.inbox_dir / "arrival.jsonl.gz"
    path.write_bytes(gzip.compress("\n".join(map(json.dumps, records)).encode()))
    assert cli("ingest", path).exit_code == 0
    (store.inbox_dir / "done").mkdir(exist_ok=True)
    moved = path.rename(store.inbox_dir / "done" / "renamed.gz")
    waiting = write_jsonl(store.inbox_dir / "waiting.jsonl", [passage("b")])
    assert (store.dagster_home / "history").exists()

    withdraw(store, ["secret"])
    assert folders_with(store, MARKER.encode()) == {"segments", "inbox"}
    fingerprint = sign([secret], store.settings).fingerprints.tobytes()
    assert folders_with(store, fingerprint) == {"index"}
    (store.scratch_dir / "spool").mkdir(parents=True)
    (store.scratch_dir / "spool" / "input-left-by-a-kill").write_text(secret)

    report = withdraw(store, ["secret"], purge=True)
    assert folders_with(store, MARKER.encode()) == set()
    assert folders_with(store, a_shingle(store, secret)) == set()
    assert folders_with(store, fingerprint) == set()
    assert (report["purged"], report["deleted_files"]) == (1, [str(moved)])
    assert waiting.exists()
    assert segments.texts(store, [0, 1]) == [None, passage("a")]
    assert_sound(store)


def test_a_purge_empties_columns_of_every_type_and_leaves_other_rows_as_they_were(
    store, tmp_path, monkeypatch
):
    monkeypatch.setattr(segment_writer, "ROW_GROUP_BYTES", 2000)
    extras = {
        "vector": pa.array([[1.0, 2.0]] * 9, pa.list_(pa.float32(), 2)),
        "label": pa.array([MARKER] * 9).dictionary_encode(),
        "pairs": pa.array([[("k", 1)]] * 9, pa.map_(pa.string(), pa.int8())),
        "nested": pa.array([{"a": [{"b": b"c"}]}] * 9),
        "price": pa.array([Decimal("1.5")] * 9),
        "uuid": pa.array([bytes(16)] * 9, pa.uuid()),
        "json": pa.array(["{}"] * 9, pa.json_()),
        "nothing": pa.nulls(9),
    }
    table = pa.table({"id": range(9), "text": [passage(f"t{n}") for n in range(9)], **extras})
    required = pa.schema([field.with_nullable(field.name == "nothing") for field in table.schema])
    pq.write_table(table.cast(required), tmp_path / "typed.parquet")
    ingest_files(store, tmp_path / "typed.parquet")

    def stored():
        (segment,) = segments.of_cycles(store)
        return segment.schema(), [row for rows in segment.read() for row in rows.to_pylist()]

    schema, rows = stored()
    withdraw(store, ["0", "4", "8"], purge=True)
    for row in rows[::4]:
        row.update({name: None for name in row if name == "text" or name.startswith("extra.")})
    assert stored() == (schema, rows)


def test_purged_documents_keep_their_twins_out_also_after_a_rebuild(store):
    ingest_texts(store, [passage(MARKER), passage(MARKER, 1), passage("a")], ["s0", "s1", "a0"])
    withdraw(store, ["s0"], with_duplicates=True, purge=True)
    assert folders_with(store, MARKER.encode()) == set()
    before = index_content(store)
    shutil.rmtree(store.index_dir)
    ingest_files(store)
    assert index_content(store) == before
    ingest_texts(store, [passage(MARKER, 2)], ["s2"])
    assert standing(store)["s2"] == "s0"

    withdraw(store, ["s0"], with_duplicates=True, purge=True)
    assert folders_with(store, MARKER.encode()) == set()
    assert_sound(store)


def test_a_purge_rebuilds_nothing_and_a_later_rebuild_gives_the_same_nodes(store):
    add(store, "a0", "a1", "b0")
    (nodes,) = store.index_dir.glob("nodes-*")
    withdraw(store, ["a1"], purge=True)
    withdraw(store, ["a0"], purge=True)
    withdraw(store, ["a0", "a1"], purge=True)
    kinds = [entry.kind for entry in ledger.entries(store)]
    assert kinds == ["cycle", "withdrawal", "purge", "withdrawal", "purge"]
    assert (nodes.exists(), index_content(store)[1:]) == (True, ([0, 2], [0]))
    shutil.rmtree(store.index_dir)
    ingest_files(store)
    assert index_content(store)[1:] == ([0, 2], [0])
    assert_sound(store)


def test_it_is_too_late_to_keep_out_the_twins_of_a_purged_document(store, caplog):
    add(store, "a0")
    withdraw(store, ["a0"], purge=True)
    assert withdraw(store, ["a0"], with_duplicates=True)["keeping_twins_out"] == 0
    assert "cannot be kept out" in caplog.text


def test_a_purge_is_undone_only_if_the_documents_go_too(store):
    add(store, "a0")
    add(store, "b0")
    withdraw(store, ["b0"], purge=True)
    with pytest.raises(StoreError, match="purged"):
        rewind.plan(store, 2, undo_curation=True)
    Corpus(store.root).rewind(1, undo_curation=True)
    assert_sound(store)


def test_an_inbox_file_stays_while_it_is_the_only_copy_of_other_documents(store, caplog):
    path = write_jsonl(store.inbox_dir / "two.jsonl", [passage("a"), passage("b")])
    ingest_files(store, path, cycle_size=1)
    Corpus(store.root).rewind(1)
    assert withdraw(store, ["two-0"], purge=True)["deleted_files"] == []
    assert path.exists()
    assert f"{path} still holds" in caplog.text


@pytest.mark.parametrize(
    "damage",
    [
        "DELETE FROM kept_shingles WHERE position = 0",
        "DELETE FROM purged",
        "INSERT INTO purged VALUES (1, 1, NULL)",
    ],
)
def test_verify_notices_a_changed_record_of_a_purge(store, damage):
    add(store, "a0", "b0")
    withdraw(store, ["a0"], with_duplicates=True, purge=True)
    with store.transaction() as connection:
        connection.execute(damage)
    assert any("purged" in problem for problem in verify_store(store).problems)
