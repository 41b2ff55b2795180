"""A `Deduplicator` among processes: each gets a whole copy, and the copies share nothing."""

import copy
import multiprocessing
import pickle
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pandas as pd
import pytest
from families import template_pages, with_new_ending

from fold_native import Deduplicator, FoldError

FIXTURES = Path(__file__).parents[1] / "fixtures"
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


def test_a_worker_can_query_its_copy_and_send_it_back_but_not_add_to_it():
    dedup = filled()
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        with pytest.raises(FoldError, match="Call `add` in the main process"):
            pool.submit(dedup.add, LATER).result()
        assert list(pool.submit(dedup.query, LATER).result()) == list(dedup.query(LATER))
        returned = pool.submit(copy.copy, dedup).result()
    assert list(returned.add(LATER)) == list(dedup.add(LATER))


SCRIPT = """
import copy, multiprocessing, pickle, sys
from pathlib import Path
from fold_native import Deduplicator, FoldError

dedup = Deduplicator()

def shared(text):
    return bool(dedup.add([text]).admitted[0])

def own(text):
    earlier = pickle.loads(Path("earlier.pickle").read_bytes())
    return [each.add([text])[0].decision for each in (Deduplicator(), copy.copy(dedup), earlier)]

if __name__ == "__main__":
    try:
        if sys.argv[1] == "datasets":
            from datasets import Dataset
            rows = Dataset.from_dict({"text": ["a text"] * 4})
            rows.filter(shared, input_columns="text", num_proc=2)
        with multiprocessing.get_context(sys.argv[1]).Pool(1) as pool:
            print(*pool.apply(own, ["a text"]))
            pool.apply(shared, ["a text"])
    except FoldError as error:
        print(str(error).partition(",")[0])
"""
REFUSED = "this worker has only a copy of the Deduplicator"


@pytest.mark.parametrize("pool", ["fork", "spawn", "forkserver", "datasets"])
def test_workers_cannot_add_to_the_one_at_the_top_of_a_script_but_can_to_their_own(tmp_path, pool):
    earlier = Deduplicator()
    earlier.add(["A text"])
    (tmp_path / "earlier.pickle").write_bytes(pickle.dumps(earlier))
    (tmp_path / "script.py").write_text(SCRIPT)
    printed = subprocess.check_output([sys.executable, "script.py", pool], cwd=tmp_path, text=True)
    own = [] if pool == "datasets" else ["admitted admitted duplicate"]
    assert printed.splitlines() == [*own, REFUSED]


def test_a_pickle_of_version_0_2_still_adds():
    dedup = pickle.loads((FIXTURES / "deduplicator-0.2.0.pickle").read_bytes())
    assert dedup.add(["something new", "the CAT sat"]).twin.tolist() == [-1, 0]


@pytest.mark.parametrize("dtype", [object, "str", "string[python]", "category"])
def test_a_missing_value_of_pandas_is_blank(dtype):
    texts = pd.Series(["a text", None, float("nan"), "A text"], [7, 5, 3, 1], dtype)
    decisions = Deduplicator().add(texts).decision.tolist()
    assert decisions == ["admitted", "blank", "blank", "duplicate"]
