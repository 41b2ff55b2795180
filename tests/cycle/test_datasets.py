"""Folders that are datasets, from `ingest` to `release`."""

import json
import shutil

import datasets
import pyarrow as pa
import pyarrow.dataset as ds
import pytest
import released
from deltalake import DeltaTable, write_deltalake
from readers.folders import SHAPES, delete_by_vector, documents, record, sentence, write, zipped
from stores import decisions, ingest_files, register

from fold_assets import Corpus
from fold_assets.store import sources
from fold_native.errors import FoldError

# The last row repeats the first one's text.
ROWS = documents(1, 2, 3, 4, year=[2025, 2026, None, 2026]).set_column(
    1, "text", [list(map(sentence, (1, 2, 3, 1)))]
)


def delta(folder):
    write_deltalake(folder, ROWS.slice(0, 3), partition_by="year")
    DeltaTable(folder).update(new_values={"text": sentence(2) + " again"}, predicate="id = 2")
    write_deltalake(folder, ROWS.slice(3), mode="append")
    return DeltaTable(folder).to_pyarrow_dataset().to_table()


def save_to_disk(folder):
    datasets.Dataset(ROWS).save_to_disk(folder, num_shards=2)
    datasets.load_from_disk(folder).map(lambda row: {"year": 0})
    return datasets.load_from_disk(folder).data.table


def hive(folder):
    ds.write_dataset(
        ROWS, folder, format="parquet", partitioning=["year"], partitioning_flavor="hive"
    )
    return ds.dataset(folder, partitioning="hive").to_table()


def release(store, folder):
    Corpus(store.root).release("v1", out=folder)
    return released.table(folder)


@pytest.mark.parametrize("make", [delta, save_to_disk, hive])
def test_a_release_has_what_the_folders_own_library_reads_less_duplicates(store, tmp_path, make):
    theirs = make(tmp_path / "in/deep/set").sort_by("id").slice(0, 3)
    report = Corpus(store.root).ingest(tmp_path / "in", pack=True)
    ours = release(store, tmp_path / "v1").sort_by("id")
    assert ours.to_pylist() == theirs.to_pylist()
    assert ours.schema.field("year").type == theirs.schema.field("year").type
    assert [(each.path, each.layout) for each in report.layouts] == [
        (str(tmp_path / "in/deep/set"), make.__name__)
    ]


def test_the_summary_names_the_layout_and_what_was_skipped(cli):
    output = cli("ingest", SHAPES / "delta-deleted-rows").output
    assert "table, found a Delta table at version 1" in output
    assert "c000.snappy.parquet: not in the Delta table's current version" in output


def test_the_commands_that_the_split_question_shows_keep_the_test_rows_out(cli, store, tmp_path):
    files = {"test.jsonl": record(1), "train.jsonl": record(1) + record(2), "NOTES.md": b"words"}
    archive = write(tmp_path, {"a.zip": zipped(files)}) / "a.zip"
    asked = cli("ingest", archive)
    assert asked.exit_code == 1
    for command in asked.output.split("`")[1::2]:
        report = json.loads(cli(*command.split()[1:], "--json").stdout)
    assert [row[1] for row in decisions(store)] == ["reference", "duplicate", "admitted"]
    assert [each["file"] for each in report["skipped"]] == [
        f"{archive}/NOTES.md",
        f"{archive}/test.jsonl",
    ]
    assert not register(store, archive, split="train")
    assert not register(store, archive, split="train", exclude="*.md")


def test_equal_files_in_two_partitions_are_two_inputs_and_a_copy_is_none(store, tmp_path):
    folder = write(tmp_path / "in", {"lang=de/a.jsonl": record(1), "lang=en/a.jsonl": record(1)})
    assert len(register(store, folder)) == 2
    assert not register(store, shutil.copytree(folder, tmp_path / "run=2/copy"))
    assert len(register(store, write(folder, {"lang=fr/a.jsonl": record(1)}))) == 1


