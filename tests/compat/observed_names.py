"""The names that show only in use: JSON keys, routes, services and environment variables.

This runs every command and route, on a server and a worker of its own.
"""

import http.client
import json
import os
import re
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import grpc
import numpy as np
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import (
    ProtoReflectionDescriptorDatabase,
)

Name = tuple[str, str]  # A scope, and a name in it.
T = TypeVar("T")

# Seconds. Only a hung program takes this long.
PATIENCE = int(os.environ.get("LOWRANK_TEST_PATIENCE", 300))
ANY_PORT = "127.0.0.1:0"
# A model of each name is trained with these arguments. Some keys come only with certain options.
MODELS = {
    "pca": "a.csv --exclude class",
    "svd": "a.csv --method svd",
    "random-projection": "a.csv --method random-projection -k 2 --density 0.5",
    "kernel-pca": "a.csv --method kernel-pca -k 2 --kernel poly",
    "spectral-clustering": "a.csv --method spectral-clustering --clusters 2 --kernel rbf",
    "lda": "a.csv --method lda --label class",
    "lle": "a.csv --method lle",
    "isomap": "a.csv --method isomap",
    "mds": "a.csv --method mds --smacof",
    "tsne": "a.csv --method tsne --perplexity 5",
    "umap": "a.csv --method umap",
    "randomized": "a.npz --array rows --mode randomized -k 2",
    "fast": "a.svm --precision fast",
    "weighted": "b.csv --weight class --missing mean",
    "updated": "b.csv --update pca",
    "chained": "a.csv --exclude class --after pca",
}
# In this order, once those models exist.
COMMANDS = [
    ("train", "b.csv --exclude class --model pca --align rotate"),
    ("merge", "pca:1 pca:2 --model merged"),
    ("project", "pca a.csv -o scores.npy"),
    ("project", "pca a.csv --on-workers -o scores"),
    ("reconstruct", "pca scores.npy -o rows.npy"),
    ("score", "pca a.csv -o errors.npy"),
    ("report", "pca -o pca.html"),
    ("export", "pca -o pca.lowrank"),
    ("import", "pca.lowrank"),
    ("models list", ""),
    ("models diff", "pca:1 pca:2"),
    ("models alias", "pca:1 prod"),
    ("models prune", "pca --keep 1 --dry-run"),
    ("models delete", "pca:3"),
    ("jobs show", "1"),
    ("jobs watch", "1"),
    ("workers", ""),
    ("backup", "backup"),
]
ROWS = '{"rows": [[1, 2, 3]]}'
REQUESTS = [
    ("GET", "/v1/models/pca", None),
    ("GET", "/v1/models/absent", None),
    ("POST", "/v1/models/pca/project", ROWS),
    ("POST", "/v1/models/pca/reconstruct", ROWS),
    ("POST", "/v1/models/pca/score", ROWS),
    ("POST", "/invocations?model=pca", '{"instances": [{"features": [1, 2, 3]}]}'),
]


def wait_for(condition: Callable[[], T | None]) -> T:
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError("the condition never held")
        time.sleep(0.01)
    return value


def key_paths(value: Any, path: str = "") -> Iterator[str]:
    """Such as files[].size."""
    if isinstance(value, list):
        for item in value:
            yield from key_paths(item, f"{path}[]")
    elif isinstance(value, dict):
        for key, item in value.items():
            inner = f"{path}.{key}" if path else key
            yield inner
            yield from key_paths(item, inner)


