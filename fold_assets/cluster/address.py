"""Which cluster is meant, and whether anything answers there."""

import ipaddress
import math
import os
import socket
from urllib.parse import urlsplit

from fold_assets.cluster.errors import ClusterError

LOCAL = "local"
DEFAULT_PATIENCE = 30.0

# HTTP/2's greeting and an empty SETTINGS frame. A gRPC server answers with SETTINGS of its own.
_GREETING = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0\0\4\0\0\0\0\0"
_SETTINGS = b"\4"


def patience() -> float:
    """The seconds for which a cluster may be silent, or without a CPU, before work fails."""
    given = os.environ.get("FOLD_RAY_TIMEOUT") or DEFAULT_PATIENCE
    try:
        if 0 < float(given) < math.inf:
            return float(given)
    except ValueError:
        pass
    raise ClusterError(f"FOLD_RAY_TIMEOUT must be a number of seconds above 0, not {given!r}")


def host_and_port(address: str) -> tuple[str, int]:
    if address.startswith("ray://"):
        raise ClusterError(
            f"{address} is for Ray Client, which cannot share a store; "
            "run this on one of the cluster's nodes, and give the head's HOST:PORT"
        )
    try:
        parts = urlsplit(f"//{address}")
        if parts.hostname and parts.port and parts.netloc == address:
            return parts.hostname, parts.port
    except ValueError:
        pass
    raise ClusterError(f"a Ray address is `{LOCAL}` or the head's HOST:PORT, not {address!r}")


def is_loopback(address: str) -> bool:
    host, _ = host_and_port(address)
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def require_answer(address: str, seconds: float) -> None:
    """Ray's own client would retry for minutes, and fill the terminal meanwhile."""
    try:
        with socket.create_connection(host_and_port(address), seconds) as connection:
            if os.environ.get("RAY_USE_TLS", "0").lower() in ("1", "true"):
                return
            connection.sendall(_GREETING)
            with connection.makefile("rb") as answer:
                if answer.read(4)[3:] == _SETTINGS:
                    return
        reason = "what answers there is not Ray"
    except TimeoutError:
        reason = f"no answer in {seconds:g} s"
    except (OSError, UnicodeError) as error:
        reason = getattr(error, "strerror", None) or str(error)
    raise ClusterError(f"cannot reach the Ray cluster at {address}: {reason}")
