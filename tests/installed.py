"""Takes real text through an installed `fold-dedup`, from the first ingest to a release.

`make test-installed` runs this in an environment of its own, which has a wheel of the project and
the newest dependencies, and none of the test tools. The text is the demo's docstrings.
"""

import json
import subprocess
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

import pyarrow.parquet as pq

import fold_assets

COMMAND = Path(sys.executable).with_name("fold-dedup")
SHOWN = ("fold-dedup", "pyarrow", "duckdb", "polars", "dagster", "pydantic", "numpy")


def run(folder, *words):
    command = [COMMAND, *map(str, words), "--json"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, f"{words} failed:\n{done.stdout}{done.stderr}"
    return json.loads(done.stdout)


def table(release, name):
    return pq.read_table(release / name).to_pylist()


def stored_texts(store):
    return set(pq.read_table(store / "segments", columns=["text"])["text"].to_pylist())


def check(folder, inputs, keep):
    """Ingest in small cycles, so that most twins have to be read back from earlier ones."""
    store, release = folder / keep, folder / f"{keep}-v1"
    in_store = ("--store", store)
    report = run(folder, "ingest", inputs, "--cycle-size", 500, "--keep", keep, *in_store)
    assert report["cycles"] > 5
    assert report["duplicates"] > 50

    decisions = fold_assets.Corpus(store).decisions().collect().to_dicts()
    ids = [row["id"] for row in decisions]
    dropped = next(
        row
        for row in decisions
        if row["decision"] == "duplicate"
        and row["similarity"] < 1
        and row["cycle"] != decisions[row["twin_doc"]]["cycle"]
        and ids.count(row["id"]) == ids.count(row["twin_id"]) == 1
    )
    (explained,) = run(folder, "explain", dropped["id"], *in_store)["documents"]
    assert explained["twin"]["id"] == dropped["twin_id"]
    assert explained["similarity"] >= 0.7

    records = [json.loads(line) for path in inputs.iterdir() for line in path.open("rb")]
    (text,) = (record["text"] for record in records if record["id"] == dropped["twin_id"])
    assert text in stored_texts(store)
    takedown = ("withdraw", dropped["twin_id"], "--with-duplicates", "--purge")
    assert run(folder, *takedown, *in_store)["purged"] >= 2
    assert text not in stored_texts(store)
    assert run(folder, "verify", *in_store)["ok"]

    admitted = run(folder, "status", *in_store)["admitted"]
    assert run(folder, "release", "v1", "--out", release, *in_store)["documents"] == admitted
    assert run(folder, "verify", release)["ok"]
    released = {(row["id"], row["text"]) for row in table(release, "data")}
    assert len(released) == admitted
    assert released <= {(record["id"], record["text"]) for record in records}
    assert text not in {each for _, each in released}
    assert {row["twin_id"] for row in table(release, "duplicates")} <= {id_ for id_, _ in released}
    assert run(folder, "report", "--out", f"{keep}.html", *in_store)["totals"]["releases"] == 1
    print(f"--keep {keep}: {report['cycles']} cycles, {admitted:,} documents released")


if __name__ == "__main__":
    assert Path(fold_assets.__file__).is_relative_to(sys.prefix), "this is the checkout's copy"
    print("Python", sys.version.split()[0], *(f"{name}=={version(name)}" for name in SHOWN))
    with tempfile.TemporaryDirectory() as scratch:
        run(scratch, "demo", "--store", "demo")
        for rule in ("first", "longest"):
            check(Path(scratch), Path(scratch) / "demo/demo", rule)
