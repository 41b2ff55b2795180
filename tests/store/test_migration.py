"""A store of format 1 is read as it is, and converted by its first writer.

The curated one has two shards, a release, a reference and a withdrawal. Of its two purged
documents, b0 keeps its twins out.
"""

import re
import shutil

import duckdb
import pytest
from curated import add, assert_sound, passage, standing
from stores import unpacked

from fold_assets import Corpus
from fold_assets.common import hashing
from fold_assets.errors import StoreError
from fold_assets.index.keeper import IndexKeeper
from fold_assets.store import ledger, migrations, segment_writer

STANDING = {
    "a0": "withdrawn",
    "a10": "admitted",
    "b0": "withdrawn",
    "b10": "withdrawn",
    "c0": "c5",
    "c5": "reference",
    "e0": "withdrawn",
    "e10": "admitted",
}


@pytest.fixture
def old(tmp_path):
    return unpacked("store-format-1-curated", tmp_path)


def contents(store):
    files = (path for path in store.root.rglob("*") if path.is_file() and path.stat().st_size)
    return {path: hashing.sha256(path) for path in files if path.suffix != ".lock"}


def twins(corpus):
    found = [corpus.explain(text=passage(topic, 3))["twin"] for topic in "abcdez"]
    return [twin and twin["id"] for twin in found]


def test_reading_it_changes_nothing_and_uses_its_index(old, caplog):
    before, corpus = contents(old), Corpus(old.root)
    assert standing(old).items() >= STANDING.items()
    assert (corpus.status().admitted, len(corpus.admitted().collect())) == (133, 133)
    assert twins(corpus) == ["a10", "b0", "c5", "d0", "e10", None]
    assert corpus.explain("c0")
    assert corpus.verify().ok
    assert (contents(old), caplog.text) == (before, "")


def test_a_conversion_that_is_stopped_goes_on_and_changes_no_history(old, monkeypatch):
    history, corpus = ledger.entries(old), Corpus(old.root)

    def stop(*_):
        raise KeyboardInterrupt

    for owner, name in [(segment_writer, "swap"), (IndexKeeper, "signed")]:
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
            patch.setattr(owner, name, stop)
            corpus.ingest([])
        assert_sound(old)
        assert twins(corpus) == ["a10", "b0", "c5", "d0", "e10", None]
    add(old, "a3", "b3", "c3", "d3", "e3", "z3")
    assert [standing(old)[f"{topic}3"] for topic in "abcdez"] == [
        "a10",
        "b0",
        "c5",
        "d0",
        "e10",
        "admitted",
    ]
    assert ledger.entries(old)[: len(history)] == history
    assert (old.meta("format"), old.meta(migrations.CONVERTING)) == (migrations.FORMAT, None)
    assert not list(old.index_dir.rglob("evidence-*"))
    assert_sound(old)
    assert corpus.verify(old.root / "releases" / "first").ok


def test_status_shows_the_disk_by_part(old, cli):
    disk, segments = Corpus(old.root).status().disk_bytes, old.segments_dir.iterdir()
    assert disk.total == sum(path.stat().st_size for path in old.root.rglob("*") if path.is_file())
    assert disk.text == sum(path.stat().st_size for path in segments)
    assert (disk.database, disk.dagster) == (old.database.stat().st_size, 0)
    assert min(disk.index, disk.releases) > 0
    assert re.search(
        r"Disk: [\d.]+ MB \(text .*, index .*, database ", cli("status", "--store", old.root).stdout
    )


def test_without_room_it_is_refused_and_left_as_it_was(old, monkeypatch):
    before, usage = contents(old), shutil.disk_usage(old.root)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage._replace(free=1000))
    with pytest.raises(StoreError, match=r"needs \d+ MB of free disk"):
        Corpus(old.root).withdraw("d0")
    with pytest.raises(StoreError, match=r"needs \d+ MB of free disk"):
        Corpus(old.root).ingest(recall_floor=0.9)
    assert contents(old) == before


def test_an_old_database_gets_whatever_the_schema_has_gained(tmp_path, monkeypatch):
    scripts = [
        script.replace(
            "CREATE TABLE documents (", "CREATE TABLE documents (n INT NOT NULL DEFAULT 7,"
        )
        for script in migrations._scripts()
    ]
    scripts.append(
        "CREATE TABLE new (n INT);\nCREATE VIEW both_ AS FROM documents LEFT JOIN new USING (n);"
    )
    monkeypatch.setattr(migrations, "_scripts", lambda: scripts)
    old = unpacked("store-format-1", tmp_path)
    for write in (False, True, False):
        with old.connect(write=write) as connection:
            query = "SELECT min(n), count(*) = (SELECT count(*) FROM decisions) FROM both_"
            assert connection.execute(query).fetchall() == [(7, True)]
    query = """SELECT table_name, column_name, data_type, is_nullable FROM duckdb_columns()
               WHERE NOT internal ORDER BY table_name, column_index"""
    with duckdb.connect(tmp_path / "fresh.duckdb") as fresh, old.connect() as connection:
        migrations.create_schema(fresh)
        assert connection.execute(query).fetchall() == fresh.execute(query).fetchall()
