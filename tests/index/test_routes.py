import numpy as np
import pytest
from families import families

from fold_assets.index.shards.layout import SHARD_BITS
from fold_assets.index.shards.routes import Routes, keeper_of, route_keys
from fold_native.errors import CorruptIndexError
from fold_native.measures import band_keys
from fold_native.settings import Settings
from fold_native.signatures import sign


def found(table, keys):
    pairs = table.find(np.array(keys, np.uint64), np.arange(len(keys), dtype=np.uint32))
    return [divmod(pair, 1 << SHARD_BITS) for pair in pairs.tolist()]


def some_keys(count):
    return np.random.default_rng(0).integers(29 << 32, size=count, dtype=np.uint64) << SHARD_BITS


@pytest.mark.parametrize("threshold", [0.5, 0.7, 0.9, 1])
def test_two_documents_share_a_route_exactly_where_they_share_a_band(threshold):
    signatures = sign(families(0, 300), Settings(threshold))
    rows = np.flatnonzero(signatures.sizes)
    ours, engines = route_keys(signatures, rows, 3), band_keys(signatures)[rows]
    shared = ours[:, None] == ours[None, :]
    assert shared.sum() > ours.size
    assert np.array_equal(shared, engines[:, None] == engines[None, :])


def test_keys_are_spread_evenly_over_their_keepers():
    signatures = sign([f"text {number}" for number in range(2000)], Settings())
    counts = np.bincount(keeper_of(route_keys(signatures, np.arange(2000), 7).ravel()))
    assert len(counts) == 7
    assert counts.max() < 1.1 * counts.min()


def test_routes_agree_with_a_set_through_saves_merges_and_reopening(tmp_path):
    rng, pool = np.random.default_rng(0), some_keys(900)
    pool[:2] = 0, ((29 << 32) - 1) << SHARD_BITS
    folder = tmp_path / "routes"
    table, model = Routes.create(folder, 0.7, 4096), set()
    for step in range(40):
        keys = rng.choice(pool, rng.integers(120))
        shards = rng.choice(np.array([0, 1, 2, 4095], np.uint64), len(keys))
        table.add(np.sort(keys | shards))
        model |= set(zip(keys.tolist(), shards.tolist(), strict=True))
        if step % 3:
            table.save(["stamp"])
            table = Routes.open(folder, "stamp") if step % 2 else table
        rows = {key: row for row, key in enumerate(pool.tolist())}
        assert found(table, pool) == sorted((rows[key], shard) for key, shard in model)
    assert len(list(folder.glob("bands-*"))) <= 6


def test_routes_that_were_saved_for_another_index_are_refused(tmp_path):
    folder = tmp_path / "routes"
    Routes.create(folder, 0.7, 2).save(["before", "after"])
    Routes.open(folder, "before")
    with pytest.raises(CorruptIndexError, match="another index"):
        Routes.open(folder, "later")
