"""Projection's latency beside other work on the registry, and how that work grows with versions."""

import argparse
import os
import re
import subprocess
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from statistics import median

import grpc
import numpy as np
from lowrank.v1 import model_service_pb2 as models_pb
from lowrank.v1 import model_service_pb2_grpc as models_grpc
from lowrank.v1 import projection_service_pb2 as projection_pb
from lowrank.v1 import projection_service_pb2_grpc as projection_grpc
from numpy.typing import NDArray

BUILD = Path(os.environ.get("LOWRANK_TEST_BUILD", Path(__file__).parents[2] / "build/release"))
ENV = {name: value for name, value in os.environ.items() if not name.startswith("LOWRANK_")}
FEATURES = 784  # Of the model that the probe calls.
ROUNDS = 10
MOVES = 40  # In each round.


class Server:
    def __init__(self, address: str, pid: int) -> None:
        self.address, self.pid = address, pid
        channel = grpc.insecure_channel(address, [("grpc.enable_http_proxy", 0)])
        self.models = models_grpc.ModelServiceStub(channel)
        self.projection = projection_grpc.ProjectionServiceStub(channel)

    def publish(self, name: str, exported: bytes, count: int = 1) -> None:
        chunks = [exported[at : at + (1 << 20)] for at in range(0, len(exported), 1 << 20)]
        for _ in range(count):
            self.models.ImportModel(
                models_pb.ImportModelRequest(name=name, chunk=c) for c in chunks
            )

    def list_all(self) -> None:
        request = models_pb.ListModelsRequest(page_size=1000)
        while token := self.models.ListModels(request).next_page_token:
            request.page_token = token

    def load(self, model: str) -> None:
        """A request without rows loads the version, and is then refused."""
        try:
            self.projection.Project(projection_pb.ProjectRequest(model=model))
        except grpc.RpcError as error:
            if error.code() != grpc.StatusCode.INVALID_ARGUMENT:
                raise

    def promote(self, model: str) -> None:
        self.models.SetAlias(models_pb.SetAliasRequest(model=model, alias="prod"))

    def catch_up(self) -> None:
        """A replica polls at once for a model that it lacks."""
        with suppress(grpc.RpcError):
            self.models.GetModel(models_pb.GetModelRequest(model="absent"))


@contextmanager
def running(state: Path, *flags: str) -> Iterator[Server]:
    """Gives a replica only once it has its copy."""
    log = state.with_suffix(".log")
    command = [
        BUILD / "bin/lowrank-server",
        "--listen",
        "127.0.0.1:0",
        "--state-dir",
        state,
        *flags,
    ]
    with (
        log.open("w") as stream,
        subprocess.Popen([*map(str, command)], env=ENV, stderr=stream) as process,
    ):

        def logged(pattern: str) -> str:
            while not (found := re.search(pattern, log.read_text())):
                if process.poll() is not None:
                    raise RuntimeError(log.read_text())
                time.sleep(0.002)
            return found[1]

        try:
            if "--follow" in flags:
                logged("(in step with the server)")
            yield Server(logged(r"listening on (\S+)\n"), process.pid)
        finally:
            process.terminate()


def export_of(root: Path, rows: int, columns: int, *flags: str, named: bool = False) -> bytes:
    values = np.random.default_rng(0).integers(256, size=(rows, columns), dtype="u1")
    data = root / ("rows.csv" if named else "rows.npy")
    if named:
        header = ",".join(f"column_{i}" for i in range(columns))
        np.savetxt(data, values, "%d", ",", header=header, comments="")
    else:
        np.save(data, values)
    cli = [BUILD / "bin/lowrank", "--state-dir", root / "scratch", "--quiet"]
    for command in (
        ["train", data, "--model", "m", "--align", "none", *flags],
        ["export", "m", "-o", root / "m.lowrank"],
    ):
        subprocess.run([*map(str, cli + command)], env=ENV, check=True, capture_output=True)
    return (root / "m.lowrank").read_bytes()


def window(work: Callable[[], object]) -> tuple[float, float]:
    start = time.monotonic()
    work()
    return start, time.monotonic()


def yield_cores(thread: int = 0) -> None:
    """For what would be on another machine. A nice value would not do: a thread that has just woken
    keeps its core until the next tick, which delays the probe even beside an idle server."""
    with suppress(ProcessLookupError):
        os.sched_setscheduler(thread, os.SCHED_IDLE, os.sched_param(0))


