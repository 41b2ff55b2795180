import numpy as np
import pytest
from families import families

from fold_assets.index.shards.routes import Routes, keys_kept_by
from fold_native.errors import CorruptIndexError
from fold_native.measures import band_keys
from fold_native.pieces import cut_into_pieces
from fold_native.settings import Settings
from fold_native.signatures import sign


def kept(signatures, folder, shards):
    """For each keeper and band, keys and their rows."""
    pieces, wanted = cut_into_pieces(signatures, folder), ~signatures.blank
    return [list(keys_kept_by(keeper, shards, pieces, wanted, 0)) for keeper in range(shards)]


@pytest.mark.parametrize("threshold", [0.5, 0.7, 0.9, 1])
def test_two_documents_share_a_route_exactly_where_they_share_a_band(threshold, tmp_path):
    signatures = sign(families(0, 300), Settings(threshold))
    engines = band_keys(signatures)
    ours = np.full(engines.shape, -1)
    for keeper, bands in enumerate(kept(signatures, tmp_path, 3)):
        for band, (keys, rows) in enumerate(bands):
            assert (ours[rows, band] == -1).all()
            ours[rows, band] = keeper << 32 | keys.astype(np.int64)
    assert np.array_equal((ours == -1).any(axis=1), signatures.blank)
    ours, engines = ours[~signatures.blank], engines[~signatures.blank]
    shared = ours[:, None] == ours[None, :]
    assert shared.sum() > ours.size
    assert np.array_equal(shared, engines[:, None] == engines[None, :])


def test_keys_are_spread_evenly_over_their_keepers(tmp_path):
    signatures = sign([f"text {number}" for number in range(2000)], Settings())
    counts = [sum(len(keys) for keys, _ in bands) for bands in kept(signatures, tmp_path, 7)]
    assert 0 < max(counts) < 1.1 * min(counts)


def test_routes_agree_with_a_set_through_saves_merges_and_reopening(tmp_path):
    rng = np.random.default_rng(0)
    pool = rng.integers(1 << 32, size=(29, 30), dtype=np.uint32)
    pool[0, 0], pool[28, 0] = 0, (1 << 32) - 1
    rows = np.arange(pool.size, dtype=np.uint64).reshape(pool.shape)
    folder = tmp_path / "routes"
    table, model = Routes.create(folder, 0.7, 4096), set()
    for step in range(40):
        places = [rng.integers(30, size=rng.integers(5)) for _ in pool]
        shards = [rng.choice(np.array([0, 1, 2, 4095], np.uint64), len(some)) for some in places]
        table.add([(pool[n, places[n]], shards[n]) for n in range(29)], 1)
        for n in range(29):
            model |= set(zip(shards[n].tolist(), rows[n, places[n]].tolist(), strict=True))
        if step % 3:
            table.save(["stamp"])
            table = Routes.open(folder, "stamp") if step % 2 else table
        found = table.find(zip(pool, rows, strict=True)).tolist()
        assert [divmod(pair, 1 << 32) for pair in found] == sorted(model)
    assert len(list(folder.glob("bands-*"))) <= 6


def test_routes_that_were_saved_for_another_index_are_refused(tmp_path):
    folder = tmp_path / "routes"
    Routes.create(folder, 0.7, 2).save(["before", "after"])
    Routes.open(folder, "before")
    with pytest.raises(CorruptIndexError, match="another index"):
        Routes.open(folder, "later")
