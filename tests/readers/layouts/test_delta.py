import json
import shutil
import sys
from datetime import UTC, date, datetime
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from deltalake import DeltaTable, write_deltalake
from readers.folders import (
    SHAPES,
    commit,
    delete_by_vector,
    documents,
    files_of,
    last_action,
    record,
    write,
    zipped,
)

from fold_assets.readers import InputError

DELETED = SHAPES / "delta-deleted-rows"
VECTORS = {"delta.enableDeletionVectors": "true"}


def by_id(rows):
    return sorted(rows, key=lambda row: row["id"])


def as_deltalake_reads(table):
    return by_id(pa.table(DeltaTable(table).scan()).to_pylist())


def test_a_deleted_row_is_not_read_wherever_the_table_lies(read, as_folder):
    found = read(as_folder(DELETED))
    assert (found["id"], found.layouts) == ([1, 3], ["delta"])
    assert list(found.skipped.values()) == ["not in the Delta table's current version"]


@pytest.mark.parametrize("glob", ["table/*.parquet", "**/*.parquet", "table/*", "*"])
def test_a_glob_does_not_get_around_the_log(read, as_folder, glob):
    assert read(f"{as_folder(DELETED)}/{glob}")["id"] == [1, 3]


def test_nor_does_a_glob_that_the_shell_has_expanded(read):
    assert read(*sorted(DELETED.glob("table/*")))["id"] == [1, 3]


def test_one_partition_of_a_table_keeps_its_column_and_its_deletions(read, as_folder, tmp_path):
    write_deltalake(tmp_path / "t", documents(1, 2, 3, n=["7", "7", "8"]), partition_by="n")
    DeltaTable(tmp_path / "t").delete("id = 1")
    found = read(f"{as_folder(tmp_path / 't')}/n=7")
    assert (found["id"], found["n"]) == ([2], ["7"])


@pytest.mark.parametrize("mapping", ["none", "name", "id"])
def test_rows_and_columns_are_those_that_deltalake_reads(read, tmp_path, mapping):
    table = tmp_path / "a table 100%"
    rows = documents(
        *(1, 2, 3, 4),
        site=["a b/c=%20", "é", None, "007"],
        day=[date(2026, 1, n) for n in (1, 2, 3, 4)],
        at=[datetime(2026, 1, 1, 5, n, tzinfo=UTC) for n in (1, 2, 3, 4)],
        price=[Decimal("1.50")] * 4,
        meta=[{"tags": [{"k": "a"}, None]}, {"tags": []}, None, {"tags": None}],
        counts=pa.array(
            [[("a", {"n": 1})], [], None, []], pa.map_("string", pa.struct({"n": "int8"}))
        ),
    )
    configuration = {"delta.columnMapping.mode": mapping} if mapping != "none" else None
    write_deltalake(table, rows, partition_by=["site", "day", "at"], configuration=configuration)
    DeltaTable(table).update(new_values={"text": "a corrected text"}, predicate="id = 2")
    found = read(table)
    assert by_id(found.rows) == as_deltalake_reads(table)
    assert by_id(found.rows)[1]["text"] == "a corrected text"
    assert list(found.rows[0]) == rows.column_names


def test_a_dropped_column_stays_out_and_a_renamed_one_has_its_new_name(read, tmp_path):
    table = tmp_path / "t"
    rows = documents(1, email=["a@example.org"], old=[5])
    write_deltalake(table, rows, configuration={"delta.columnMapping.mode": "name"})
    metadata = last_action(table, "metaData")
    schema = json.loads(metadata["schemaString"])
    del schema["fields"][2]
    schema["fields"][2]["name"] = "new"
    commit(table, {"metaData": metadata | {"schemaString": json.dumps(schema)}})
    assert read(table).rows == documents(1, new=[5]).to_pylist()


def test_the_change_feeds_column_without_an_id_is_ignored(read):
    assert read(SHAPES / "delta-change-feed")["text"] == ["a b c d e"]


@pytest.mark.parametrize("stripped", [[2], [0, 1, 2]])
def test_a_column_of_the_table_that_lacks_its_id_fails_the_file(read, tmp_path, stripped):
    mapped = {"delta.columnMapping.mode": "id"}
    write_deltalake(tmp_path / "t", documents(1, n=[5]), configuration=mapped)
    (file,) = tmp_path.glob("t/**/*.parquet")
    rows = pq.read_table(file)
    fields = [f.remove_metadata() if n in stripped else f for n, f in enumerate(rows.schema)]
    pq.write_table(pa.table(rows.columns, schema=pa.schema(fields)), file)
    with pytest.raises(InputError, match="lacks the id"):
        read(tmp_path / "t")