def compare(label: str, server: Server, turn: Callable[[int], list[tuple[float, float]]]) -> None:
    """Idle periods alternate with turns of the work, each of which says when it was busy."""
    command = [str(BUILD / "tests/latency_probe"), server.address, "m@prod", str(FEATURES)]
    idle, busy = [], []
    with (
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as probe,
        ThreadPoolExecutor(1, initializer=yield_cores) as client,
    ):
        time.sleep(1)
        for index in range(ROUNDS):
            time.sleep(0.1)
            idle.append([window(partial(time.sleep, 0.5))])
            busy.append(client.submit(turn, index).result())
        output = probe.communicate()[0]
    if probe.returncode != 0:
        raise RuntimeError("a projection failed")
    due, seconds = np.array(output.split(), float).reshape(-1, 2).T

    def milliseconds(windows: list[tuple[float, float]]) -> NDArray[np.float64]:
        calls = [seconds[(start <= due) & (due < end)] for start, end in windows]
        return 1000 * np.concatenate(calls, dtype=np.float64)

    quiet, during = ([milliseconds(each) for each in turns] for turns in (idle, busy))
    # A shared host stalls everything now and then, which decides the 99th percentile of all calls.
    before, after = (median(np.percentile(each, 99) for each in x) for x in (quiet, during))
    pooled = " / ".join(f"{np.percentile(np.concatenate(x), 99):.2f}" for x in (quiet, during))
    print(
        f"| {label} | {sum(map(len, during)):,} | {before:.2f} | {after:.2f} "
        f"| {after / before:.2f} | {pooled} |",
        flush=True,
    )


def latency(root: Path, versions: int, columns: int) -> None:
    print("| During | Calls | Idle p99, ms | p99, ms | Ratio | Of all calls, idle / busy |")
    print("| --- | ---: | ---: | ---: | ---: | ---: |")
    large = export_of(root, 130, 100_000, "-k", "128")
    with running(root / "server") as server:
        server.publish("m", export_of(root, 60, FEATURES, "-k", "50"), 1 + ROUNDS * MOVES)
        server.promote("m:1")
        server.publish("wide", export_of(root, 3, columns, "-k", "1", named=True), versions)
        os.sync()
        compare(
            f"A listing of {versions:,} versions of {columns:,} named columns",
            server,
            lambda _: [window(server.list_all) for _ in range(100)],
        )

        server.publish("large", large, ROUNDS)
        os.sync()
        compare(
            "A cold load of 128 components of 100,000 features",
            server,
            lambda turn: [window(partial(server.load, f"large:{turn + 1}"))],
        )
        server.models.PruneModel(models_pb.PruneModelRequest(name="large", keep=1))

        with running(root / "replica", "--follow", server.address) as replica:

            def move(version: int) -> tuple[float, float]:
                server.promote(f"m:{version}")
                start, end = window(replica.catch_up)
                time.sleep(0.005)
                return start, end + 0.005  # With the first calls to the new version.

            os.sync()
            for thread in os.listdir(f"/proc/{server.pid}/task"):
                yield_cores(int(thread))
            compare(
                "An alias move on a replica of those",
                replica,
                lambda turn: [move(2 + turn * MOVES + i) for i in range(MOVES)],
            )


def costs(root: Path, exported: bytes, versions: int) -> dict[str, float]:
    """The median seconds of each operation on a registry of so many versions."""
    seconds = defaultdict(list)

    @contextmanager
    def timed(label: str) -> Iterator[None]:
        start = time.monotonic()
        yield
        seconds[label].append(time.monotonic() - start)

    with running(root / "server") as server:
        with timed("Publish them all"):
            server.publish("m", exported, versions)
        for _ in range(9):
            with timed("List them"):
                server.list_all()
    for _ in range(5):
        start = time.monotonic()
        with running(root / "server") as server:
            server.load("m")
            seconds["Start, and serve a request"].append(time.monotonic() - start)
    with running(root / "server") as server:
        start = time.monotonic()
        with running(root / "replica", "--follow", server.address) as replica:
            seconds["Copy them to a new replica"].append(time.monotonic() - start)
            for version in range(1, 10):
                server.promote(f"m:{version}")
                with timed("Follow an alias move"):
                    replica.catch_up()
        with timed("Prune them"):
            server.models.PruneModel(models_pb.PruneModelRequest(name="m", keep=1))
    return {label: median(each) for label, each in seconds.items()}


def growth(root: Path, versions: int) -> None:
    exported = export_of(root, 3, 100, "-k", "1", named=True)
    few, many = (
        costs(Path(tempfile.mkdtemp(dir=root)), exported, count)
        for count in (versions, 10 * versions)
    )
    print(f"| Operation | ms for {versions:,} versions | ms for {10 * versions:,} | Ratio |")
    print("| --- | ---: | ---: | ---: |")
    for label in few:
        print(
            f"| {label} | {1000 * few[label]:,.1f} | {1000 * many[label]:,.1f} "
            f"| {many[label] / few[label]:.1f} |"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="?", choices=["latency", "growth"])
    parser.add_argument("--versions", type=int, default=1000)
    parser.add_argument("--columns", type=int, default=20_000)
    options = parser.parse_args()
    if options.only != "growth":
        with tempfile.TemporaryDirectory() as root:
            latency(Path(root), options.versions, options.columns)
    if options.only != "latency":
        with tempfile.TemporaryDirectory() as root:
            growth(Path(root), options.versions)


if __name__ == "__main__":
    main()
