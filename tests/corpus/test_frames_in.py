"""Frames as inputs."""

import datetime
import decimal

import datasets
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from stores import make_texts

from fold_assets import Corpus, FoldError
from fold_assets.columns.digest import ContentDigest

ROWS = {"id": list(range(60)), "text": make_texts(60), "lang": ["en", None, "de"] * 20}


def every_kind():
    table = pa.table(ROWS)
    return [
        pl.DataFrame(ROWS),
        pl.LazyFrame(ROWS),
        pd.DataFrame(ROWS),
        table,
        table.to_batches()[0],
        pa.RecordBatchReader.from_batches(table.schema, table.to_batches(7)),
        datasets.Dataset.from_dict(ROWS),
        datasets.Dataset.from_dict(ROWS).to_iterable_dataset(),
    ]


def test_the_same_rows_are_taken_once_whichever_library_holds_them(store):
    corpus = Corpus(store.root)
    report = corpus.ingest(every_kind())
    assert (report.documents, len(report.files), len(report.repeats)) == (60, 1, 7)
    assert corpus.ingest(pd.DataFrame(ROWS)).cycles == 0
    assert corpus.ingest(pd.DataFrame(ROWS)[1:]).documents == 59
    assert corpus.ingest(pd.DataFrame(ROWS), force=True).duplicates == 60
    assert corpus.admitted().collect_schema().names() == ["id", "text", "lang"]
    corpus.release("v1")
    manifest = (store.root / "releases/v1/manifest.json").read_text()
    assert report.files[0].sha256 in manifest
    assert not list(store.scratch_dir.glob("spool/*"))


def test_only_the_rows_that_a_view_shows_are_taken(store):
    texts = make_texts(9, twins=0)
    frame = pd.DataFrame({"text": texts}, index=pd.Index(list("abcdefghi"), name="id"))
    dataset = datasets.Dataset.from_dict({"id": list("abcdefghi"), "text": texts})
    corpus = Corpus(store.root)
    corpus.ingest(
        frame[frame.index < "c"], dataset.select([8, 3]), frame.reset_index().iloc[[5, 4]]
    )
    kept = corpus.admitted().collect()
    assert (kept["id"].to_list(), kept.columns) == (list("abidfe"), ["id", "text"])


def test_frames_without_ids_get_ids_that_differ(store):
    corpus = Corpus(store.root)
    for text in ("one", "two"):
        corpus.ingest(pl.DataFrame({"body": [text]}), text_field="body")
    corpus.ingest(pl.DataFrame(schema={"text": pl.String}))
    assert corpus.admitted().collect()["id"].n_unique() == 2


@pytest.mark.parametrize(
    ("frame", "words"),
    [
        (lambda: pd.DataFrame({"text": ["a", 1]}), "this DataFrame cannot be read"),
        (lambda: pl.LazyFrame({"a": ["x"]}).select("text"), "this LazyFrame cannot be read"),
        (lambda: datasets.DatasetDict(train=every_kind()[6]), r"dataset\['train'\]"),
    ],
)
def test_a_frame_that_cannot_be_read_names_the_cause(store, frame, words):
    with pytest.raises(FoldError, match=words):
        Corpus(store.root).ingest(frame())


def digest(table, rows):
    content = ContentDigest()
    for batch in table.to_batches(rows):
        content.update(batch)
    return content.hexdigest(), content.size


@pytest.mark.parametrize(
    ("values", "other", "kind"),
    [
        (["a", "bc", None, ""], ["ab", "c", None, ""], None),
        (["a", "b", None, ""], ["a", "b", "", None], pa.string_view()),
        (["a", "b", None, "a"], ["b", "a", None, "b"], pa.dictionary(pa.int8(), pa.string())),
        ([1, None, 3, 4], [1, 3, None, 4], None),
        ([True, False, None, True], [True, False, None, False], None),
        ([[1], [2, 3], None, []], [[1, 2], [3], None, []], None),
        ([{"a": "x"}, None, {"a": None}, {}], [{"a": "x"}, {}, None, {}], None),
        ([[("k", 1)], None, [], []], [[("k", 2)], None, [], []], pa.map_(pa.string(), pa.int8())),
        ([datetime.date(2020, 1, 1)] * 4, [datetime.date(2020, 1, 2)] * 4, None),
        ([decimal.Decimal("1.5")] * 4, [decimal.Decimal("1.6")] * 4, None),
    ],
)
def test_the_hash_of_a_frame_follows_its_values_and_not_its_chunks(values, other, kind):
    table, changed = (pa.table({"c": pa.array(v, kind)}) for v in (values, other))
    assert digest(table, 1) == digest(table, 3) == digest(table, 4)
    assert digest(table, 4) != digest(changed, 4)
    assert digest(table, 4) != digest(table.rename_columns(["d"]), 4)
