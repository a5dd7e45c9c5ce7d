"""Floods of connections, slow clients and a shortage of descriptors shut no one out for long."""

import contextlib
import os
import queue
import re
import resource
import socket

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from harness import IS_SANITIZED, PATIENCE, metric, probe, wait_for
from http_client import HttpClient
from numpy.testing import assert_allclose
from reference import B
from reflection_client import ReflectionClient, decode, encode

PROJECT = "ProjectionService/Project"
STREAM = "ProjectionService/ProjectStream"
ROUTE = "/v1/models/m/project"
UNFINISHED = f"POST {ROUTE} HTTP/1.1\r\nContent-Length: 30000000\r\n\r\n[".encode()
# The preface, and an empty SETTINGS frame.
HTTP2_HANDSHAKE = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n" + bytes([0, 0, 0, 4, 0, 0, 0, 0, 0])
# Less than the time after which the server drops a silent client of its own accord.
BEFORE_TIMEOUTS = 25


@pytest.fixture
def sockets():
    """Opens connections that each send `data` and then nothing, until the test ends."""
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (limits[1], limits[1]))
    with contextlib.ExitStack() as opened:

        def connect(address, count, data=b""):
            host, port = address.split(":")
            for _ in range(count):
                last = opened.enter_context(socket.create_connection((host, int(port)), PATIENCE))
                last.sendall(data)
            return last

        yield connect
    resource.setrlimit(resource.RLIMIT_NOFILE, limits)


def serve(cluster, cli, *flags, open_files=None):
    """The server, with the address of each of its ports."""
    cli.fit(B)
    cluster.launcher = ("prlimit", f"--nofile=64:{open_files}") if open_files else ()
    cluster.start_server("--http-listen", "127.0.0.1:0", *flags)
    server = cluster.server
    server.grpc, server.http = cluster.address, HttpClient(server).address
    return server


def monitor_address(daemon):
    return re.search(r"monitoring on ([\d.:]+)", daemon.log.read_text())[1]


def assert_new_clients_are_served(server):
    with grpc.insecure_channel(server.grpc, [("grpc.enable_http_proxy", 0)]) as channel:
        grpc.channel_ready_future(channel).result(BEFORE_TIMEOUTS)
    reply = ReflectionClient(server.grpc).call(PROJECT, model="m", rows=encode(B))
    assert_allclose(decode(reply.rows), B, atol=1e-14)
    http = HttpClient(server)
    http.connection.timeout = BEFORE_TIMEOUTS
    assert_allclose(http.post(ROUTE, {"rows": B.tolist()}).json["rows"], B, atol=1e-14)


def is_serving(rpc, service=""):
    reply = health_pb2_grpc.HealthStub(rpc.channel).Check(
        health_pb2.HealthCheckRequest(service=service)
    )
    return reply.status == reply.SERVING


def open_stream(rpc):
    """A stream that has been answered once, and the queue that feeds it until None."""
    requests = queue.SimpleQueue()
    requests.put({"model": "m", "rows": encode(B)})
    replies = rpc.call(STREAM, iter(requests.get, None))
    next(replies)
    return requests, replies


@pytest.mark.parametrize(
    ("on_http", "on_grpc"), [(b"", b""), (UNFINISHED, HTTP2_HANDSHAKE)], ids=["silent", "stalled"]
)
def test_more_connections_than_descriptors(idle_cluster, cli, sockets, on_http, on_grpc):
    server = serve(idle_cluster, cli, open_files=1024)
    idle_cluster.add_worker("w", {"b.npy": B})
    sockets(server.http, 1300, on_http)
    sockets(server.grpc, 1100, on_grpc)
    sockets(monitor_address(server), 200, on_http[:9])
    assert_new_clients_are_served(server)  # This opens the model's file too.
    assert idle_cluster.cli.train("b.npy")["version"] == 2
    assert len(os.listdir(f"/proc/{server.pid}/fd")) < 900
    assert metric(server, "lowrank_connections_evicted_total") > 1300
    wait_for(lambda: probe(server, "/readyz")[0] == 200)
    # The worker's connection is the oldest and is silent, but it has a call.
    assert "worker w left" not in server.log.read_text()


