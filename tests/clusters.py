"""A real Ray cluster on loopback: a head that does no work, and worker nodes."""

import time
from contextlib import contextmanager, suppress

import psutil

from fold_assets.cluster.private import PrivateCluster


@contextmanager
def bare_head():
    with PrivateCluster(0) as cluster, cluster.access():
        yield cluster


def wait_for_nodes(count):
    import ray

    deadline = time.monotonic() + 300
    while sum(node["Alive"] for node in ray.nodes()) != count:
        assert time.monotonic() < deadline
        time.sleep(0.1)


def processes(keepers, title=""):
    """The living processes of those nodes. Ray names a worker after its task or actor."""
    found = []
    for keeper in keepers:
        if keeper.returncode is None:
            for process in psutil.Process(keeper.pid).children(recursive=True):
                with suppress(psutil.Error):
                    if "".join(process.cmdline()[:1]).startswith(title) and process.cmdline():
                        found.append(process)
    return found


def actors(keepers):
    return processes(keepers, "ray::_Keeper")
