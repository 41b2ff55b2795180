"""The views as docs/explaining.md describes them, in a plain DuckDB session."""

import re
from pathlib import Path

import duckdb
import pytest
from curated import add, passage
from stores import register, write_jsonl

PAGE = (Path(__file__).parents[2] / "docs/explaining.md").read_text()
VIEWS = ("decisions", "corpus", "clusters", "cycles")


def connect(path):
    return duckdb.connect(path, read_only=True, config={"autoinstall_known_extensions": False})


@pytest.fixture
def curated(cli, store, tmp_path):
    add(store, "a0", "a5", "b0", "b0.copy")
    add(store, "c0", reference=True)
    add(store, "c1", "b10")
    cli("withdraw", "a0")
    register(store, write_jsonl(tmp_path / "pending.jsonl", ["not yet"]))
    return store


def test_the_views_show_how_things_stand_wherever_the_store_is(curated, tmp_path, monkeypatch):
    curated.root.rename(tmp_path / "it's [moved]")
    monkeypatch.chdir(tmp_path)
    with connect("it's [moved]/store.duckdb") as session:

        def rows(query):
            return session.sql(query).fetchall()

        assert rows("SELECT id, decision, twin_id FROM decisions ORDER BY doc") == [
            ("a0", "withdrawn", None),
            ("a5", "admitted", None),
            ("b0", "admitted", None),
            ("b0.copy", "duplicate", "b0"),
            ("c0", "reference", None),
            ("c1", "duplicate", "c0"),
            ("b10", "duplicate", "b0"),
        ]
        assert rows("SELECT id, text FROM corpus ORDER BY doc") == [
            ("a5", passage("a", 5)),
            ("b0", passage("b")),
        ]
        assert rows("SELECT id, duplicates, min_similarity FROM clusters ORDER BY doc") == [
            ("b0", 2, 90 / 110),
            ("c0", 1, 99 / 101),
        ]
        assert rows("SELECT duplicate_rate, sources FROM cycles ORDER BY cycle") == [
            (0.5, ["batch1.jsonl"]),
            (0, ["batch2.jsonl"]),
            (1, ["batch3.jsonl"]),
        ]


def test_the_views_sort_rightly_after_a_rewind(cli, store):
    """DuckDB 2.0.1 can answer ORDER BY ... LIMIT on a table from the statistics of deleted rows."""
    for id_ in ("a0", "b0", "c0"):
        add(store, id_, f"{id_}.copy")
    cli("rewind", 1, "--yes")
    add(store, "d0", "d1")
    with connect(store.database) as session:
        for view in VIEWS:
            latest = session.sql(f"SELECT cycle FROM {view} ORDER BY cycle DESC LIMIT 1")
            assert latest.fetchall() == [(2,)]


def test_every_documented_query_gives_rows(curated, tmp_path, monkeypatch):
    curated.root.rename(tmp_path / "fold-store")
    monkeypatch.chdir(tmp_path)
    *queries, attached = re.findall(r"```sql\n(.*?)```", PAGE, re.DOTALL)
    assert queries
    with connect("fold-store/store.duckdb") as session:
        assert all(session.execute(query).fetchall() for query in queries)
    with duckdb.connect() as session:
        assert session.execute(attached).fetchall() == [(2,)]


@pytest.mark.parametrize("view", VIEWS)
def test_a_view_of_an_empty_store_has_just_the_documented_columns(store, view):
    section = PAGE.split(f"### `{view}`")[1].split("\n#")[0]
    heads = "".join(re.findall(r"^\| (.*?) \|", section, re.MULTILINE))
    with connect(store.database) as session:
        assert session.table(view).fetchall() == []
        assert sorted(session.table(view).columns) == sorted(re.findall(r"`(\w+)`", heads))