def test_a_workers_port_leaves_it_descriptors_for_its_files(cluster, sockets):
    cluster.launcher = ("prlimit", "--nofile=256")
    worker = cluster.add_worker("w", {"b.npy": B})
    sockets(monitor_address(worker), 400, b"GET /")
    assert cluster.cli.train("b.npy")["n_samples"] == 4
    assert probe(worker, "/readyz")[0] == 200


@pytest.mark.skipif(IS_SANITIZED, reason="UBSan opens a pipe to check a virtual call")
def test_probes_fail_without_descriptors_and_the_ports_recover(idle_cluster, cli, sockets):
    server = serve(idle_cluster, cli)
    rpc, http = ReflectionClient(server.grpc), HttpClient(server)
    probes = {path: sockets(monitor_address(server), 1) for path in ("/healthz", "/readyz")}
    assert (
        is_serving(rpc) and http.send("GET", "/ping").status == probe(server, "/readyz")[0] == 200
    )

    limits = resource.prlimit(server.pid, resource.RLIMIT_NOFILE)
    resource.prlimit(server.pid, resource.RLIMIT_NOFILE, (3, limits[1]))
    sockets(server.grpc, 1)
    wait_for(lambda: not is_serving(rpc))
    assert http.send("GET", "/ping").status == 503
    for path, connection in probes.items():
        connection.sendall(f"GET {path} HTTP/1.1\r\n\r\n".encode())
        assert connection.recv(100).startswith(b"HTTP/1.1 503")
    resource.prlimit(server.pid, resource.RLIMIT_NOFILE, limits)

    assert_new_clients_are_served(server)
    wait_for(lambda: is_serving(rpc))
    assert probe(server, "/healthz")[0] == probe(server, "/readyz")[0] == 200


def test_a_port_full_of_running_calls_is_alive_but_not_ready(idle_cluster, cli, sockets):
    server = serve(idle_cluster, cli, open_files=80)
    clients = [ReflectionClient(server.grpc) for _ in range(40)]
    streams = [open_stream(rpc) for rpc in clients]
    sockets(server.grpc, 1)
    wait_for(lambda: not is_serving(clients[0]))
    assert (probe(server, "/healthz")[0], probe(server, "/readyz")[0]) == (200, 503)
    assert not clients[0].call("inference.GRPCInferenceService/ServerReady").ready
    for requests, replies in streams:
        requests.put(None)
        assert list(replies) == []
    wait_for(lambda: probe(server, "/readyz")[0] == 200)


def test_unfinished_requests_do_not_use_up_the_calls(idle_cluster, cli, sockets):
    server = serve(idle_cluster, cli)
    sockets(server.http, 520, UNFINISHED)
    rpc, nothing = ReflectionClient(server.grpc), queue.SimpleQueue()
    calls = [
        rpc.channel.stream_stream(f"/lowrank.v1.{name}")(iter(nothing.get, None))
        for name in 260 * [PROJECT, STREAM]
    ]
    try:
        wait_for(lambda: metric(server, "lowrank_requests_arriving") == 1024)
        assert_new_clients_are_served(server)
    finally:
        for call in calls:
            call.cancel()
            nothing.put(None)


def test_unfinished_bodies_do_not_use_up_the_memory(idle_cluster, cli, sockets):
    server = serve(idle_cluster, cli, "--request-memory-mib", 64)
    half = 32 << 20
    for _ in range(2):
        sockets(server.http, 1, UNFINISHED + b" " * (half // 2 - 1))
    wait_for(lambda: metric(server, "lowrank_request_memory_bytes") == half)
    assert ReflectionClient(server.grpc).call(PROJECT, model="m", rows=encode(B)).version == 1
    # Another body gets the memory of one that has stalled.
    http = HttpClient(server)
    wait_for(lambda: http.post(ROUTE, {"rows": B.tolist()}).status == 200)
    wait_for(lambda: metric(server, "lowrank_request_memory_bytes") == half // 2)


def test_an_empty_replica_is_not_serving(cluster):
    cluster.kill(cluster.server)
    rpc = ReflectionClient(cluster.add_replica("replica").address)
    services = "", "lowrank.v1.ProjectionService", "inference.GRPCInferenceService"
    assert not any(is_serving(rpc, service) for service in services)
    cluster.start_server()
    wait_for(lambda: all(is_serving(rpc, service) for service in services))
