import numpy as np
import pyarrow.parquet as pq
from definition import jaccard, judge, shingles

from benchmarks import generators
from benchmarks.generators import Kind


def similarities_to_parents(numbers):
    pairs = (
        generators.stream(n).to_pylist() for n in (numbers, generators.stream_parents(numbers))
    )
    return [jaccard(shingles(a), shingles(b)) for a, b in zip(*pairs, strict=True)]


def dropped_by_definition(texts):
    return [decision == "duplicate" for decision, *_ in judge(texts.to_pylist())]


def test_planted_documents_span_their_ranges_of_similarity():
    numbers = np.arange(9_000_000, 9_010_000)
    kinds = generators.stream_kinds(numbers)
    twins = similarities_to_parents(numbers[np.isin(kinds, (Kind.TWIN, Kind.TWIN_OF_OLDEST))])
    misses = similarities_to_parents(numbers[kinds == Kind.NEAR_MISS])
    assert min(twins) == 0.7
    assert 0.94 < max(twins) < 0.95
    assert min(misses) >= 0.6
    assert 0.69 < max(misses) < 0.7


def test_parents_are_earlier_originals_and_no_near_miss_shares_one():
    numbers = np.arange(500_000)
    kinds, parents = generators.stream_kinds(numbers), generators.stream_parents(numbers)
    planted = kinds != Kind.ORIGINAL
    assert (parents < numbers).all()
    assert (kinds[parents[planted]] == Kind.ORIGINAL).all()
    assert parents[kinds == Kind.TWIN_OF_OLDEST].max() < generators.OLDEST
    assert parents[kinds == Kind.TWIN].max() > 400_000
    assert (np.bincount(parents[planted])[parents[kinds == Kind.NEAR_MISS]] == 1).all()


def test_the_definition_drops_just_the_planted_twins():
    numbers = np.arange(300)
    twins = np.isin(generators.stream_kinds(numbers), (Kind.TWIN, Kind.TWIN_OF_OLDEST))
    assert dropped_by_definition(generators.stream(numbers)) == twins.tolist()
    assert dropped_by_definition(generators.copies(numbers)) == (numbers > 0).tolist()
    assert not any(dropped_by_definition(generators.single_words(numbers)))
    pages = numbers[:150]
    twins = generators.template_twins(pages)
    assert dropped_by_definition(generators.template(pages)) == twins.tolist()


def test_a_stretch_of_the_stream_is_the_same_when_written_alone(tmp_path, monkeypatch):
    monkeypatch.setattr(generators, "ROWS_AT_ONCE", 7)
    path = generators.write(generators.stream, range(55, 100), tmp_path / "part.parquet")
    assert pq.read_table(path).to_pydict() == {
        "id": list(range(55, 100)),
        "text": generators.stream(np.arange(100)).to_pylist()[55:],
    }
