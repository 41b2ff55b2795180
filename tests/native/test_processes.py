"""A `Deduplicator` among processes: each gets a whole copy, and the copies share nothing."""

import copy
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor

import pandas as pd
import pytest
from families import template_pages, with_new_ending

from fold_native import Deduplicator

PAGES = template_pages(1, 600, shared=40, own=40)
LATER = [with_new_ending(page, 2) for page in PAGES[::50]] + ["something quite new"] * 2


def filled(preset="verified"):
    dedup = Deduplicator(preset=preset)
    dedup.add([*PAGES, PAGES[0], ""])
    return dedup


@pytest.mark.parametrize("preset", ["verified", "paper"])
@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda d: pickle.loads(pickle.dumps(d))]
)
def test_a_copy_goes_on_as_the_original_would_and_leaves_it_alone(clone, preset):
    dedup = filled(preset)
    other = clone(dedup)
    assert (other.seen, len(other), other.settings) == (602, 600, dedup.settings)
    results = list(other.add(LATER))
    assert (dedup.seen, len(dedup)) == (602, 600)
    assert results == list(dedup.add(LATER))
    assert [result.twin for result in results] == [*range(0, 600, 50), None, 614]


def test_an_empty_one_is_pickled_too():
    other = pickle.loads(pickle.dumps(Deduplicator(0.9)))
    assert (other.settings.threshold, other.add(["a", "a"]).twin.tolist()) == (0.9, [-1, 0])


def test_another_process_gets_a_copy_and_can_send_it_back():
    dedup = filled()
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        theirs = pool.submit(dedup.add, LATER).result()
        returned = pool.submit(copy.copy, dedup).result()
    assert list(theirs) == list(returned.add(LATER)) == list(dedup.add(LATER))


@pytest.mark.parametrize("dtype", [object, "str", "string[python]", "category"])
def test_a_missing_value_of_pandas_is_blank(dtype):
    texts = pd.Series(["a text", None, float("nan"), "A text"], [7, 5, 3, 1], dtype)
    decisions = Deduplicator().add(texts).decision.tolist()
    assert decisions == ["admitted", "blank", "blank", "duplicate"]
