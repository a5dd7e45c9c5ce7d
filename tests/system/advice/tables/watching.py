"""Reaching the dashboard and the list of workers."""

from harness import wait_for
from http_client import HttpClient

from advice.case import Case, Retry
from advice.data import HTTP_SERVER, TRAINED
from advice.sandbox import Outcome, stop


def open_dashboard(box, options=""):
    reply = HttpClient(box.daemons["server"]).send("GET", "/ui/models/m")
    return (
        Outcome(True, "") if reply.status == 200 else Outcome(False, reply.json["error"]["message"])
    )


def shows_the_model(box):
    assert open_dashboard(box).succeeded


def lists_the_worker(box):
    wait_for(lambda: "distant" in box.run("workers --server $SERVER").output)


CASES = [
    Case(
        "the dashboard is off",
        [TRAINED, HTTP_SERVER],
        open_dashboard,
        {"--dashboard": [stop("server"), HTTP_SERVER + " {}", shows_the_model]},
    ),
    Case(
        "--dashboard needs",
        TRAINED,
        "lowrank-server --dashboard",
        {"--http-listen 127.0.0.1:0": shows_the_model},
    ),
    Case(
        "a replica has no dashboard",
        [TRAINED, "lowrank-server"],
        f"{HTTP_SERVER} --state-dir copy --follow $SERVER --dashboard",
        {"--dashboard": [stop("server"), Retry(HTTP_SERVER), shows_the_model]},
    ),
    Case(
        "these are not its workers",
        ["lowrank-server", "lowrank-worker --name distant"],
        "workers",
        {"--server $SERVER": lists_the_worker},
    ),
]