def test_so_are_those_of_a_table_whose_folders_hide_its_partitions(store, tmp_path):
    rows = documents(1, 1, lang=["de", "en"])
    mapped = {"delta.columnMapping.mode": "name"}
    write_deltalake(tmp_path / "t", rows, partition_by="lang", configuration=mapped)
    assert len({file.read_bytes() for file in tmp_path.glob("t/*/*.parquet")}) == 1
    assert len(register(store, tmp_path / "t")) == 2
    assert not register(store, (tmp_path / "t").rename(tmp_path / "moved"))


def test_a_file_that_was_read_without_its_partitions_keys_is_not_read_again(store, tmp_path):
    folder = write(tmp_path / "licence=mit/year=2025", {"a.jsonl": record(1)})
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("fold_assets.readers.layouts.hive.above_partitions", lambda folder: folder)
        ingest_files(store, folder)
    corpus = Corpus(store.root)
    report = corpus.ingest(write(folder, {"b.jsonl": record(2)}))
    assert (report.documents, len(report.repeats)) == (1, 1)
    assert corpus.admitted().select("id", "year").collect().rows() == [(1, None), (2, 2025)]


def test_a_table_may_grow_but_one_that_lost_files_is_refused_until_replaced(cli, store, tmp_path):
    table = tmp_path / "t"
    write_deltalake(table, documents(1, 2))
    ingest_files(store, table)
    write_deltalake(table, documents(3), mode="append")
    assert Corpus(store.root).ingest(table).documents == 1
    DeltaTable(table).update(new_values={"text": sentence(2) + " redacted"}, predicate="id = 2")

    refused = cli("ingest", table.rename(tmp_path / "moved"))
    assert (refused.exit_code, len(decisions(store))) == (1, 3)
    for command in refused.output.split("`")[1::2]:
        assert cli(*command.split()[1:]).exit_code == 0
    texts = release(store, tmp_path / "v1").sort_by("id")["text"].to_pylist()
    assert texts == [sentence(1), sentence(2) + " redacted", sentence(3)]
    assert Corpus(store.root).ingest(tmp_path / "moved").documents == 0


def test_a_new_deletion_vector_is_a_loss_too_and_a_rewind_forgets_the_table(store, tmp_path):
    table = tmp_path / "t"
    write_deltalake(table, documents(1, 2), configuration={"delta.enableDeletionVectors": "true"})
    register(store, table)
    delete_by_vector(table, [0])
    with pytest.raises(FoldError, match="since deleted"):
        ingest_files(store, table)
    Corpus(store.root).rewind(pending=True)
    assert not sources.origins(store)
    assert [cycle.documents for cycle in register(store, table)] == [1]
    assert Corpus(store.root).ingest(table).files == []


def as_format_1_took(store, folder, source):
    """Every Parquet file by itself, with no column added and no origin recorded."""
    shutil.copytree(source, folder, ignore=shutil.ignore_patterns("_delta_log"))
    for file in sorted(folder.rglob("*.parquet")):
        register(store, file)
    return shutil.copytree(source, folder, dirs_exist_ok=True)


@pytest.mark.slow
def test_folders_that_a_format_1_store_took_as_files_are_not_taken_again(store, tmp_path):
    write_deltalake(tmp_path / "t", documents(7, lang=["en"]), partition_by="lang")
    table = as_format_1_took(store, tmp_path / "delta", tmp_path / "t")
    folder = as_format_1_took(store, tmp_path / "hive", SHAPES / "hive-partition-columns")
    report = Corpus(store.root).ingest(table, folder)
    assert (report.files, len(report.repeats)) == ([], 3)


def test_a_format_1_store_keeps_its_hive_files_and_refuses_a_table_with_deletions(store, tmp_path):
    folder = as_format_1_took(store, tmp_path / "hive", SHAPES / "hive-partition-columns")
    assert not register(store, folder)
    table = as_format_1_took(store, tmp_path / "t", SHAPES / "delta-deleted-rows")
    with pytest.raises(FoldError, match="since deleted"):
        ingest_files(store, table)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["parquet", "jsonl"])
