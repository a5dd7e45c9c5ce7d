"""A proxy in the environment gets no call to this host, and no token in plain text."""

import os
import socket
import socketserver
import struct
import threading

import harness
import lowrank
import numpy as np
import pytest
from certificates import Authority
from harness import PATIENCE, Cli, wait_for
from numpy.testing import assert_allclose
from reference import B
from test_sagemaker import ROWS, lay_out, train

TOKEN = "0123456789abcdef"
VARIABLES = ["grpc_proxy", "https_proxy", "http_proxy", "all_proxy"]


class RecordAndRefuse(socketserver.StreamRequestHandler):
    def handle(self):
        self.server.requests.append(self.rfile.readline().decode())
        self.wfile.write(b"HTTP/1.0 403 Forbidden\r\n\r\n")


class AnswerWithLoopback(socketserver.BaseRequestHandler):
    """DNS, in which every name has the one address 127.0.0.1."""

    def handle(self):
        query, channel = self.request
        question = query[12 : query.index(0, 12) + 5]
        wants_ipv4 = question.endswith(struct.pack(">HH", 1, 1))
        header = query[:2] + struct.pack(">5H", 0x8180, 1, wants_ipv4, 0, 0)
        answer = struct.pack(">3HIH4B", 0xC00C, 1, 1, 60, 4, 127, 0, 0, 1)
        channel.sendto(header + question + answer * wants_ipv4, self.client_address)


def serving(server):
    with server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


@pytest.fixture
def resolver():
    yield from serving(socketserver.UDPServer(("127.0.0.1", 0), AnswerWithLoopback))


@pytest.fixture
def mock_proxy():
    yield from serving(socketserver.ThreadingTCPServer(("127.0.0.1", 0), RecordAndRefuse))


@pytest.fixture
def proxied(mock_proxy, monkeypatch):
    """Points this process, and those that it starts, at the mock. Gives the mock's requests."""
    mock_proxy.requests = []
    address = f"127.0.0.1:{mock_proxy.server_address[1]}"
    variables = dict.fromkeys([*VARIABLES, *map(str.upper, VARIABLES)], f"http://{address}")
    variables |= {"GRPC_ADDRESS_HTTP_PROXY": address}
    for environment in os.environ, harness.ENV:
        for name, value in variables.items():
            monkeypatch.setitem(environment, name, value)
        for name in "no_proxy", "NO_PROXY", "no_grpc_proxy":
            monkeypatch.delitem(environment, name, raising=False)
    return mock_proxy.requests


@pytest.fixture
def guarded(proxied, idle_cluster):
    """A server without TLS, which wants the token in the file "token"."""
    (idle_cluster.root / "token").write_text(TOKEN)
    (idle_cluster.root / "access").write_text(f"operator token {TOKEN}\n")
    idle_cluster.start_server("--access-file", idle_cluster.root / "access")
    return idle_cluster


def named(host, resolver, cluster):
    """The cluster's address under that name, which only the mock resolver is asked about."""
    return f"dns://127.0.0.1:{resolver.server_address[1]}/{host}:{cluster.address.split(':')[1]}"


def test_a_whole_cluster_on_loopback_calls_directly(proxied, cluster, monkeypatch):
    monkeypatch.setenv("GRPC_ADDRESS_HTTP_PROXY_ENABLED_ADDRESSES", "127.0.0.0/8")
    cluster.add_worker("w", {"b.npy": B})
    cluster.cli.train("b.npy")
    replica = cluster.add_replica("replica")
    wait_for(lambda: replica.cli.start("models", "show", "m").wait(PATIENCE) == 0)
    with lowrank.Client(replica.address) as client:
        assert_allclose(client.project("m", B), B, atol=1e-14)
    assert proxied == []


def test_the_embedded_cluster_and_sagemakers_hosts_call_directly(proxied, cli, tmp_path):
    assert cli.fit(B)["n_samples"] == 4
    hosts = ("127.0.0.1", "127.0.0.2")
    parts = enumerate(np.split(ROWS, 2))
    roots = [lay_out(tmp_path / f"{i}", {f"train/{i}.csv": x}, None, hosts, i) for i, x in parts]
    assert train(*roots)[0]["train rows"] == len(ROWS)
    assert proxied == []


def test_every_spelling_of_this_host(proxied, cluster, resolver):
    hosts = ["localhost", "0.0.0.0", "[::ffff:127.0.0.1]", "dns:///127.0.0.1", "ipv4:127.0.0.1"]
    addresses = [cluster.address.replace("127.0.0.1", host) for host in hosts]
    addresses += [named(host, resolver, cluster) for host in ("LocalHost.", "api.localhost")]
    for address in addresses:
        assert cluster.cli.json("models", "list", "--server", address) == [], address
        with lowrank.Client(address) as client:
            assert client.models() == [], address
    assert proxied == []


@pytest.mark.parametrize("host", ["127.8.9.1", "::1", "0:0:0:0:0:0:0:1"])
def test_the_other_loopback_addresses(proxied, tmp_path, host):
    family, spelled = (socket.AF_INET6, f"[{host}]") if ":" in host else (socket.AF_INET, host)
    with socket.socket(family) as closed:
        try:
            closed.bind((host, 0))
        except OSError:
            pytest.skip("this machine lacks that address")
        address = f"{spelled}:{closed.getsockname()[1]}"
        assert "cannot reach" in Cli(tmp_path).error("models", "list", "--server", address)
        with lowrank.Client(address) as client, pytest.raises(lowrank.UnavailableError):
            client.models()
    assert proxied == []


def test_a_plain_token_bypasses_the_proxy_for_any_host(proxied, guarded, resolver):
    for address in guarded.address, named("server.test", resolver, guarded):
        flags = "--server", address, "--token-file", "token", "--insecure"
        assert guarded.cli.json("models", "list", *flags) == []
        with lowrank.Client(address, token=TOKEN, insecure=True) as client:
            assert client.models() == []
    assert proxied == []


@pytest.mark.parametrize("secret", [False, True], ids=["no token", "a token in TLS"])
def test_other_calls_to_other_hosts_still_use_the_proxy(proxied, guarded, resolver, secret):
    address = named("server.test", resolver, guarded)
    ca = Authority(guarded.root / "ca").cert
    flags = ("--token-file", "token", "--tls-ca", ca) if secret else ()
    guarded.cli.error("models", "list", "--server", address, *flags)
    assert proxied[0].startswith("CONNECT server.test:")
    proxied.clear()
    options = {"token": TOKEN, "tls_ca": ca} if secret else {}
    with lowrank.Client(address, **options) as client, pytest.raises(lowrank.UnavailableError):
        client.models()
    assert proxied[0].startswith("CONNECT server.test:")
