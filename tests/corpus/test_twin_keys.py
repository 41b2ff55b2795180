"""Media and `--within`, from the file to the release."""

import io
import json
import logging
import tarfile
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from released import cut, ids, manifest, table
from stores import decisions, make_texts, register, unpacked, write_jsonl

from fold_assets import Corpus, FoldError
from fold_assets.store import ledger, segments

IMAGE_ROWS = Path(__file__).parents[1] / "fixtures/shapes/image-rows"
TEXT, OTHER = make_texts(2, twins=0)
EDITED = f"{TEXT} more"


def frame(*rows, column="lang"):
    """Make a table of (id, text, value) rows."""
    return pa.Table.from_pylist([dict(zip(("id", "text", column), r, strict=True)) for r in rows])


def twins(store):
    """Return each document's twin, or its decision if it has none."""
    return {id_: twin or decision for id_, decision, twin, _ in decisions(store)}


@pytest.fixture
def corpus(store):
    return Corpus(store.root)


@pytest.mark.parametrize("name", ["bytes.parquet", "llava.jsonl"])
def test_rows_with_other_images_stay_and_the_user_is_told_once(corpus, name, caplog):
    with caplog.at_level(logging.WARNING, "fold_dedup"):
        report = corpus.ingest(IMAGE_ROWS / name, cycle_size=1)
    assert (report.admitted, report.duplicates) == (2, 1)
    (column,) = report.media_columns
    assert caplog.text.count(f"Took '{column}' for media") == 1
    assert "ignore_media" not in corpus.status().settings


def test_ignoring_media_compares_the_text_alone_from_then_on(cli, store, corpus):
    cli("ingest", IMAGE_ROWS / "llava.jsonl", "--ignore-media")
    assert [row[1] for row in decisions(store)] == ["admitted", "duplicate", "duplicate"]
    report = corpus.ingest(frame(("a", TEXT, "a.jpg"), ("b", TEXT, "b.jpg"), column="image"))
    assert (report.admitted, report.duplicates, report.media_columns) == (1, 1, [])
    assert manifest(cut(store))["settings"]["ignore_media"] is True


def test_the_samples_of_a_webdataset_are_told_apart_by_their_images(corpus, tmp_path):
    with tarfile.open(tmp_path / "a.tar", "w") as archive:
        for number, image in enumerate([b"\xff1", b"\xff2", b"\xff1"]):
            for suffix, content in (("jpg", image), ("txt", b"A gate.")):
                member = tarfile.TarInfo(f"{number}.{suffix}")
                member.size = len(content)
                archive.addfile(member, io.BytesIO(content))
    report = corpus.ingest(tmp_path / "a.tar")
    assert (report.admitted, report.duplicates, report.media_columns) == (2, 1, ["jpg"])


@pytest.mark.parametrize("options", [{}, {"shards": 2}, {"preset": "paper"}])
@pytest.mark.parametrize("pending", [False, True])
def test_later_cycles_find_twins_in_their_own_group(store, corpus, options, pending):
    texts = make_texts(150, twins=0)
    first = [(f"{lang}{n}", t, lang) for lang in ("en", "de", "") for n, t in enumerate(texts)]
    corpus.ingest(frame(*first), within="lang", **options)
    later = frame(*((f"new-{lang}", f"{texts[7]} more", lang) for lang in ("de", "fr", None)))
    if pending:
        register(store, later)
    corpus.ingest([] if pending else later)
    found = twins(store)
    assert list(found.values())[:-3] == ["admitted"] * 450
    assert list(found.values())[-3:] == ["de7", "admitted", "7"]
    corpus.reindex()
    corpus.ingest(frame(("last", texts[9], "en")))
    assert twins(store)["last"] == "en9"
    assert corpus.verify().problems == []


def test_hive_partitions_are_groups(corpus, tmp_path):
    for dump in (2020, 2021):
        write_jsonl(tmp_path / f"crawl/dump={dump}/a.jsonl", [TEXT, TEXT])
    report = corpus.ingest(tmp_path / "crawl", within="dump")
    assert (report.admitted, report.duplicates) == (2, 2)
    assert corpus.ingest(frame(("a", TEXT, "2021"), column="dump")).duplicates == 1


def test_within_is_fixed_and_shown_and_its_keys_are_not(cli, store, corpus, tmp_path):
    rows = frame(("a", TEXT, "en"), ("b", TEXT, "de")).append_column("image", [["a.jpg"] * 2])
    corpus.ingest(rows, within=["lang", "image"])
    Corpus(store.root, within=["image", "lang"])
    with pytest.raises(FoldError, match="--within is image,lang, not lang;"):
        corpus.ingest(rows, within="lang")
    assert "within image,lang" in cli("status").stdout
    released = cut(store)
    assert manifest(released)["settings"]["within"] == "image,lang"
    assert "rows that agree in" in (released / "README.md").read_text()
    corpus.report(tmp_path / "report.html")
    assert "agree in <b>image,lang</b>" in (tmp_path / "report.html").read_text()
    with duckdb.connect(store.database, read_only=True) as database:
        shown = database.sql("FROM corpus").columns
    shown += corpus.admitted().collect().columns + table(released).column_names
    shown += table(cut(store, "v2", as_input=True)).column_names
    assert [name for name in shown if "key" in name] == []


