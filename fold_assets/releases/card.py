"""The dataset card: a README.md whose YAML header tells `datasets` which files to load."""

import re
from typing import Any

import pyarrow as pa
import yaml

from fold_assets.columns.labels import labels_of
from fold_assets.common.terminal import printable
from fold_assets.releases.features import features
from fold_assets.releases.manifest import CONTAMINATED, DATA, DUPLICATES, WITHDRAWN, Manifest

MOST_LISTED = 50
MEANINGS = {
    DATA: "The admitted documents, in the order of their arrival.",
    DUPLICATES: "The id of each dropped document, with its twin and their similarity.",
    WITHDRAWN: "The ids to remove from the releases that this one adds to.",
    CONTAMINATED: "The id of each document that quotes a benchmark, with the item and the place.",
}
UNFILTERED = "The documents, duplicates and blanks too, in the order of their arrival."
ANNOTATED = (
    "**This dataset is not filtered.** It holds the duplicates and the blanks too, except for "
    "the twins of reference and withdrawn documents. For the deduplicated corpus, keep the rows "
    "whose `fold_decision` is `admitted`."
)
OUTDATED = (
    "An outdated benchmark was registered by fold-dedup 0.2, for which each field of an item was "
    "one passage, its template included. Its short questions and single turns were not searched "
    "for."
)
CLUSTER_SIZE = "`fold_cluster_size` counts a kept document and its duplicates, in all these cycles."
INPUTS = (
    '"Read" counts the documents that an input brought, and "In this release" its rows in '
    "`data/`. An input that was withdrawn or replaced gives none, and is listed for the record."
)
LOADING = """\
## Loading

```python
import datasets

corpus = datasets.load_dataset("path/to/this/folder", split="train")
duplicates = datasets.load_dataset("path/to/this/folder", "duplicates", split="train")
```

A table without rows loads only with `streaming=True`."""
LINEAGE = """\
## Lineage

`manifest.json` leads from the SHA-256 of each file to its cycles and their input files.
`fold-dedup verify path/to/this/folder` checks every file against it."""


def card(manifest: Manifest, schemas: dict[str, pa.Schema]) -> bytes:
    """Return the card. It follows from the manifest and the schemas alone."""
    header = yaml.safe_dump(_header(manifest, schemas), sort_keys=False)
    loadable = {feature["name"] for feature in features(schemas[DATA], manifest["format"])}
    contents = [
        (f"`{table}/`", f"{manifest['rows'][table]:,}", _meaning(manifest, table))
        for table in schemas
    ]
    columns = [
        (
            _text(field.name),
            _text(str(field.type)) + ("" if field.name in loadable else " (`datasets` skips it)"),
        )
        for field in schemas[DATA]
    ]
    sections = [
        f"---\n{header}---",
        f"# {_text(manifest['name'])}",
        _summary(manifest),
        _table(("Folder", "Rows", "Holds"), contents),
        LOADING,
        "## Columns",
        _table(("Column", "Type"), columns),
        *(_benchmarks(manifest) if "benchmarks" in manifest else ()),
        LINEAGE,
        *_inputs(manifest),
    ]
    return ("\n\n".join(sections) + "\n").encode()


def _header(manifest: Manifest, schemas: dict[str, pa.Schema]) -> dict[str, Any]:
    configs = []
    for table, schema in schemas.items():
        config: dict[str, Any] = {
            "config_name": "default" if table == DATA else table,
            "data_files": [{"split": "train", "path": f"{table}/*.{manifest['format']}"}],
        }
        # `datasets` caches by the folder's name and this header, so it must differ with the rows.
        # The first releases have no such hash, and a copy of one must get the card that it had.
        if "content_hash" in manifest:
            config["description"] = (
                f"{_meaning(manifest, table)} Content {manifest['content_hash']}."
            )
        known = features(schema, manifest["format"])
        # Parquet files state their own types, but not their labels, nor which columns to skip.
        if manifest["format"] == "jsonl" or any(map(labels_of, schema)):
            config["features"] = known
        if manifest["format"] == "parquet" and len(known) < len(schema):
            config |= {"features": known, "columns": [feature["name"] for feature in known]}
        configs.append(config)
    tag = "duplicates-annotated" if _chose(manifest, "annotate") else "deduplicated"
    return {"pretty_name": manifest["name"], "tags": [tag], "configs": configs}


def _chose(manifest: Manifest, option: str) -> bool:
    return bool(manifest.get("options", {}).get(option))


def _meaning(manifest: Manifest, table: str) -> str:
    return UNFILTERED if table == DATA and _chose(manifest, "annotate") else MEANINGS[table]


