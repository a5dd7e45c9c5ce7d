"""Every route reserves from the server's memory budget, and says whether to try again."""

import gzip
import json
import socket

import grpc
import numpy as np
import pytest
from harness import PATIENCE, metric, wait_for
from http_client import HttpClient, failure
from reference import B, decaying
from reflection_client import ReflectionClient, encode

PROJECT = "/v1/models/m/project"
RESERVED = "lowrank_request_memory_bytes"


@pytest.fixture
def server(idle_cluster, cli):
    cli.fit(B)
    cli.fit(decaying(20, 1000), "-k", 1, model="wide")
    idle_cluster.start_server("--http-listen", "127.0.0.1:0", "--request-memory-mib", 64)
    idle_cluster.server.rpc = ReflectionClient(idle_cluster.address)
    return idle_cluster.server


def grpc_refusal(server, name, **fields):
    """The message, and the milliseconds after which to try again, if any."""
    with pytest.raises(grpc.RpcError) as raised:
        server.rpc.call(name, **fields)
    assert raised.value.code() == grpc.StatusCode.RESOURCE_EXHAUSTED
    trailers = dict(raised.value.trailing_metadata())
    return raised.value.details(), trailers.get("grpc-retry-pushback-ms")


def test_a_request_that_can_never_fit_is_not_worth_repeating(server):
    http = HttpClient(server)
    short_numbers = b"[" + b"[1,2]," * 1_300_000 + b"[1,2]]"  # 8 MB, and ten times that parsed.
    for reply in (
        http.post(PROJECT, b'{"rows":%s}' % short_numbers),
        http.invoke(short_numbers, "application/json", path="/invocations?model=m"),
        http.invoke(b"1,2\n" * 6_000_000, "text/csv", path="/invocations?model=m"),
        http.send("POST", PROJECT, gzip.compress(bytes(99 << 20), 1), {"Content-Encoding": "gzip"}),
        http.send("POST", PROJECT, headers={"Content-Length": 99 << 20}),  # Before it is sent.
    ):
        assert reply.status == 429 and "send fewer rows" in failure(reply)[1]
        assert "Retry-After" not in reply.headers
    rows = np.ones((3_000_000, 2), "u1")
    tensor = {"name": "rows", "datatype": "UINT8", "shape": (2 * len(rows), 2)}
    infer = {"model_name": "m", "inputs": [tensor], "raw_input_contents": [2 * rows.tobytes()]}
    for name, fields in (
        ("ProjectionService/Score", {"model": "m", "rows": encode(rows)}),
        ("inference.GRPCInferenceService/ModelInfer", infer),
    ):
        message, pushback = grpc_refusal(server, name, **fields)
        assert "send fewer rows" in message and pushback is None
    wait_for(lambda: metric(server, RESERVED) == 0)


def test_an_unread_reply_holds_memory_and_others_are_told_to_try_again(server):
    http = HttpClient(server)
    host, port = http.address.split(":")
    body = json.dumps({"rows": [[1]] * 1100})
    request = f"POST /v1/models/wide/reconstruct HTTP/1.1\r\nContent-Length: {len(body)}\r\n\r\n"
    scores = {"model": "wide", "rows": encode(np.ones((3000, 1)))}
    padded = json.dumps({"rows": B.tolist()}).encode() + b" " * (16 << 20)
    with socket.create_connection((host, int(port)), PATIENCE) as unread:
        unread.sendall((request + body).encode())
        assert unread.recv(12) == b"HTTP/1.1 200"
        assert (
            metric(server, "lowrank_memory_reserved_bytes") >= metric(server, RESERVED) > 16 << 20
        )
        message, pushback = grpc_refusal(server, "ProjectionService/Reconstruct", **scores)
        assert "try again soon" in message and pushback == "1000"
        reply = http.post(PROJECT, padded)
        assert (reply.status, reply.headers["Retry-After"]) == (429, "1")
    wait_for(lambda: metric(server, RESERVED) == 0)
    assert http.post(PROJECT, padded).status == 200


def test_a_small_server_does_not_parse_a_grpc_request_beyond_its_memory(idle_cluster):
    idle_cluster.start_server("--memory-mib", 64)
    assert metric(idle_cluster.server, "lowrank_memory_budget_bytes") == 36 << 20
    rpc, rows = ReflectionClient(idle_cluster.address), encode(np.zeros((700_000, 2)))
    code, message = rpc.failure("ProjectionService/Project", model="m", rows=rows)
    assert code == "RESOURCE_EXHAUSTED" and "larger than max" in message
