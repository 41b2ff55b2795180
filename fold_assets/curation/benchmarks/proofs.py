"""Checking the recorded quotations against the ledger, and against the texts themselves."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from fold_assets.curation.benchmarks.texts import each_text
from fold_assets.errors import StoreError
from fold_assets.store import benchmarks, quotes
from fold_assets.store.database import scalar
from fold_assets.store.ledger import Entry
from fold_assets.store.store import Store
from fold_native.passages import SHINGLING, STRETCH
from fold_native.signatures import tokens


def problems(store: Store, entries: Sequence[Entry]) -> Iterator[str]:
    yield from _recorded(store, entries)
    try:
        yield from _true(store)
    except StoreError as error:
        yield str(error)


def _recorded(store: Store, entries: Sequence[Entry]) -> Iterator[str]:
    def listed(kind: str) -> list[Any]:
        return [each for e in entries if e.kind == kind for each in e.details.get("benchmarks", ())]

    with store.connect() as connection:
        registered, in_force = benchmarks.ever_registered(store), benchmarks.in_force(store)
        gone = {each.number for each in registered if each not in in_force}
        stated = [each.stated() for each in registered]
        if (stated, gone) != (listed("benchmark"), set(listed("benchmark_withdrawal"))):
            yield "the benchmarks are not those that the ledger records"
        for entry in entries:
            if "quotes_sha256" in entry.details:
                found = quotes.details(quotes.of_entry(store, entry.entry))
                if not found.items() <= entry.details.items():
                    yield f"the quotations of ledger entry {entry.entry} do not match their hash"
        query = """
            SELECT min(doc) FROM (
                SELECT doc FROM (
                    SELECT entry, doc, 1 AS side FROM judgements WHERE decision = 'contaminated'
                    UNION ALL SELECT entry, doc, 1 FROM revisions WHERE decision = 'contaminated'
                    UNION ALL SELECT entry, doc, -1 FROM quotes)
                GROUP BY entry, doc HAVING sum(side) != 0)"""
        if (doc := scalar(connection, query)) is not None:
            yield f"document number {doc} does not have one quotation each time it is contaminated"


def _true(store: Store) -> Iterator[str]:
    with store.connect():
        in_force = {each.number: each for each in benchmarks.in_force(store)}
        proofs = quotes.current(store)
    passages = {number: benchmarks.load_passages(store, each) for number, each in in_force.items()}

    def holds(proof: dict[str, Any], text: str | None) -> bool:
        benchmark = in_force.get(proof["benchmark"])
        if not (benchmark and text and 0 <= proof["passage"] < benchmark.passages):
            return False
        [passage] = passages[benchmark.number].slice(proof["passage"], 1).to_pylist()
        measured = _overlap(text[proof["start"] : proof["end"]], passage["text"])
        named = all(passage[name] == proof[name] for name in ("item_id", "field"))
        return named and measured == proof["overlap"] >= benchmark.min_overlap

    texts = each_text(store, proofs["doc"].to_numpy())
    rows = (row for batch in proofs.to_batches(1 << 12) for row in batch.to_pylist())
    if false := [
        row["doc"] for row, text in zip(rows, texts, strict=False) if not holds(row, text)
    ]:
        yield (
            "contaminated documents that do not quote their passage: "
            f"{len(false):,}, the first being document number {false[0]}"
        )


def _overlap(stretch: str, passage: str) -> float:
    """By the tokens themselves, so that it shares neither code nor hashes with the search."""

    def shingles(text: str) -> list[tuple[str, ...]]:
        words = tokens(text, SHINGLING)
        return list(zip(*(words[i:] for i in range(SHINGLING.shingle_size)), strict=False))

    own, found, spare = shingles(passage), shingles(stretch), SHINGLING.shingle_size - 1
    wanted, window = set(own), STRETCH * (len(own) + spare) - spare
    held: Counter[tuple[str, ...]] = Counter()
    shared = most = 0
    for place, shingle in enumerate(found):
        if place >= window:
            held[leaving := found[place - window]] -= 1
            shared -= leaving in wanted and not held[leaving]
        shared += shingle in wanted and not held[shingle]
        held[shingle] += 1
        most = max(most, shared)
    return most / len(wanted)
