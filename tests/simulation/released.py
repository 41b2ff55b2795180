"""Reading a release's folder, and checking what it holds against the model."""

import json
from collections import Counter
from typing import NamedTuple

import pyarrow.parquet as pq

from .model.judging import JUDGED, held_as
from .promises import NOTE, check_apart, check_no_purged_note, require, require_equal
from .rows import are_twins


class Released(NamedTuple):
    """What was found in a release's folder."""

    manifest: dict
    tables: dict[str, list[dict]]
    notes: set[str]
    whole: dict[tuple[str, int], dict]
    """Its rows with those of the releases that it adds to, by release and position."""
    docs: frozenset[int] | None = None
    """The documents in its data, if the model knows exactly which they are."""
    whole_docs: frozenset[int] | None = None


def read_release(folder, earlier):
    manifest = json.loads((folder / "manifest.json").read_text())
    tables, words = {name: [] for name in manifest["rows"]}, []
    for file in sorted(
        path for path in [*folder.glob("*"), *folder.glob("[!.]*/*")] if path.is_file()
    ):
        if file.suffix == ".parquet":
            table = pq.ParquetFile(file).read(use_threads=False)
            tables[file.parent.name] += table.to_pylist()
            words.append(str(table.schema.types))
        elif file.suffix == ".jsonl":
            tables[file.parent.name] += map(json.loads, file.read_text().splitlines())
        else:
            words.append(file.read_text())
    whole = dict(earlier[manifest["since"]["name"]].whole) if manifest["since"] else {}
    for row in tables.get("withdrawn", ()):
        gone = whole.pop((row["release"], row["position"]), None)
        require(3, gone is not None, f"withdrawn/ names a row that no release holds: {row}")
    whole |= {(manifest["name"], at): row for at, row in enumerate(tables["data"])}
    return Released(manifest, tables, set(NOTE.findall(f"{tables} {words}")), whole)


def check_release(model, found, asked):
    """Check a release that was just cut, with the options `asked`, against the model."""
    through = asked.through or model.committed
    require_equal(7, "through", found.manifest["through"], through)
    rows = {name: len(table) for name, table in found.tables.items()}
    require_equal(7, "the manifest's rows", found.manifest["rows"], rows)
    listed = {each["name"] for each in found.manifest.get("benchmarks") or ()}
    require_equal(3, "the manifest's benchmarks", listed, model.benchmarks)
    check_no_purged_note(model, found.notes, "the release")

    required, allowed = bounds(model, through, asked.annotate)
    held = Counter((row["note"], row["text"] or "") for row in found.whole.values())
    extra, missing = held - _rows_of(model, allowed), _rows_of(model, required) - held
    require(3, not extra, f"the release holds {[note for note, _ in extra]}, which it must not")
    require(4, not missing, f"the release lacks {[note for note, _ in missing]}")
    if not asked.since:
        docs = _in_order(model, found.tables["data"], required, allowed)
        _check_rows(model, found, docs, asked, is_current=through == model.committed)
    elif asked.annotate and through == model.committed:
        said = Counter((row["note"], row["fold_decision"]) for row in found.whole.values())
        true = Counter((model.shown[doc].row.note, model.shown[doc].decision) for doc in allowed)
        require(7, not said - true, f"outdated annotations stay: {said - true}")


def bounds(model, through, annotate):
    """Return the documents that a release must hold, and those that it may."""
    # What later cycles displaced may stay in an earlier release.
    is_exact = through == model.committed or model.keep == "first"
    then, required, allowed = model.checkpoints[through - 1].documents, set(), set()
    barring = [d.code for d in model.shown if d.is_indexed and d.decision != "admitted"]
    for doc, own in enumerate(model.shown[: len(then)]):
        is_barred = any(are_twins(own.code, code) for code in barring)
        if own.decision == "admitted":
            must, may = is_exact or then[doc].decision == "admitted", True
        elif own.decision == "blank":
            must, may = annotate and not own.reference, annotate
        elif own.decision == "duplicate" and annotate:
            is_doubtful = any(are_twins(own.code, code) for code in model.barred_texts)
            must = through == model.committed and not is_barred and not is_doubtful
            may = not is_barred or (not is_exact and then[doc].decision == "admitted")
        else:
            must, may = False, not is_exact and held_as(model, own) is None
        required |= {doc} if must else set()
        allowed |= {doc} if may else set()
    return required, allowed


def _rows_of(model, docs):
    documents = model.shown
    return Counter((documents[doc].row.note, documents[doc].row.text) for doc in docs)


def _in_order(model, rows, required, allowed):
    """Return the document of each row. Forced copies are alike, and the earliest is taken."""
    documents, docs = model.shown, []
    candidates = iter(sorted(required if len(rows) == len(required) else allowed))
    for row in rows:
        docs.append(next((d for d in candidates if documents[d].row.note == row["note"]), None))
    require("order", None not in docs, "the release's rows are not in arrival order")
    return docs


def _check_rows(model, found, docs, asked, is_current):
    documents, rows = model.shown, dict(zip(docs, found.tables["data"], strict=True))
    copies = Counter(own.row.note for own in documents)
    certain = [doc for doc in docs if is_current or copies[documents[doc].row.note] == 1]
    kept = [doc for doc in certain if rows[doc].get("fold_decision", "admitted") == "admitted"]
    check_apart(model, kept, "released")
    sizes = Counter(twin for own in documents for twin in own.twins)
    for doc in certain:
        own, row = documents[doc], rows[doc]
        require_equal(7, "id", row.get("id"), own.row.id if asked.as_input else own.id)
        twin = min(own.twins, default=None)
        if is_current and asked.annotate:
            expected = own.decision, None if twin is None else documents[twin].id
            require_equal(7, "annotation", (row["fold_decision"], row["fold_twin_id"]), expected)
        if is_current and (asked.cluster_size or asked.annotate) and own.decision in JUDGED:
            size = 1 + sizes[doc if twin is None else twin]
            require_equal(7, f"the cluster of document {doc}", row["fold_cluster_size"], size)
    if is_current:
        pairs = [(doc, twin) for doc, own in enumerate(documents) for twin in own.twins]
        listed = [(row["doc"], row["twin_doc"]) for row in found.tables["duplicates"]]
        require_equal(7, "duplicates/", listed, pairs)
        quoting = {own.id for own in documents if own.decision == "contaminated"}
        listed = {row["id"] for row in found.tables.get("contaminated", ())}
        require_equal(7, "contaminated/", listed, quoting)
