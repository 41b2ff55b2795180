"""--cluster-size, --annotate and --as-input."""

import json
import tarfile
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from released import cut, ids, manifest, table
from stores import ingest_files, ingest_texts, make_texts, run_job, withdraw

from fold_assets.columns import json_values
from fold_assets.store.store import Store
from fold_native.errors import FoldError

A, B, C, D, E, F = make_texts(6, twins=0)


def lines(folder):
    return [
        line for shard in sorted(folder.glob("data/*")) for line in shard.read_text().splitlines()
    ]


def compact(rows):
    return [json.dumps(row, separators=(",", ":")) for row in rows]


def write(path, rows):
    path.write_text("\n".join(compact(rows)))
    return path


def test_annotations_follow_the_corpus_through_its_history(store, tmp_path):
    ingest_texts(store, [D], ["ref"], reference=True)
    ingest_texts(store, [A, A, None, B, D], ["a", "a2", "none", "b", "d"])
    ingest_texts(store, [A, C], ["a3", "c"])
    withdraw(store, ["c"])

    sized = table(cut(store, "early", through=2, cluster_size=True))
    assert sized.drop_columns("text").to_pydict() == {"id": ["a", "b"], "fold_cluster_size": [2, 1]}

    first = cut(store, "all", annotate=True)
    assert [tuple(row.values()) for row in table(first).to_pylist()] == [
        ("a", A, "admitted", None, None, 3),
        ("a2", A, "duplicate", "a", 1.0, 3),
        ("none", None, "blank", None, None, 1),
        ("b", B, "admitted", None, None, 1),
        ("a3", A, "duplicate", "a", 1.0, 3),
    ]
    assert ids(first, "duplicates") == ["a2", "d", "a3"]
    assert "**This dataset is not filtered.**" in (first / "README.md").read_text()
    assert manifest(first)["options"] == {"cluster_size": True, "annotate": True, "as_input": False}
    with pytest.raises(FoldError, match="it was cut with --cluster-size --annotate"):
        cut(store, "all", out=tmp_path / "again")
    with pytest.raises(FoldError, match="was cut with --annotate"):
        cut(store, "plain", since="all")

    withdraw(store, ["a"])
    later = cut(store, "later", since="all", annotate=True)
    assert table(later).select(["id", "fold_twin_id"]).to_pydict() == {
        "id": ["a2", "a3"],
        "fold_twin_id": [None, "a2"],
    }
    gone = table(later, "withdrawn")
    assert [ids(first)[at] for at in gone["position"].to_pylist()] == ["a", "a2", "a3"]
    assert withdraw(store, ["a3"]).releases == {"all": 1, "later": 1}
    assert withdraw(store, ["d"]).releases == {}


def test_no_twin_of_a_takedown_is_released_with_annotations(store):
    named = f"{B} and a name"
    ingest_texts(store, [A, B, named, named], ["a", "b", "named", "its copy"])
    withdraw(store, ["a", "named"], with_duplicates=True, purge=True)
    ingest_texts(store, [A, f"{A} again", named, B], ["a2", "a3", "named2", "b2"])
    ingest_texts(store, [" "], ["blank"])
    # b2 names the admitted b, but is also a later twin of the takedown.
    assert ids(cut(store, annotate=True)) == ["b", "blank"]
    assert withdraw(store, ["a2", "named2", "b2", "blank"]).releases == {"v1": 1}


def test_json_rows_come_out_as_they_went_in(store, tmp_path):
    files = {
        "text": [
            {"n": 1, "Content": A, "_id": 7},
            {"Content": B, "x": 2.0, "fold_decision": "own"},
        ],
        "page.body": [
            {"page": {"lang": "en", "body": C, "n": 1}, "z": None},
            {"page": {"body": D}, "z": []},
        ],
        "question": [{"question": E, "id": "q1", "text": "other"}, {"question": F, "id": None}],
    }
    files["text"][1]["_id"] = 8
    for name, rows in files.items():
        field = None if name == "text" else name
        ingest_files(store, write(tmp_path / f"{name}.jsonl", rows), text_field=field)
    given = [row for rows in files.values() for row in rows]
    assert lines(cut(store, format="jsonl", as_input=True)) == compact(given)

    second = json.loads(lines(cut(store, "v2", format="jsonl", as_input=True, annotate=True))[1])
    assert (second["input_fold_decision"], second["fold_decision"]) == ("own", "admitted")
    assert (second["fold_twin_id"], second["fold_cluster_size"]) == (None, 1)


def test_a_table_keeps_its_names_and_order_through_dagster_too(store, tmp_path):
    pages = [{"lang": "en", "body": text, "n": 1} for text in (A, B, A)]
    given = pa.table({"score": [0.5, 1, 2], "page": pages, "uuid": [3, 4, 5], "z": ["a", "b", "c"]})
    pq.write_table(given, tmp_path / "a.parquet")
    ingest_files(store, tmp_path / "a.parquet", text_field="page.body")
    config = {"out": str(tmp_path / "out"), "as_input": True}
    run_job(store, "cut_release", "v1", {"ops": {"dataset_release": {"config": config}}})
    assert table(tmp_path / "out").equals(given[:2])


def test_packed_files_keep_their_own_names(store, tmp_path):
    (tmp_path / "a.csv").write_text(f"n,body\n1,{A}\n")
    (tmp_path / "b.csv").write_text(f"n,contents\n2,{B}\n")
    ingest_files(store, tmp_path / "a.csv", tmp_path / "b.csv", pack=True)
    assert table(cut(store, as_input=True)).to_pydict() == {
        "n": ["1", "2"],
        "body": [A, None],
        "contents": [None, B],
    }


def test_a_store_of_format_1_knows_the_names_from_its_sources(tmp_path):
    with tarfile.open(Path(__file__).parents[1] / "fixtures/store-format-1.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    store = Store.open(next(tmp_path.rglob("store.json")).parent)
    plain, own = table(cut(store, "plain")), table(cut(store, "own", as_input=True))
    assert own["text"] == plain["text"]
    assert list(map(str, json_values(own["id"]))) == plain["id"].to_pylist()