def test_files_come_oldest_first_through_a_checkpoint_and_a_wider_schema(read, tmp_path):
    table = tmp_path / "t"
    for id_ in range(6):
        write_deltalake(table, documents(id_), mode="append")
    DeltaTable(table).create_checkpoint()
    for old in sorted(table.glob("_delta_log/*.json"))[:-1]:
        old.unlink()
    write_deltalake(table, documents(6, score=[0.5]), mode="append", schema_mode="merge")
    assert read(table).rows == as_deltalake_reads(table)


@pytest.mark.parametrize("prefix", [None, "", "ab"])
def test_a_deletion_vector_deletes_its_rows(read, as_folder, tmp_path, prefix):
    table = tmp_path / "t"
    rows = documents(1, 2, 3, 4, 5, site=["a b"] * 5)
    write_deltalake(table, rows, partition_by="site", configuration=VECTORS)
    delete_by_vector(table, [0, 2], prefix=prefix)
    found = read(as_folder(table))
    assert found["id"] == [2, 4, 5]
    assert found.rows == as_deltalake_reads(table)


def test_a_table_may_lie_at_the_root_of_a_bucket(read, s3, tmp_path):
    table = tmp_path / "t"
    write_deltalake(table, documents(1, 2, 3), configuration=VECTORS)
    delete_by_vector(table, [1], prefix="")
    for name, content in files_of(table).items():
        s3.put(name, content)
    for path in ["*.parquet", "**/*.parquet", "*", next(table.glob("*.parquet")).name, ""]:
        assert read(f"{s3.bucket}/{path}")["id"] == [1, 3]


def test_a_lost_deletion_vector_is_refused(read, tmp_path):
    write_deltalake(tmp_path / "t", documents(1, 2), configuration=VECTORS)
    delete_by_vector(tmp_path / "t", [0], prefix="")
    next(tmp_path.glob("t/deletion_vector_*")).unlink()
    with pytest.raises(InputError, match="log cannot be read"):
        read(tmp_path / "t")


def test_without_the_extra_the_refusal_names_it(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "deltalake", None)
    with pytest.raises(InputError, match=r"fold-dedup\[delta\].*pip install deltalake"):
        read(DELETED)


@pytest.mark.parametrize(
    ("lost", "cause"), [("*eec93d5e*", "incomplete"), ("_delta_log/*0.json", "log cannot be read")]
)
def test_a_table_that_lacks_a_file_is_refused(read, tmp_path, lost, cause):
    table = shutil.copytree(DELETED / "table", tmp_path / "t")
    next(table.glob(lost)).unlink()
    with pytest.raises(InputError, match=cause):
        read(table)


def test_a_reader_feature_that_is_not_known_is_refused(read, tmp_path):
    write_deltalake(tmp_path / "t", documents(1))
    features = {"readerFeatures": ["timeMachine"], "writerFeatures": ["timeMachine"]}
    commit(tmp_path / "t", {"protocol": {"minReaderVersion": 3, "minWriterVersion": 7, **features}})
    with pytest.raises(InputError, match="timeMachine"):
        read(tmp_path / "t")


def test_a_table_in_an_archive_is_refused(read, tmp_path):
    write(tmp_path, {"t.zip": zipped(files_of(DELETED))})
    with pytest.raises(InputError, match="unpack it"):
        read(tmp_path / "t.zip")


@pytest.mark.parametrize(
    ("mark", "name"),
    [
        ("metadata/00001-ab.metadata.json", "Iceberg"),
        ("metadata/v1.gz.metadata.json", "Iceberg"),
        (".hoodie/hoodie.properties", "Hudi"),
        ("schema/schema-0", "Paimon"),
    ],
)
def test_other_tables_are_refused_by_name_unless_excluded(read, anywhere, tmp_path, mark, name):
    files = {f"lake/t/{mark}": "{}", "lake/t/data/a.parquet": "rows", "z.jsonl": record(1)}
    path = anywhere(write(tmp_path / "in", files))
    with pytest.raises(InputError, match=f"lake/t: is an Apache {name} table"):
        read(path)
    assert read(path, exclude=["lake/"])["id"] == [1]
