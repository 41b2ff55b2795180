"""A head and two worker nodes, which the tests of a file share and disturb."""

import os

import pytest
from clusters import bare_head, wait_for_nodes
from sharded import corpus, run

from fold_assets.cluster.driver import joined
from fold_assets.cluster.work import Cluster
from fold_assets.store.store import Store

# A stray call of Ray must fail, and not start a cluster that listens on every interface.
os.environ["RAY_ENABLE_AUTO_CONNECT"] = "0"


@pytest.fixture(scope="module")
def head():
    pytest.importorskip("ray")
    with bare_head() as cluster, joined(cluster.address, 60):
        yield cluster


@pytest.fixture
def nodes(head):
    """The head and two worker nodes, whatever the tests before have killed."""
    head.keepers[:] = [keeper for keeper in head.keepers if keeper.returncode is None]
    while len(head.keepers) < 3:
        head.add_node(1)
    wait_for_nodes(3)
    return head


@pytest.fixture
def cluster(nodes, tmp_path):
    with Cluster(nodes.address, tmp_path) as connection:
        yield connection


@pytest.fixture(scope="module")
def paths(tmp_path_factory):
    return corpus(tmp_path_factory.mktemp("corpus"))


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory, paths):
    """Four shards, with no cluster."""
    store = Store.open(tmp_path_factory.mktemp("calm") / "store", create=True)
    run(store, paths, 4)
    return store