def test_only_a_benchmark_may_lack_the_column(store, corpus, tmp_path):
    corpus.ingest(frame(("a", TEXT, "en")), within="lang")
    plain = write_jsonl(tmp_path / "plain.jsonl", [OTHER])
    for reference in (False, True):
        with pytest.raises(FoldError, match="no column 'lang', within which this store"):
            corpus.ingest(plain, reference=reference)
    assert len(Corpus(store.root, within="lang").ingest(plain, benchmark=True).benchmarks) == 1


def test_keep_and_references_displace_only_in_their_group(store, corpus):
    corpus.ingest(frame(("en", TEXT, "en"), ("de", TEXT, "de")), within="lang", keep="longest")
    corpus.ingest(frame(("long", EDITED, "de"), ("fr", TEXT, "fr")))
    corpus.ingest(frame(("held", TEXT, "fr")), reference=True)
    expected = {"en": "admitted", "de": "long", "long": "admitted", "fr": "held"}
    assert twins(store) == {**expected, "held": "reference"}
    assert corpus.verify().problems == []
    corpus.rewind(1)
    corpus.ingest(frame(("again", TEXT, "de")))
    assert twins(store) == {"en": "admitted", "de": "admitted", "again": "de"}


def test_a_correction_readmits_a_duplicate_of_its_own_group(store, corpus, tmp_path):
    path = tmp_path / "a.jsonl"
    path.write_text(json.dumps({"id": "old", "text": TEXT, "lang": "en"}))
    corpus.ingest(path, frame(("en", TEXT, "en"), ("de", TEXT, "de")), within="lang")
    path.write_text(json.dumps({"id": "new", "text": TEXT, "lang": "de"}))
    corpus.ingest(path, replace=True)
    assert twins(store) == {"old": "withdrawn", "en": "admitted", "de": "admitted", "new": "de"}


@pytest.mark.parametrize("in_two_steps", [False, True])
def test_a_takedown_takes_copies_in_every_group_but_not_with_other_media(
    store, corpus, in_two_steps
):
    rows = [("a", TEXT, "en"), ("copy", TEXT, "de"), ("near", EDITED, "de"), ("b", TEXT, "en")]
    images = [["a.jpg", "a.jpg", "a.jpg", "b.jpg"]]
    corpus.ingest(frame(*rows).append_column("image", images), within="lang")
    if in_two_steps:
        corpus.withdraw("a", with_duplicates=True)
    assert corpus.withdraw("a", with_duplicates=True, purge=True).purged == 3
    (segment,) = segments.of_cycles(store)
    assert (segment.twin_keys(np.arange(4)) != 0).tolist() == [False, False, False, True]
    corpus.reindex()
    later = frame(("en", f"{TEXT} again", "en"), ("de", f"{TEXT} again", "de"))
    corpus.ingest(later.append_column("image", [["a.jpg"] * 2]))
    assert [twins(store)[name] for name in ("en", "de")] == ["a", "copy"]
    assert ids(cut(store)) == ["b"]
    assert corpus.verify().problems == []


def test_a_withdrawn_row_without_an_id_is_known_by_its_text_and_media(corpus, tmp_path):
    path = tmp_path / "a.jsonl"

    def deliver(*images):
        path.write_text("".join(json.dumps({"text": TEXT, "image": i}) + "\n" for i in images))
        corpus.ingest(path, replace=True)

    deliver("a.jpg", "b.jpg")
    corpus.withdraw(corpus.admitted().collect()["id"][0])
    deliver("c.jpg", "b.jpg", "a.jpg")
    assert corpus.admitted().collect()["image"].to_list() == ["c.jpg", "b.jpg"]


def test_explaining_a_text_needs_its_group(cli, corpus):
    corpus.ingest(frame(("a", TEXT, 2020), column="year"), within="year")
    with pytest.raises(FoldError, match="say where the text belongs: --within year=VALUE"):
        corpus.explain(text=TEXT)
    with pytest.raises(FoldError, match="only within year, not within lang"):
        corpus.explain(text=TEXT, within={"lang": "en"})
    assert corpus.explain(text=TEXT, within={"year": 2021}).decision == "admitted"
    answer = cli("explain", "--text", "-", "--within", "year=2020", input=TEXT).stdout
    assert "it would be a duplicate" in answer
    assert "year=2020" in answer


def test_evaluate_compares_only_rows_with_the_same_key(cli, tmp_path):
    def kept(*flags):
        cli("evaluate", IMAGE_ROWS / "llava.jsonl", "--methods", "verified", "--out", out, *flags)
        return pq.read_table(out / "kept/verified.parquet").num_rows

    out = tmp_path / "out"
    assert (kept(), kept("--ignore-media", "--ignore-marks")) == (2, 1)


def test_an_older_store_without_media_counts_them_from_now_on(tmp_path):
    store = unpacked("store-format-2", tmp_path)
    before, corpus = [entry.hash for entry in ledger.entries(store)], Corpus(store.root)
    report = corpus.ingest(IMAGE_ROWS / "llava.jsonl")
    assert (report.admitted, report.duplicates) == (2, 1)
    assert [entry.hash for entry in ledger.entries(store)][: len(before)] == before
    assert corpus.verify().problems == []
