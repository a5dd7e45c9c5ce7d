"""The JSON routes, and the limits that all of HTTP has."""

import gzip
import json
import socket

import numpy as np
import pytest
from harness import PATIENCE, Cli, logged, metric, wait_for
from http_client import HttpClient, failure
from numpy.testing import assert_allclose, assert_array_equal
from reference import B, decaying, two_pass_pca

PROJECT = "/v1/models/m/project"
ROW = b'{"rows": [[1, 2]]}'


@pytest.fixture
def http(idle_cluster, cli):
    cli.fit(B)
    limits = ("--max-request-mib", 4, "--max-requests", 2, "--request-memory-mib", 64)
    idle_cluster.start_server("--http-listen", "127.0.0.1:0", *limits)
    return HttpClient(idle_cluster.server)


def connect(http):
    host, port = http.address.split(":")
    return socket.create_connection((host, int(port)), PATIENCE)


def head(length, *more):
    return "\r\n".join(
        [f"POST {PROJECT} HTTP/1.1", f"Content-Length: {length}", *more, "\r\n"]
    ).encode()


def read_all(connection):
    with connection, connection.makefile("rb") as stream:
        return stream.read()


def test_project_reconstruct_and_score_give_the_commands_numbers(http, cli, idle_cluster):
    rows = decaying(5000, 30) + 100  # More than one batch.
    cli.fit(rows, "-k", 4)
    scores = cli.apply(rows)
    reply = http.post(PROJECT, {"rows": rows.tolist()})
    assert (reply.json["model"], reply.json["version"]) == ("m", 2)
    assert reply.headers["Lowrank-Model"] == "m:2"
    assert_allclose(reply.json["rows"], two_pass_pca(rows).project(rows, 4), atol=1e-9)
    assert_allclose(reply.json["rows"], scores, rtol=0, atol=1e-14)
    for verb, given in (("reconstruct", scores[:9]), ("score", rows[:9])):
        reply = http.post(f"/v1/models/m:2/{verb}", {"rows": given.tolist()})
        assert_array_equal(reply.json["rows"], cli.apply(given, verb))
    assert reply.json["singular"] is False
    two = http.post(PROJECT, {"rows": rows[:9].tolist(), "components": 2}).json["rows"]
    assert_array_equal(two, cli.apply(rows[:9])[:, :2])
    with_points = {"rows": [{"indices": [1.0], "values": [3]}], "components": 2.0}
    one = np.eye(rows.shape[1])[1:2] * 3
    assert_allclose(http.post(PROJECT, with_points).json["rows"], cli.apply(one)[:, :2], atol=1e-12)
    back = http.post("/v1/models/m/reconstruct", {"rows": two, "components": 2}).json["rows"]
    assert_array_equal(back, cli.apply(np.array(two), "reconstruct", flags=("-k", 2)))
    assert metric(idle_cluster.server, 'lowrank_requests_total{code="OK",method="Project"}') == 3


def test_sparse_missing_and_no_rows(http):
    rows = [
        [1, 2],
        {"indices": [1, 1], "values": [3, 4]},
        {"indices": [], "values": []},
        [None, True],
    ]
    reply = http.post(PROJECT, {"rows": rows, "fill_missing": True})
    assert_allclose(reply.json["rows"], [[1, 2], [0, 7], [0, 0], [0, 1]], atol=1e-15)
    message = failure(http.post(PROJECT, {"rows": rows}))[1]
    assert "row 4, column 1" in message and message.endswith("or set fill_missing")
    assert http.post(PROJECT, {"rows": []}).json["rows"] == []


def test_a_models_description_keeps_names_as_text(http, cli):
    (cli.cwd / "named.csv").write_text('"a""b",</é>\n1,2\n3,5\n4,4\n')
    cli.train("named.csv", "-k", 1, model="named")
    cli.run("models", "alias", "named:1", "prod")
    assert http.send("GET", "/v1/models/named%40prod").json == {
        "model": "named",
        "version": 1,
        "method": "pca",
        "n_samples": 3,
        "n_features": 2,
        "n_components": 1,
        "feature_names": ['a"b', "</é>"],
    }


