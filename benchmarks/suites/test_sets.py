"""Public evaluation sets as they are shipped: which planted items are caught, and what else."""

import random
import sys
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from benchmarks import plants, stores
from benchmarks.bench import Bench
from benchmarks.corpus import Corpus as Pages
from benchmarks.public_sets import SETS, Planting, Trial
from benchmarks.registering import NO_SETS, note_refusals, register
from benchmarks.report import Bar, Report
from fold_assets import Corpus
from fold_assets.common.terminal import printable

MOST_HOSTS = 20_000
REPLY_CHARACTERS = 400


def run(bench: Bench) -> Report:
    report = Report()
    if not bench.test_sets:
        print(NO_SETS, file=sys.stderr)
        return report
    hosts = [text for text in bench.corpora[0].texts()[:MOST_HOSTS].to_pylist() if text.strip()]
    for file in bench.test_sets:
        folder = bench.fresh("trial")
        trial = SETS[file.name].trial(file, folder)
        caught = _count_caught(trial, hosts, folder)
        for number, planting in enumerate(trial.plantings):
            _score(report, file.name, planting, None if caught is None else caught[number])
    refused: list[str] = []
    for pages in bench.corpora:
        store = bench.fresh("store") / "store"
        refused = register(store, bench.test_sets)
        _list_flagged(report, store, pages)
    note_refusals(report, refused)
    return report


def _count_caught(trial: Trial, hosts: Sequence[str], folder: Path) -> Counter[int] | None:
    """Return the documents caught by the planting's number, or None if the set is refused."""
    store, rng = folder / "store", random.Random(0)
    if register(store, [trial.file]):
        return None
    files = [
        plants.write_json_lines(
            ({"id": number, **_document(text, planting, hosts, rng)} for text in planting.texts),
            folder / f"planted-{number}.jsonl",
        )
        for number, planting in enumerate(trial.plantings)
    ]
    Corpus(store).ingest(files)
    return Counter(int(id_) for (id_,) in stores.query(store, "SELECT id FROM contaminated"))


def _document(
    text: str, planting: Planting, hosts: Sequence[str], rng: random.Random
) -> dict[str, object]:
    page = rng.choice(hosts)
    if planting.as_turns:
        return {"messages": plants.turns(user=text, assistant=page[:REPLY_CHARACTERS])}
    return {"text": plants.inside(page, text, rng)}


def _score(report: Report, name: str, planting: Planting, caught: int | None) -> None:
    planted = f"{planting.name}, {'as user turns' if planting.as_turns else 'in pages'}"
    share = None if caught is None else caught / len(planting.texts)
    row = {"set": name, "planted": planted, "items": len(planting.texts)}
    report.add("Caught", row | {"caught": "refused" if caught is None else caught, "share": share})
    if planting.must is not None:
        value = float(planting.should_stay) if share is None else share
        bar = Bar(f"{name}: {planted}", value, planting.must, at_most=planting.should_stay)
        report.bars.append(bar)


def _list_flagged(report: Report, store: Path, pages: Pages) -> None:
    """List what is flagged with no plant. It has no bar, since a page may really quote an item."""
    Corpus(store).ingest(pages.source, pack=True)
    texts = pages.texts()
    query = 'SELECT doc, id, benchmark, item_id, field, start, "end" FROM contaminated ORDER BY doc'
    proofs = stores.query(store, query)
    ((sets, items),) = stores.query(store, "SELECT count(name), sum(items) FROM benchmarks")
    row = {"corpus": pages.name, "pages": pages.documents, "sets": sets, "items": items}
    report.add("With all sets, and nothing planted", row | {"flagged": len(proofs)})
    for doc, page, benchmark, item, field, start, end in proofs:
        stretch = " ".join(texts[doc].as_py()[start:end].split())
        row = {"page": page, "set": benchmark, "item": item, "field": field, "stretch": stretch}
        report.add(f"Flagged in {pages.name}", {k: printable(str(v)) for k, v in row.items()})
