import shutil

import pytest
from stores import ingest_texts, make_texts

from fold_assets.releases import shards
from fold_assets.store.store import Store


@pytest.fixture(scope="session")
def original(tmp_path_factory):
    store = Store.open(tmp_path_factory.mktemp("original") / "store", create=True)
    first = make_texts(60)
    ingest_texts(store, first)
    ingest_texts(store, make_texts(60, seed=1, earlier=first))
    return store.root.parent


@pytest.fixture
def filled(original, tmp_path):
    """Two cycles of 60 documents, with twins inside and across them."""
    return Store.open(shutil.copytree(original, tmp_path, dirs_exist_ok=True) / "store")


@pytest.fixture
def small_shards(monkeypatch):
    monkeypatch.setattr(shards, "FIRST_SHARD_BYTES", 2000)
    monkeypatch.setattr(shards, "SHARDS_A_SIZE", 3)
    monkeypatch.setattr(shards, "SHARD_BYTES", 4000)
    monkeypatch.setattr(shards, "GROUP_BYTES", 1000)