def _summary(manifest: Manifest) -> str:
    settings = manifest["settings"]
    measure = (
        f"an exact Jaccard similarity of {settings['threshold']} or more"
        if settings["preset"] == "verified"
        else f"an estimated similarity of {settings['threshold']} or more (preset `paper`)"
    )
    annotated = _chose(manifest, "annotate")
    done, fate = ("annotated", "marked a duplicate") if annotated else ("deduplicated", "dropped")
    summary = (
        f"The corpus through cycle {manifest['through']}, {done} by fold-dedup "
        f"{manifest['software']['fold-dedup']}. A document was {fate} when a kept or reference "
        f"document had {measure} with it, on shingles of {settings['shingle_size']} tokens "
        f"(tokenizer `{settings['tokenizer']}`)."
    )
    if "ignore_marks" in settings:
        summary += " Accents and optional vowel marks were ignored."
    if "within" in settings:
        summary += f" Only rows that agree in {_text(settings['within'])} were compared."
    if "ignore_media" in settings:
        summary += " Rows were compared by their text alone, whatever their media."
    if "keep" in settings:
        summary += f" Of twins, the rule {_text(settings['keep'])} chose the one to keep."
    if manifest["since"]:
        summary += f"\n\nIt holds only what changed since {_text(manifest['since']['name'])}."
    if "roles" in settings:
        summary += f"\n\nOf conversations, these roles were compared: {_text(settings['roles'])}."
    if _chose(manifest, "cluster_size"):
        summary += f"\n\n{CLUSTER_SIZE}"
    return f"{ANNOTATED}\n\n{summary}" if annotated else summary


def _benchmarks(manifest: Manifest) -> list[str]:
    rule = manifest["benchmark_rule"]
    words = (
        "No document here quotes a protected item of these benchmarks. One does when a stretch of "
        f"it, at most {rule['longest_stretch']} times as long as a passage of the item, holds at "
        f"least the given share of that passage's distinct shingles of {rule['shingle_size']} "
        f"tokens (tokenizer `{rule['tokenizer']}`). Shingles that {rule['template_items']} or more "
        f"items share do not count. A question with fewer than {rule['least_shingles']} others "
        f"({rule['least_unspaced_shingles']} in a script without spaces) must be quoted word for "
        "word, and a short one by a whole turn, field or document. Items that are too short even "
        "for that are not protected. The fields that were left out, paraphrases and translations "
        "were not searched for."
    )
    heads = ("Benchmark", "Items", "Protected", "Not protected", "Fields", "Left out", "Share")
    rows = [
        (
            _text(each["name"]) + (" (outdated)" if each["outdated"] else ""),
            *(
                "unknown" if each[name] is None else f"{each[name]:,}"
                for name in ("items", "protected", "unprotected")
            ),
            ", ".join(map(_text, each["fields"])),
            "unknown" if each["outdated"] else ", ".join(map(_text, each["left_out"])),
            str(each["min_overlap"]),
            f"`{each['sha256']}`",
        )
        for each in manifest["benchmarks"]
    ]
    outdated = [OUTDATED] if any(each["outdated"] for each in manifest["benchmarks"]) else []
    return ["## Benchmarks", words, _table((*heads, "SHA-256 of the input"), rows), *outdated]


def _inputs(manifest: Manifest) -> list[str]:
    # An older manifest lacks what each input gives, and a copy must get the card that it had.
    counted = "released" in manifest
    rows = [
        (
            f"{cycle['cycle']}{' (reference)' if cycle['reference'] else ''}",
            _text(source["name"])
            + (f" (**{source['removed']}**)" if source.get("removed") else ""),
            f"{source['documents']:,}",
            *([f"{source['released']:,}", left_out(manifest, cycle, source)] if counted else []),
            f"`{source['sha256'][:16]}…`",
        )
        for cycle in manifest["cycles"]
        for source in cycle["inputs"]
    ]
    counts = ("Read", "In this release", "Not in it") if counted else ("Documents",)
    return [INPUTS] * counted + [_table(("Cycle", "Input", *counts, "SHA-256 of the input"), rows)]


def left_out(manifest: Manifest, cycle: dict[str, Any], source: dict[str, Any]) -> str:
    """Return in words why those of an input's documents that `data/` lacks are not there."""
    if cycle["cycle"] > manifest["through"]:
        return f"{source['documents']:,} after cycle {manifest['through']}"
    counts = dict(source["standing"])
    eligible = ["admitted", *(["duplicates", "blank"] if _chose(manifest, "annotate") else [])]
    rest = sum(map(counts.pop, eligible)) - source["released"]
    reasons = ["released earlier"] if manifest["since"] else []
    if _chose(manifest, "annotate"):
        reasons.append("dropped for a reference or withdrawn document")
    counts[" or ".join(reasons)] = rest
    return ", ".join(
        f"{count:,} {'duplicate' if (count, name) == (1, 'duplicates') else name}"
        for name, count in counts.items()
        if count
    )


def _table(heads: tuple[str, ...], rows: list[Any]) -> str:
    lines = [heads, ["---"] * len(heads), *rows[:MOST_LISTED]]
    escaped = ([cell.replace("|", "\\|") for cell in cells] for cells in lines)
    table = "\n".join(f"| {' | '.join(cells)} |" for cells in escaped)
    more = len(rows) - MOST_LISTED
    return table + (f"\n\nThe manifest lists {more:,} more." if more > 0 else "")


def _text(users: str) -> str:
    """Return Markdown that shows `users` as it is: in a code span, nothing is markup or a link."""
    shown = printable(users)
    fence = "`" * (max(map(len, re.findall("`+", shown)), default=0) + 1)
    return f"{fence} {shown} {fence}" if "`" in shown or not shown else f"`{shown}`"
