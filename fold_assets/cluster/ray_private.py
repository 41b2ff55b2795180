"""What a private cluster needs of Ray that has no public name. Joining another needs none of it.

pyproject.toml bounds Ray's version.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


def reread_token() -> None:
    """Ray reads its token from the environment once, and each private cluster has a new one."""
    from ray._raylet import AuthenticationTokenLoader, Config  # type: ignore[attr-defined]

    # In this order, or a thread of Ray's that is still ending may miss a token, and abort.
    Config.initialize("")
    AuthenticationTokenLoader.instance().reset_cache()


@contextmanager
def loopback_only() -> Iterator[None]:
    """What `LOOPBACK_ENVIRONMENT` does, for a process that has imported Ray already."""
    from ray._private import ray_constants

    before, ray_constants.ENABLE_RAY_CLUSTER = ray_constants.ENABLE_RAY_CLUSTER, False
    try:
        yield
    finally:
        ray_constants.ENABLE_RAY_CLUSTER = before


def start_node(*, head: bool, **parameters: Any) -> str:
    """Start a node without its dashboard, for as long as this process lives. Returns the head."""
    from ray._private.node import Node
    from ray._private.parameter import RayParams

    if not hasattr(Node, "start_api_server"):
        sys.exit("this version of Ray has no known way to keep its dashboard from starting")

    class QuietNode(Node):
        def start_api_server(self, **_: Any) -> None:
            """Ray starts this process even with the dashboard and usage statistics off, and it
            then asks the clouds' metadata addresses where it is running."""

    return str(QuietNode(RayParams(**parameters), head=head, shutdown_at_exit=True).gcs_address)