def test_a_release_is_read_back_as_its_documents(store, tmp_path, kind):
    first = Corpus(tmp_path / "first")
    first.ingest(ROWS)
    first.release("v1", out=tmp_path / "out", format=kind)
    ingest_files(store, tmp_path / "out")
    assert release(store, tmp_path / "v2").to_pylist() == ROWS.slice(0, 3).to_pylist()


@pytest.mark.slow
def test_a_webdatasets_sidecars_reach_a_release_of_json_lines(store, tmp_path):
    files = {"1.txt": b"words", "1.json": b'{"n": 1}', "1.png": b"\x89", "2.txt": b"more"}
    ingest_files(store, write(tmp_path / "k=v", {"a.zip": zipped(files)}).parent / "k=*")
    Corpus(store.root).release("v1", out=tmp_path / "v1", format="jsonl")
    (shard,) = tmp_path.glob("v1/data/*")
    with pa.input_stream(shard) as lines:
        first = json.loads(lines.read().splitlines()[0])
    assert first == {"id": "1", "text": "words", "json": {"n": 1}, "png": "iQ==", "k": "v"}


def texts(corpus):
    return sorted(corpus.admitted().collect()["text"])


def test_replace_withdraws_the_deleted_rows_that_a_format_1_store_took(store, tmp_path):
    write_deltalake(tmp_path / "source", documents(1, 2))
    DeltaTable(tmp_path / "source").delete("id = 2")
    table, corpus = as_format_1_took(store, tmp_path / "t", tmp_path / "source"), Corpus(store.root)
    corpus.ingest(table, replace=True)
    assert texts(corpus) == [sentence(1)]
    assert corpus.ingest(table).cycles == 0


def test_replacing_a_part_of_a_table_leaves_the_rest(store, tmp_path):
    table, corpus = tmp_path / "t", Corpus(store.root)
    write_deltalake(table, documents(1, 2, 3, lang=["de", "en", "en"]), partition_by="lang")
    corpus.ingest(table, pack=True)
    DeltaTable(table).delete("id = 3")
    corpus.ingest(table, replace=True, include="lang=en/*")
    assert texts(corpus) == sorted(map(sentence, (1, 2)))


def test_a_column_of_both_folder_and_file_may_be_one_of_several_text_fields(store, tmp_path):
    files = {
        "topic=a/0.jsonl": b'{"topic": "a", "q": "one"}',
        "topic=b/0.jsonl": b'{"topic": "other", "q": "two"}',
    }
    corpus = Corpus(store.root)
    corpus.ingest(write(tmp_path / "in", files), text_field=["topic", "q"], pack=True)
    rows = corpus.admitted().select("topic", "input_topic", "q").collect().rows()
    assert rows == [("a", None, "one"), ("b", "other", "two")]


def test_replace_follows_the_hubs_cache_to_its_new_snapshot(store, tmp_path):
    files = {
        "refs/main": "aa",
        "snapshots/aa/a.jsonl": record(1),
        "snapshots/aa/b.jsonl": record(2),
    }
    folder, corpus = write(tmp_path / "datasets--org--name", files), Corpus(store.root)
    corpus.ingest(folder, pack=True)
    files = {
        "refs/main": "bb",
        "snapshots/bb/a.jsonl": record(3),
        "snapshots/bb/b.jsonl": record(2),
    }
    corpus.ingest(write(folder, files), replace=True)
    assert texts(corpus) == sorted(map(sentence, (2, 3)))


def test_replacing_a_folder_leaves_what_was_read_from_a_store_inside_it(store, tmp_path):
    folder, corpus = write(tmp_path / "in", {"a.jsonl": record(1)}), Corpus(store.root)
    other = write(
        folder / "other", {"store.json": "{}", "writer.lock": "", "inbox/b.jsonl": record(2)}
    )
    corpus.ingest(folder, other / "inbox", pack=True)
    corpus.ingest(write(folder, {"a.jsonl": record(3)}), replace=True)
    assert texts(corpus) == sorted(map(sentence, (2, 3)))
