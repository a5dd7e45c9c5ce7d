"""Starting a server, reaching it, and the limits on its calls."""

import json
import queue

import grpc
import numpy as np
from certificates import Authority
from harness import metric, wait_for
from http_client import HttpClient
from reference import B
from reflection_client import ReflectionClient, decode, encode

from advice.answers import IS_B, holds
from advice.case import Case, Retry
from advice.data import HTTP_SERVER, TRAINED
from advice.sandbox import Outcome, environment, stop

PROJECT = "project m b.npy -o out.npy --server $SERVER"
PROJECTED = holds("out.npy")
TOKEN = "a-secret-of-some-length-0123456789"
ACCESS = {"token": TOKEN, "access": f"operator token {TOKEN}\n"}
# This is still loopback, under a spelling that the programs do not know as such.
OPEN_HOST = "[::ffff:127.0.0.1]"
IDENTITY = "--tls-cert ca/own.crt --tls-key ca/own.key"
SMALL_SERVER = "lowrank-server --request-memory-mib 64"
QUEUED = "train b.npy --server $SERVER --detach --wait 600"


def certificates(box):
    Authority(box.root / "ca").issue("own", "IP:127.0.0.1,IP:::ffff:127.0.0.1")


def serves(flags=""):
    return [[f"{PROJECT} {flags}", PROJECTED]]


def restart(command="lowrank-server"):
    return [stop("server"), command + " {}"]


def post(rows, path="/invocations?model=m", token=None, padding=0):
    """Saves the scores in out.npy. The route gives the strongest last."""

    def run(box, options):
        client = HttpClient(box.daemons["server"], token=token)
        reply = client.invoke(
            json.dumps(rows.tolist()) + " " * padding, "application/json", path=path
        )
        if reply.status != 200:
            return Outcome(False, reply.json["error"]["message"])
        box.do({"out.npy": [row["projection"][::-1] for row in reply.json["projections"]]})
        return Outcome(True, "")

    return run


def padded(width):
    return np.c_[B, np.zeros((4, width - 2))].astype("i1")


