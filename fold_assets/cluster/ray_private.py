"""What we need of Ray that has no public name. pyproject.toml bounds its version."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any


@contextmanager
def quiet_driver(*, loopback: bool) -> Iterator[None]:
    """Call `ray.init` inside this."""
    from ray._private import ray_constants, worker
    from ray._private.authentication_test_utils import reset_auth_token_state

    # Ray reads these settings once, and may have been imported before.
    reset_auth_token_state()
    with ExitStack() as stack:
        if loopback:
            stack.enter_context(_replaced(ray_constants, "ENABLE_RAY_CLUSTER", False))
        # Ray prints the death of a worker or a node to standard output, in the middle of a report.
        stack.enter_context(_replaced(worker, "print_to_stdstream", lambda *_, **__: None))
        yield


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


@contextmanager
def _replaced(module: object, name: str, value: Any) -> Iterator[None]:
    before = getattr(module, name)
    setattr(module, name, value)
    try:
        yield
    finally:
        setattr(module, name, before)
