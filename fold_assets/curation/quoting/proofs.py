"""Checking the recorded quotations against the ledger, and against the texts themselves."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from fold_assets.curation.quoting.texts import ITS_SPACES, PLACEHOLDER, each_document
from fold_assets.errors import StoreError
from fold_assets.store import benchmarks, quotes, segments
from fold_assets.store.database import scalar
from fold_assets.store.ledger import Entry
from fold_assets.store.store import Store
from fold_native.passages import ALONE, IN_PART, STRETCH, passage_settings
from fold_native.settings import Settings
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

    settings = passage_settings(store.settings.ignore_marks)

    def holds(proof: dict[str, Any], strings: list[str]) -> bool:
        benchmark = in_force.get(proof["benchmark"])
        if not (benchmark and strings and 0 <= proof["passage"] < benchmark.passages):
            return False
        [passage] = passages[benchmark.number].slice(proof["passage"], 1).to_pylist()
        if any(passage[name] != proof[name] for name in ("item_id", "field")):
            return False
        text = "\n".join(strings)
        measured = _overlap(text[proof["start"] : proof["end"]], strings, passage, settings)
        if measured == proof["overlap"] >= benchmark.min_overlap:
            return True
        if not benchmark.outdated or strings == (signed := segments.texts(store, [proof["doc"]])):
            return False
        # Format 2 read less of a conversation, so its stretch may lie elsewhere in all of it.
        found = (_overlap(each or "", strings, passage, settings) for each in (text, *signed))
        return max(found) >= benchmark.min_overlap

    documents = each_document(store, proofs["doc"].to_numpy())
    rows = (row for batch in proofs.to_batches(1 << 12) for row in batch.to_pylist())
    if false := [
        row["doc"] for row, strings in zip(rows, documents, strict=False) if not holds(row, strings)
    ]:
        yield (
            "contaminated documents that do not quote their passage: "
            f"{len(false):,}, the first being document number {false[0]}"
        )


def _overlap(
    stretch: str, strings: list[str], passage: dict[str, Any], settings: Settings
) -> float:
    """By the tokens themselves, so that it shares neither code nor hashes with the search."""

    def shingles(text: str) -> list[tuple[str, ...]]:
        words = tokens(text, settings)
        return list(zip(*(words[i:] for i in range(settings.shingle_size)), strict=False))

    own, found, spare = shingles(passage["text"]), shingles(stretch), settings.shingle_size - 1
    if passage["match"] != IN_PART:
        alone = (*strings, *(re.sub(PLACEHOLDER, ITS_SPACES, each) for each in strings))
        return found == own and (passage["match"] != ALONE or own in map(shingles, alone))
    if context := passage["context"]:
        asked = set(own[context:]) - set(own[:context])
        if 2 * len(asked.intersection(shingles("\n".join(strings)))) < len(asked):
            return 0
    wanted = set(own) - {own[place] for place in passage["template"]}
    window = STRETCH * (len(own) + spare) - spare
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
