"""The programs that are timed."""

import argparse
import json
import math
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from importlib.metadata import distributions, version
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
from datasets import Dataset
from numpy.typing import NDArray

HERE = Path(__file__).resolve().parent
BUILD = HERE.parents[1] / "build/release"
LOWRANK = str(BUILD / "bin/lowrank")
ENV = {name: os.environ[name] for name in os.environ if not name.startswith(("LOWRANK_", "AWS_"))}
# These can hold a peer's BLAS to slower kernels than it would choose.
BLAS_OVERRIDES = ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")

SCRIPTS = {"faiss-cpu": "peer_faiss.py", "dask-ml": "peer_dask.py", "pyspark": "peer_spark.py"}


class RunError(Exception):
    pass


@dataclass
class Contender:
    name: str
    commands: list[list[str]]
    env: dict[str, str]
    variances: NDArray[np.float64] | None = None  # The right ones.
    seconds: list[float] = field(default_factory=list)
    peak_mib: float = 0
    error: float | None = None
    result: dict[str, Any] = field(default_factory=dict)  # What its last command printed.
    output_dir: Path | None = None
    most_runs: int = sys.maxsize  # For a peer that takes minutes.
    prepare: Callable[[], None] = lambda: None  # Before each run, and not timed.
    failure: str = ""

    def run(self) -> None:
        self.prepare()
        if self.output_dir:
            # Replacing a file makes the file system write the new one out at once.
            shutil.rmtree(self.output_dir, ignore_errors=True)
            self.output_dir.mkdir()
        self.seconds.append(sum(map(self.run_command, self.commands)))

    def run_command(self, command: list[str]) -> float:
        """A peer reports its own time. Ours is that of the whole process."""
        start = time.perf_counter()
        done = subprocess.run(
            ["time", "--format=%M", *command], env=self.env, capture_output=True, text=True
        )
        elapsed = time.perf_counter() - start
        if done.returncode != 0:
            raise RunError(f"{self.name} failed:\n{done.stderr}")
        self.result = json.loads(done.stdout)
        own_mib = int(done.stderr.split()[-1]) / 1024
        self.peak_mib = max(self.peak_mib, self.result.get("peak_mib", own_mib))
        if self.variances is not None:
            right = self.variances / (self.variances.sum() if "ratios" in self.result else 1)
            if found := self.result.get("explained_variance", self.result.get("ratios")):
                self.error = max(self.error or 0, np.abs(found / right[: len(found)] - 1).max())
        return float(self.result.get("seconds", elapsed))


def benchmark_parser(description: str | None, suites: Collection[str]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--suites", nargs="+", choices=suites, default=list(suites))
    parser.add_argument("--scale", type=float, default=1, help="multiplies the generated rows")
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--repeats", type=int, default=5)
    return parser


def race(runners: list[Contender], repeats: int) -> list[float]:
    """Their median times, over runs that alternate. A peer that will not run gets NaN."""
    runners[0].run()  # This only warms the page cache.
    runners[0].seconds.clear()
    for repeat in range(repeats):
        for contender in runners:
            try:
                if repeat < contender.most_runs and not contender.failure:
                    contender.run()
            except RunError as error:
                if contender.name.startswith("lowrank"):
                    raise
                print(error, file=sys.stderr)
                contender.failure = str(error)
    return [median(contender.seconds or [math.nan]) for contender in runners]


@dataclass
class Entries:
    """Makes contenders that share a number of threads and a scratch directory."""

    threads: int
    scratch: Path

    def command(self, *words: str) -> list[str]:
        return [LOWRANK, *words, "--state-dir", str(self.scratch), "--json", "--quiet"]

    def ours(self, note: str, data: Dataset, *flags: str) -> Contender:
        size = f"--components={data.components}"
        train = self.command("train", str(data.path), "--model", "m", "--align=none", size, *flags)
        return Contender("lowrank" + note, [train], self.our_env(), data.variances)

    def our_env(self) -> dict[str, str]:
        return ENV | {"LOWRANK_THREADS": str(self.threads)}

    def peer(self, name: str, script: str, path: Path, settings: dict[str, object]) -> Contender:
        env = {name: value for name, value in ENV.items() if name not in BLAS_OVERRIDES}
        limits = (
            "OMP_NUM_THREADS",
            "OPENBLAS_NUM_THREADS",
            "POLARS_MAX_THREADS",
            "NUMBA_NUM_THREADS",
            "MKL_NUM_THREADS",
        )
        env |= dict.fromkeys(limits, str(self.threads))
        command = [sys.executable, str(HERE / script), str(path), json.dumps(settings)]
        return Contender(name, [command], env)

    def pca_peer(self, package: str, note: str, data: Dataset, **settings: object) -> Contender:
        settings["n_components"] = data.components
        script = SCRIPTS.get(package, "peer_sklearn.py")
        release = next((each.version for each in distributions(name=package)), "(not installed)")
        contender = self.peer(f"{package} {release}{note}", script, data.path, settings)
        contender.variances = data.variances
        return contender

    def sklearn(self, note: str, data: Dataset, **settings: object) -> Contender:
        return self.pca_peer("scikit-learn", note, data, **settings)

    def kernels(self) -> str:
        return str(
            json.loads(subprocess.check_output(self.command("workers"), env=ENV))[0]["kernels"]
        )

    def describe(self, repeats: int) -> str:
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        cpu = next((line.split(":")[1].strip() for line in lines if "model name" in line), "a CPU")
        names = "scikit-learn", "scipy", "numpy", "pyarrow", "polars"
        peers = ", ".join(f"{name} {version(name)}" for name in names)
        runs = f"{self.threads} threads, medians of {repeats}"
        return f"{runs}; {cpu}, {self.kernels()} kernels; {peers}\n"


def table_of_suites(given: argparse.Namespace, *more_columns: str) -> Iterator[tuple[str, Entries]]:
    """Prints a table's head, and yields each chosen suite with a scratch directory of its own."""
    columns = ["Seconds", "Ratio", "Peak MiB", *more_columns]
    for suite in given.suites:
        with tempfile.TemporaryDirectory() as scratch:
            enter = Entries(given.threads, Path(scratch))
            if suite == given.suites[0]:
                print(enter.describe(given.repeats))
                print("| Job | Program |", " | ".join(columns), "|")
                print("| --- | --- |" + " ---: |" * len(columns))
            yield suite, enter