class Session:
    """Runs the programs in one folder, and gathers the names that they show."""

    def __init__(self, programs: Path, folder: Path) -> None:
        self.programs = programs
        self.folder = folder
        self.names: set[Name] = set()
        shim = folder / "log_getenv.so"
        source = Path(__file__).with_name("log_getenv.c")
        subprocess.run(["cc", "-shared", "-fPIC", "-o", shim, source], check=True)
        own = re.compile(r"LOWRANK_.*|SAGEMAKER_.*|XDG_.*", re.IGNORECASE)
        self.env = {name: value for name, value in os.environ.items() if not own.fullmatch(name)}
        self.env |= {
            "HOME": str(folder),
            "LD_PRELOAD": str(shim),
            "GETENV_LOG": str(folder / "getenv.log"),
            "ASAN_OPTIONS": "verify_asan_link_order=0",
        }

    def run(self, line: str, status: int = 0) -> str:
        program, *words = line.split()
        done = subprocess.run(
            [self.programs / program, *words],
            cwd=self.folder,
            env=self.env,
            capture_output=True,
            text=True,
            timeout=PATIENCE,
        )
        if done.returncode != status:
            raise RuntimeError(f"`{line}` ended with status {done.returncode}: {done.stderr}")
        return done.stdout

    def add_keys(self, scope: str, text: str | bytes) -> Any:
        value = json.loads(text)
        self.names |= {(f"json {scope}", path) for path in key_paths(value)}
        return value

    def command(self, name: str, arguments: str = "", case: str = "") -> Any:
        output = self.run(f"lowrank {name} {arguments} --json")
        return self.add_keys(f"lowrank {name} {case}".strip(), output)

    @contextmanager
    def daemon(self, line: str, ready: str) -> Iterator[str]:
        """Gives the log so far, once it holds `ready`."""
        program, *words = line.split()
        log = self.folder / f"{program}.log"
        with log.open("wb") as stream:
            process = subprocess.Popen(
                [self.programs / program, *words], cwd=self.folder, env=self.env, stderr=stream
            )

        def started() -> str | None:
            text = log.read_text()
            if process.poll() is not None:
                raise RuntimeError(f"`{line}` ended: {text}")
            return text if ready in text and text.endswith("\n") else None

        try:
            yield wait_for(started)
        finally:
            process.kill()
            process.wait()


def write_data(folder: Path) -> None:
    random = np.random.default_rng(0)
    for name in "a", "b":
        rows = np.column_stack([random.normal(size=(40, 3)), np.arange(40) % 3 + 1])
        np.savetxt(folder / f"{name}.csv", rows, "%g", ",", header="x,y,z,class", comments="")
    np.savez(folder / "a.npz", rows=rows)
    (folder / "a.svm").write_text("".join(f"0 1:{x} 2:{y}\n" for x, y in rows[:, :2]))
    # It takes no space, and hours to read in small batches.
    with (folder / "endless.bin").open("wb") as file:
        file.truncate(1 << 36)


def use_commands(session: Session) -> None:
    for model, arguments in MODELS.items():
        session.command("train", f"{arguments} --model {model}", case=f"({model})")
        session.command("models show", model, case=f"({model})")
    for name, arguments in COMMANDS:
        session.command(name, arguments)

    # Only a failed job has an error, and only an unfinished one has progress.
    session.run("lowrank train a.csv --model failed --exclude absent", status=1)
    endless = "endless.bin --dtype uint8 --features 64 --batch-size 1 --model endless --detach"
    job = str(session.command("train", endless, case="(detached)")["id"])
    session.command("jobs show", job)
    session.command("jobs list")
    session.command("jobs cancel", job)


def use_routes(session: Session, address: str) -> None:
    for method, path, body in REQUESTS:
        connection = http.client.HTTPConnection(address, timeout=PATIENCE)
        connection.request(method, path, body, {"Content-Type": "application/json"})
        session.add_keys(f"{method} {path}", connection.getresponse().read())
        connection.close()


def use_cluster(session: Session) -> None:
    server = f"lowrank-server --listen {ANY_PORT} --http-listen {ANY_PORT} --log-format json"
    with session.daemon(server, "listening on") as log:
        session.add_keys("lowrank-server log", log.splitlines()[0])
        addresses = dict(re.findall(r"(listening|HTTP) on ([\d.:]+)", log))
        session.env["LOWRANK_SERVER"] = addresses["listening"]
        with session.daemon("lowrank-worker --data-dir . --name w --threads 1", "joined as"):
            use_commands(session)
        wait_for(lambda: not session.command("workers"))
        session.command("workers forget", "w")
        use_routes(session, addresses["HTTP"])
        direct = [("grpc.enable_http_proxy", 0)]
        with grpc.insecure_channel(addresses["listening"], direct) as channel:
            services = ProtoReflectionDescriptorDatabase(channel).get_services()
            session.names |= {("rpc lowrank-server", service) for service in services}


def observed_names(programs: Path) -> set[Name]:
    with tempfile.TemporaryDirectory() as scratch:
        session = Session(programs, Path(scratch))
        write_data(session.folder)
        # These read variables that the cluster does not, since a flag hides its variable.
        session.run("lowrank train a.csv --model embedded")
        for command in "server", "worker", "sagemaker train", "sagemaker serve":
            session.run(f"lowrank-{command} --no-such-option", status=2)
        # It stops when it finds no model.
        session.run(f"lowrank-sagemaker serve --root . --listen {ANY_PORT}", status=1)
        use_cluster(session)
        lookups = map(str.split, (session.folder / "getenv.log").read_text().splitlines())
        return session.names | {(f"environment {program}", name) for program, name in lookups}
