"""Packed runs hold just what they were given, and are merged a little at a time."""

from contextlib import suppress

import numpy as np
import pytest

from fold_native import CorruptIndexError
from fold_native.index import runs
from fold_native.index.files import Files
from fold_native.index.runs import Runs

HALF = np.uint64(32)


def add(table, keys, first, parts=1):
    """The values count on from `first`. Returns the entries."""
    values = range(first, first + len(keys))
    entries = np.sort(keys.astype(np.uint64) << HALF | np.array(values, np.uint64))
    table.add([len(keys)] * parts, lambda _: entries, values, table.clock + len(keys), 2)
    return entries


def held(table, keys, part=0):
    found = table.find(part, keys)
    return np.sort(keys[found >> HALF].astype(np.uint64) << HALF | found.astype(np.uint32))


@pytest.mark.parametrize("first", [0, 2**32 - 10**6])
@pytest.mark.parametrize("spread", [1, 300, 2**20, 2**32])
def test_every_entry_is_found_and_no_other_through_merges_and_drops(spread, first, monkeypatch):
    monkeypatch.setattr(runs, "LINES_AT_ONCE", 200)
    rng, table, model = np.random.default_rng(0), Runs(Files(None), 1), np.empty(0, np.uint64)
    for count in (1, 47, 48, 49, 3000, 5, 20_000, 9000):
        keys = rng.integers(spread, size=count, dtype=np.uint32)
        keys[::2] = 2**32 - 1 - keys[::2]
        model = np.union1d(model, add(table, keys, first + table.clock))
        table.drop([model[3::50].copy()], 1)
        asked = (model >> HALF).astype(np.uint32)
        model = np.delete(model, np.s_[3::50])
        assert np.array_equal(held(table, np.unique([asked, asked ^ 1, asked + 256])), model)
        table.verify()


def test_an_entry_takes_about_five_bytes_in_a_run_of_any_length():
    for count in (1000, 300_000):
        table = Runs(Files(None), 1)
        add(table, np.random.default_rng(0).integers(2**32, size=count), 0)
        assert table.size < 5.3 * count


def test_the_large_merges_of_the_parts_take_turns(monkeypatch):
    monkeypatch.setattr(runs, "EPOCH", 16)
    rng, table, written = np.random.default_rng(0), Runs(Files(None), 29), []
    for _ in range(128):
        before = {run for part in table.parts for run in part}
        add(table, rng.integers(2**32, size=16), table.clock, 29)
        written.append(
            sum(run.entries for part in table.parts for run in part if run not in before)
        )
        assert max(map(len, table.parts)) <= 8
    # In step, the last addition alone would write all 29 * 16 * 128 entries.
    assert max(written) < 2.5 * np.median(written) < 29 * 16 * 128 / 8


def test_damage_anywhere_gives_an_error_or_the_right_answer(tmp_path):
    keys = np.random.default_rng(0).integers(2**32, size=100, dtype=np.uint32)
    table = Runs(Files(tmp_path, 1), 1)
    entries, state = add(table, np.append(keys, [keys[0]] * 60), 0), table.state()
    (path,) = tmp_path.iterdir()
    sound = path.read_bytes()
    for place in range(64, len(sound), 3):
        path.write_bytes(
            sound[:place] + bytes([sound[place] ^ 1 << place % 8]) + sound[place + 1 :]
        )
        damaged = Runs(Files(tmp_path, 1), 1)
        damaged.load(state)
        with pytest.raises(CorruptIndexError):
            damaged.verify()
        with suppress(CorruptIndexError):
            assert np.array_equal(held(damaged, keys), entries)
