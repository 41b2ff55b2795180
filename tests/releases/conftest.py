import pytest
from stores import ingest_texts, make_texts

from fold_assets.releases import shards


@pytest.fixture
def filled(store):
    """Two cycles of 60 documents, with twins inside and across them."""
    first = make_texts(60)
    ingest_texts(store, first)
    ingest_texts(store, make_texts(60, seed=1, earlier=first))
    return store


@pytest.fixture
def small_shards(monkeypatch):
    monkeypatch.setattr(shards, "FIRST_SHARD_BYTES", 2000)
    monkeypatch.setattr(shards, "SHARDS_A_SIZE", 3)
    monkeypatch.setattr(shards, "SHARD_BYTES", 4000)
    monkeypatch.setattr(shards, "GROUP_BYTES", 1000)
