"""Runs the real programs, on loopback only."""

import json
import os
import re
import subprocess
import time
from pathlib import Path

import numpy as np
from scipy import sparse

ROOT = Path(__file__).resolve().parents[2]
BIN = Path(os.environ.get("LOWRANK_TEST_BIN", ROOT / "build/release/bin"))
# Only a hung test waits this long.
PATIENCE = 300
ENV = {
    name: value
    for name, value in os.environ.items()
    if not name.startswith("LOWRANK_") and not name.lower().endswith("_proxy")
}


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.02)
    return value


def save(path, rows):
    """Adds the extension for dense or sparse rows, and returns the file's name."""
    if sparse.issparse(rows):
        sparse.save_npz(path.with_suffix(".npz"), rows)
        return path.with_suffix(".npz").name
    np.save(path.with_suffix(".npy"), rows)
    return path.with_suffix(".npy").name


class Cli:
    """`lowrank`, in one directory and pointed at one server or state directory."""

    def __init__(self, cwd, **env):
        self.cwd = cwd
        self.env = ENV | {name: str(value) for name, value in env.items()}

    def start(self, *args, **options):
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        command = [BIN / "lowrank", *map(str, args)]
        return subprocess.Popen(command, cwd=self.cwd, env=self.env, **(pipes | options))

    def run(self, *args, stdin=b"", status=0):
        """Returns standard output and standard error."""
        with self.start(*args) as process:
            try:
                out, err = process.communicate(stdin, timeout=PATIENCE)
            finally:
                process.kill()
        assert process.returncode == status, err.decode()
        return out.decode(), err.decode()

    def json(self, *args):
        return json.loads(self.run(*args, "--json")[0])

    def error(self, *args, status=1):
        out, err = self.run(*args, status=status)
        assert out == ""
        return err

    def train(self, *args):
        return self.json("train", "--model", "m", *args)

    def fit(self, rows, *args):
        return self.train(save(self.cwd / "rows", rows), *args)

    def apply(self, rows, command="project", model="m"):
        self.run(command, model, save(self.cwd / "in", rows), "-o", "out.npy")
        return np.load(self.cwd / "out.npy")

    def arrays(self, model="m"):
        self.run("export", model, "-o", "model.npz")
        with np.load(self.cwd / "model.npz") as arrays:
            return dict(arrays)


class Cluster:
    """A server and its workers, each a process."""

    def __init__(self, root):
        self.root = root
        self.processes = []
        self.address = "127.0.0.1:0"

    def spawn(self, program, *args, ready, env=None):
        """Returns the process, and the match for `ready` in its log."""
        log = self.root / f"{program}-{len(self.processes)}.log"
        with log.open("wb") as stream:
            process = subprocess.Popen(
                [BIN / program, *map(str, args)], stderr=stream, env=ENV | (env or {})
            )
        process.log = log
        self.processes.append(process)

        def started():
            assert process.poll() is None, log.read_text()
            return re.search(ready, log.read_text())

        return process, wait_for(started)

    def start_server(self, *args):
        self.server, found = self.spawn(
            "lowrank-server",
            *("--listen", self.address, "--state-dir", self.root / "state", *args),
            ready=r"listening on (\S+)\n",
        )
        self.address = found[1]
        self.cli = Cli(self.root, LOWRANK_SERVER=self.address)

    def add_worker(self, name, files=None, directory=None, threads=2):
        """`files` maps names to arrays. They go in a directory named as the worker by default."""
        data = self.root / (directory or name)
        data.mkdir(exist_ok=True)
        for file, rows in (files or {}).items():
            save(data / file, rows)
        return self.spawn(
            "lowrank-worker",
            *("--server", self.address, "--data-dir", data, "--name", name, "--threads", threads),
            ready="joined as",
        )[0]

    def kill(self, process):
        process.kill()
        process.wait()
        process.expected_status = -9

    def stop(self):
        """Every daemon must have carried on until now, and must stop cleanly."""
        for process in self.processes:
            process.terminate()
        try:
            for process in self.processes:
                expected = getattr(process, "expected_status", 0)
                assert process.wait(PATIENCE) == expected, process.log.read_text()
        finally:
            for process in self.processes:
                process.kill()
