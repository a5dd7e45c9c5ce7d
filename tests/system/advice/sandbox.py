"""The directory and the processes of one case, and the steps that act on them."""

import json
import shlex
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import pyarrow as pa
from harness import PATIENCE, Cli
from pyarrow import parquet
from reference import B
from scipy import sparse

from advice.messages import spell

READY = {"lowrank-server": r"listening on \S+:(\d+)\n", "lowrank-worker": "joined as"}


@dataclass
class Line:
    """A line that a program printed."""

    text: str
    # The references in its cures, each a flag and a value that may be empty.
    offers: list = field(default_factory=list)

    @classmethod
    def parse(cls, text):
        if not text.startswith('{"level"'):
            return cls(text)
        line = json.loads(text)
        spans = [span for cure in line["diagnostic"].get("cures", []) for span in cure["spans"]]
        spelled = [spell(s["option"], s.get("text", "")) for s in spans if "option" in s]
        return cls(line["message"], [each.partition(" ")[::2] for each in spelled])


@dataclass
class Outcome:
    succeeded: bool
    output: str

    @property
    def lines(self):
        return [Line.parse(text) for text in self.output.splitlines()]


def write(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    if isinstance(content, str):
        path.write_text(content)
    elif isinstance(content, bytes):
        path.write_bytes(content)
    elif isinstance(content, dict):
        np.savez(path, **content)
    elif isinstance(content, pa.Table):
        parquet.write_table(content, path)
    elif sparse.issparse(content):
        sparse.save_npz(path, content, compressed=False)
    elif callable(content):
        write(path, content())
    else:
        with path.open("wb") as file:
            np.save(file, content)


class Sandbox:
    """It starts with B in b.npy. A server shares the embedded cluster's state directory."""

    def __init__(self, cluster, small_memory):
        self.cluster = cluster
        self.root = cluster.root
        self.small_memory = small_memory
        self.env = {"LOWRANK_STATE_DIR": "state", "LOWRANK_ERROR_FORMAT": "json"}
        # On so few rows, more threads only make each of the many programs slower to start.
        self.env |= {"LOWRANK_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        self.daemons = {}
        self.do({"b.npy": B})

    @property
    def cli(self):
        return Cli(self.root, **self.env)

    def do(self, step):
        """A step is files by name, a command that must succeed, a function, or a list of steps."""
        if isinstance(step, list):
            for each in step:
                self.do(each)
        elif isinstance(step, dict):
            for name, content in step.items():
                write(self.root / name, content)
        elif isinstance(step, str):
            outcome = self.run(step)
            assert outcome.succeeded, outcome.output
        else:
            step(self)

    def run(self, command):
        """`lowrank` with these words, or a daemon. $PORT and $SERVER are the newest server's."""
        command = command.replace("$SERVER", "127.0.0.1:$PORT")
        words = shlex.split(command.replace("$PORT", self.cluster.address.split(":")[-1]))
        if words[0] in READY:
            return self.start_daemon(*words)
        if words[0] in ("train", "merge") and "--model" not in words:
            words += ["--model", "m"]
        stdin = b""
        if "<" in words:
            at = words.index("<")
            stdin = (self.root / words[at + 1]).read_bytes()
            del words[at : at + 2]
        with self.cli.start(*words) as process:
            try:
                out, err = process.communicate(stdin, timeout=PATIENCE)
            finally:
                process.kill()
        return Outcome(process.returncode == 0, (out + err).decode())

    def start_daemon(self, program, *flags):
        """It is known as "server", or by the worker's name, which is "w" by default."""
        is_server = program == "lowrank-server"
        name = dict(pairwise(flags)).get("--name", "w")
        defaults = {
            "LOWRANK_LISTEN": "127.0.0.1:0",
            "LOWRANK_SERVER": self.cluster.address,
            "LOWRANK_DATA_DIR": ".",
            "LOWRANK_NAME": name,
        }
        try:
            process, found = self.cluster.spawn(
                program, *flags, ready=READY[program], env=defaults | self.env
            )
        except AssertionError:
            process = self.cluster.processes[-1]
            assert process.poll() in (1, 2), process.log.read_text()
            process.expected_status = process.returncode
            return Outcome(False, process.log.read_text())
        self.daemons["server" if is_server else name] = process
        if is_server:
            self.cluster.address = f"127.0.0.1:{found[1]}"
        return Outcome(True, process.log.read_text())


def stop(name):
    return lambda box: box.cluster.terminate(box.daemons.pop(name))


def environment(**variables):
    return lambda box: box.env.update(variables)


def memory(mib):
    """The programs that start after this step see a machine of that size."""
    return lambda box: box.env.update(box.small_memory, SMALL_MEMORY_MIB=str(mib))