def project_at_once(count):
    """B's rows in turn, in one call. Saves the last four scores in out.npy."""

    def run(box, options):
        rpc = ReflectionClient(box.cluster.address)
        rows = encode(np.tile(padded(1000), (count // 4, 1)).astype("f8"))
        try:
            reply = rpc.call("ProjectionService/Project", model="m", rows=rows)
        except grpc.RpcError as error:
            return Outcome(False, error.details())
        box.do({"out.npy": decode(reply.rows)[-4:]})
        return Outcome(True, "")

    return run


def open_stream(box):
    """It takes up one of the server's calls, until `end_stream`."""
    box.requests = queue.SimpleQueue()
    box.requests.put({"model": "m", "rows": encode(B)})
    rpc = ReflectionClient(box.cluster.address)
    box.replies = rpc.call("ProjectionService/ProjectStream", iter(box.requests.get, None))
    next(box.replies)


def end_stream(box):
    box.requests.put(None)
    assert list(box.replies) == []
    wait_for(lambda: metric(box.daemons["server"], "lowrank_projections_in_flight") == 0)


def no_home(box):
    box.env.update(HOME="", XDG_STATE_HOME="", LOWRANK_STATE_DIR="")


def in_state(directory):
    return [[environment(LOWRANK_STATE_DIR=directory), IS_B]]


CASES = [
    # Where models are kept.
    Case(
        "{}: {}; {}give another --state-dir",
        [],
        "train b.npy --state-dir b.npy",
        {"--state-dir new": in_state("new")},
    ),
    Case("HOME is not set", no_home, TRAINED, {"--state-dir new": in_state("new")}),
    Case(
        "holds no registry",
        [TRAINED, "lowrank-server", environment(LOWRANK_STATE_DIR="none")],
        "backup copy",
        {"--server $SERVER": in_state("copy"), "--state-dir state": in_state("copy")},
    ),
    Case(
        "another server uses this directory",
        [TRAINED, "backup copy", "lowrank-server"],
        "lowrank-server",
        {"stop it": [stop("server"), *serves()], "--state-dir copy": serves()},
    ),
    Case(
        "is in use as",
        [TRAINED, {"t.npy": 2 * B}, "train t.npy", "models alias m:2 prod"],
        "models delete m:2",
        {
            "move that": ["models alias m:1 prod", IS_B],
            "--delete": ["models alias m@prod {}", IS_B],
        },
    ),
    # Listening, and access.
    Case(
        "cannot listen on",
        [TRAINED, "lowrank-server --state-dir other"],
        "lowrank-server --listen $SERVER",
        {"--listen 127.0.0.1:0": serves()},
    ),
    Case(
        "is open to other hosts",
        [TRAINED, ACCESS, certificates],
        f"lowrank-server --listen {OPEN_HOST}:0",
        {
            f"{IDENTITY} --access-file access": serves("--tls-ca ca/ca.crt --token-file token"),
            f"{IDENTITY} --tls-client-ca ca/ca.crt": serves(f"--tls-ca ca/ca.crt {IDENTITY}"),
            "--insecure": serves(),
        },
    ),
    Case(
        "a certificate and its key go together",
        [TRAINED, certificates],
        "lowrank-server --tls-cert ca/own.crt",
        {IDENTITY: serves("--tls-ca ca/ca.crt")},
    ),
    Case(
        "the token would travel",
        [TRAINED, ACCESS, certificates, f"lowrank-server --access-file access {IDENTITY}"],
        f"project m b.npy -o out.npy --server {OPEN_HOST}:$PORT --token-file token",
        {
            "--tls-ca ca/ca.crt": PROJECTED,
            "--tls": [environment(GRPC_DEFAULT_SSL_ROOTS_FILE_PATH="ca/ca.crt"), PROJECTED],
            "--insecure": [stop("server"), "lowrank-server --access-file access", PROJECTED],
        },
    ),
    Case(
        "the server needs a bearer token",
        [TRAINED, ACCESS, f"{HTTP_SERVER} --access-file access"],
        PROJECT,
        {
            "--token-file token": PROJECTED,
            "the header Authorization": [Retry(post(B, token=TOKEN)), PROJECTED],
        },
    ),
    Case(
        "no model is named",
        [TRAINED, HTTP_SERVER],
        post(B, "/invocations"),
        {
            "add ?model=NAME": [Retry(post(B)), PROJECTED],
            "--default-model m": [*restart(HTTP_SERVER), PROJECTED],
        },
    ),
    # Limits.
    Case(
        "raise the server's --max-request-mib",
        [TRAINED, f"{HTTP_SERVER} --max-request-mib 8"],
        post(B, padding=9 << 20),
        {
            "send fewer rows": [Retry(post(B)), PROJECTED],
            "--max-request-mib 16": [*restart(HTTP_SERVER), PROJECTED],
        },
    ),
    Case(
        "the call needs {}, and calls share",
        [{"t.npy": lambda: padded(1000)}, "train t.npy -k 2", SMALL_SERVER],
        project_at_once(8500),
        {
            "send fewer rows": [Retry(project_at_once(100)), PROJECTED],
            "--request-memory-mib 256": [*restart(), PROJECTED],
        },
    ),
    Case(
        "the model is too large for the memory",
        [
            {"t.npy": lambda: padded(600_000)},
            "train t.npy --model big -k 2",
            "export big -o m.lowrank",
            SMALL_SERVER,
        ],
        "import m.lowrank --model m --server $SERVER",
        {"--request-memory-mib 256": [*restart(), IS_B]},
    ),
    Case(
        "and the server's budget is {}; raise the server's --memory-mib",
        [{"t.npy": lambda: padded(600_000)}, "train t.npy -k 2", "lowrank-server --memory-mib 64"],
        "project m t.npy -o out.npy --server $SERVER",
        {"--memory-mib 512": [*restart(), PROJECTED]},
    ),
    Case(
        "raise its --max-requests",
        [TRAINED, "lowrank-server --max-requests 1", open_stream],
        PROJECT,
        {
            "try again soon": [end_stream, PROJECTED],
            "--max-requests 2": [end_stream, *restart(), open_stream, [end_stream, PROJECTED]],
        },
    ),
    Case(
        "the queue is full",
        ["lowrank-server --max-jobs 1 --max-queued-jobs 1", QUEUED, QUEUED],
        QUEUED,
        {
            "try again later": [
                "lowrank-worker",
                "jobs watch 2 --server $SERVER",
                ["jobs watch 3 --server $SERVER", IS_B],
            ],
            "--max-queued-jobs 2": [
                *restart("lowrank-server --max-jobs 1"),
                ["lowrank-worker", "jobs watch 3 --server $SERVER", IS_B],
            ],
        },
    ),
]