def test_a_wrong_request_is_told_what_was_expected(http):
    for body, expected in [
        (b"", "ends before"),
        (ROW[:-2], "ends before"),
        (b'{"rows": [[1,, 2]]}', "byte 14"),
        (b'{"rows": [[NaN, 2]]}', "write null"),
        (b'{"rows": [[1e999, 2]]}', "too large"),
        (b'{"rows": [[1%s, 2]]}' % (b"0" * 30), "exponent"),
        (b"[" * 5000 + b"]" * 5000, "deeply"),
        (b'{"rows": [["\xff"]]}', "not valid JSON"),
        (b'{"rows": [], "rows": []}', "surplus"),
        ([[1, 2]], '{"rows": '),
        ({"rows": [1, 2]}, "row 1: it must be a list"),
        ({"rows": [[1, 2], [1]]}, "row 2: it has 1 value, and the model takes 2"),
        ({"rows": [[1, 2, 3]]}, "3 values"),
        ({"rows": [[1, "2"]]}, "value 2"),
        ({"rows": [[1, 1e200]]}, "row 1, column 2"),
        ({"rows": [], "k": 1}, "components"),
        ({"rows": [], "components": 3}, "1 to 2"),
        ({"rows": [], "components": 1.5}, "whole"),
        ({"rows": [{"indices": [2], "values": [1]}]}, "0 to 1"),
        ({"rows": [{"indices": [0], "values": [1, 2]}]}, "one for each"),
    ]:
        status, message = failure(http.post(PROJECT, body))
        assert status == 400 and expected in message, message
    assert failure(http.post(PROJECT + "?components=1", ROW))[0] == 400
    assert failure(http.post("/v1/models/a%0Ab/project", ROW))[0] == 400
    assert "--default-model" in failure(http.invoke(b"1,2", "text/csv"))[1]
    for path in ("/v1/models/other/project", "/v1/models/m:2/project", "/v1/models/m/fit", "/"):
        assert failure(http.post(path, ROW))[0] == 404
    for method in ("GET", "PUT", "DELETE"):
        reply = http.send(method, PROJECT, ROW)
        assert (reply.status, reply.headers["Allow"]) == (405, "POST")
    assert http.send("HEAD", "/ping").status == http.post(PROJECT, ROW).status == 200


def test_bodies_may_be_chunked_or_packed_but_not_too_large(http):
    packed = {"Content-Encoding": "gzip", "Accept-Encoding": "br, gzip", "Range": "bytes=0-1"}
    large = ROW + b" " * (4 << 20)
    for body, status in ((ROW, 200), (large, 413)):
        for reply in (
            http.post(PROJECT, body),
            http.send("POST", PROJECT, iter([body[:5], body[5:]])),
            http.send("POST", PROJECT, gzip.compress(body), packed),
        ):
            assert reply.status == status
            assert reply.json["rows"] if status == 200 else "--max-request-mib" in failure(reply)[1]


def test_a_packed_body_must_be_whole(http):
    packed = {"Content-Encoding": "gzip"}
    members = gzip.compress(ROW[:5]) + gzip.compress(ROW[5:])
    assert http.send("POST", PROJECT, members, packed).status == 200
    assert "truncated" in failure(http.send("POST", PROJECT, members[:-3], packed))[1]
    assert http.send("POST", PROJECT, ROW, packed).status == 400
    assert http.send("POST", PROJECT, ROW, {"Content-Encoding": "br"}).status == 415


def test_requests_follow_each_other_but_an_unread_body_is_never_one(http):
    connection = connect(http)
    connection.sendall(2 * (head(len(ROW)) + ROW) + head(len(ROW), "Connection: close") + ROW)
    assert read_all(connection).count(b"200 OK") == 3
    hidden = b"GET /ping HTTP/1.1\r\n\r\n"
    for request in (
        head(len(hidden)).replace(b"/m/", b"/other/"),
        head(len(hidden), "Transfer-Encoding: chunked"),
        head("-1"),
        head(0, *["Padding: " + "x" * 1000] * 100),
    ):
        connection = connect(http)
        connection.sendall(request + hidden)
        reply = read_all(connection)
        assert reply.startswith(b"HTTP/1.1 40") and reply.count(b"HTTP/1.1") == 1


def test_requests_that_are_arriving_are_finished_before_a_stop(http, idle_cluster):
    server = idle_cluster.server
    slow = [connect(http) for _ in range(2)]
    for connection in slow:
        connection.sendall(head(len(ROW)) + ROW[:5])
    wait_for(lambda: metric(server, "lowrank_requests_arriving") == 2)
    assert http.post(PROJECT, ROW).status == 200  # They do not count against --max-requests 2.
    assert http.send("GET", "/ping").status == 200  # This connection is then left idle.
    server.terminate()
    logged(server, "draining")
    for connection in slow:
        connection.sendall(ROW[5:])
        assert_allclose(json.loads(read_all(connection).split(b"\r\n\r\n")[1])["rows"], [[1, 2]])
    assert server.wait(PATIENCE) == 0 and "under way" not in server.log.read_text()


def test_a_reply_counts_against_the_memory_of_requests(http, cli):
    cli.fit(np.random.default_rng(0).normal(size=(3, 20_000)), "-k", 1)
    reply = http.post("/v1/models/m/reconstruct", {"rows": [[1]] * 150})
    assert reply.status == 429 and "--request-memory-mib" in failure(reply)[1]


def test_http_is_not_opened_to_other_hosts_unasked(cli):
    server = Cli(cli.cwd, LOWRANK_STATE_DIR="state", LOWRANK_LISTEN="127.0.0.1:0")
    server.program = server.program.with_name("lowrank-server")
    assert "--insecure" in server.error("--http-listen", "0.0.0.0:0", status=2)
    assert "HOST:PORT" in server.error("--http-listen", "8080", status=2)
    assert "--http-listen" in server.error("--default-model", "m", status=2)
