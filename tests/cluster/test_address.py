"""A cluster that cannot be used. Every address here is a loopback socket of the test's own."""

import socket
import subprocess
import sys
import threading

import pytest
from stores import write_jsonl

from fold_assets.cluster import driver
from fold_assets.store import cycles


@pytest.fixture
def port():
    """Bound, so that nobody else has it, and not listening."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held


@pytest.fixture
def refusal(cli, store, tmp_path):
    def ingest(address, **env):
        if isinstance(address, socket.socket):
            address = f"127.0.0.1:{address.getsockname()[1]}"
        path = write_jsonl(tmp_path / "in.jsonl", ["some text"])
        result = cli("ingest", path, "--ray", address, "--shards", 2, env=env)
        assert (result.exit_code, result.stdout) == (1, "")
        assert (cycles.registered(store), store.meta("shards")) == ([], None)
        (line,) = result.stderr.splitlines()
        return line

    return ingest


def test_a_closed_port_is_one_line_and_changes_nothing(refusal, port):
    address = f"127.0.0.1:{port.getsockname()[1]}"
    assert refusal(port) == f"Error: cannot reach the Ray cluster at {address}: Connection refused"


def test_a_silent_port_is_given_up_on(refusal, port):
    port.listen()
    assert refusal(port, FOLD_RAY_TIMEOUT="0.2").endswith("no answer in 0.2 s")


def test_another_kind_of_server_is_told_from_ray(refusal, port):
    def answer():
        with port.accept()[0] as connection:
            connection.recv(100)
            connection.sendall(b"HTTP/1.1 400 Bad Request\r\n\r\n")

    port.listen()
    threading.Thread(target=answer, daemon=True).start()
    assert refusal(port).endswith("what answers there is not Ray")


@pytest.mark.parametrize("address", ["auto", "127.0.0.1", "127.0.0.1:port", "127.0.0.1:99999"])
def test_what_is_not_an_address_is_refused(refusal, address):
    assert "HOST:PORT, not" in refusal(address)


def test_a_ray_client_address_is_refused_with_the_remedy(refusal, port):
    assert "one of the cluster's nodes" in refusal(f"ray://127.0.0.1:{port.getsockname()[1]}")


@pytest.mark.parametrize("seconds", ["soon", "0", "nan"])
def test_a_bad_timeout_is_refused_by_name(refusal, port, seconds):
    assert "FOLD_RAY_TIMEOUT" in refusal(port, FOLD_RAY_TIMEOUT=seconds)


def test_without_ray_the_extra_is_named(refusal, monkeypatch):
    monkeypatch.setattr(driver, "find_spec", lambda name: None)
    assert "fold-dedup[ray]" in refusal("local")


def test_without_a_cluster_ray_is_never_imported(store, tmp_path):
    program = """
import sys
from fold_assets.cli.main import cli
for words in (["ingest", sys.argv[1]], ["ingest", "--shards", "2"], ["verify"]):
    cli([*words, "--store", sys.argv[2]], standalone_mode=False)
assert "dagster" in sys.modules and "ray" not in sys.modules
"""
    path = write_jsonl(tmp_path / "in.jsonl", ["some text"])
    subprocess.run([sys.executable, "-c", program, path, store.root], check=True, timeout=300)
