"""Exact PCA from file to model, ours beside the peers', as a Markdown table."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from statistics import median

import numpy as np
from datasets import Dataset, make_dataset

HERE = Path(__file__).resolve().parent
BUILD = HERE.parents[1] / "build"
LOWRANK = str(BUILD / "release/bin/lowrank")
# These can hold a peer's BLAS to slower kernels than it would choose.
BLAS_OVERRIDES = ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")


@dataclass
class Contender:
    name: str
    data: Dataset
    command: list[str]
    env: dict[str, str]
    seconds: list[float] = field(default_factory=list)
    peak_mib: float = 0
    error: float = 0

    def run(self) -> None:
        """A peer reports its own time. Ours is that of the whole process."""
        start = time.perf_counter()
        done = subprocess.run(
            ["time", "--format=%M", *self.command], env=self.env, capture_output=True, text=True
        )
        elapsed = time.perf_counter() - start
        if done.returncode != 0:
            sys.exit(f"{self.name} failed:\n{done.stderr}")
        result = json.loads(done.stdout)
        variances = np.array(result["explained_variance"])
        errors = np.abs(variances / self.data.variances[: len(variances)] - 1)
        self.seconds.append(result.get("seconds", elapsed))
        self.peak_mib = max(self.peak_mib, int(done.stderr.split()[-1]) / 1024)
        self.error = max(self.error, errors.max())


def contenders(dtype: str, options: argparse.Namespace, state: str) -> list[Contender]:
    """The first is the one that the others are compared with."""
    data = make_dataset(BUILD / "bench-data", dtype, options.rows, options.features)
    tenth = make_dataset(BUILD / "bench-data", dtype, options.rows // 10, options.features)
    k, threads = str(min(50, options.features)), str(options.threads)
    env = {name: value for name, value in os.environ.items() if not name.startswith("LOWRANK_")}
    peer_env = {name: value for name, value in env.items() if name not in BLAS_OVERRIDES}
    peer_env |= {"OMP_NUM_THREADS": threads, "OPENBLAS_NUM_THREADS": threads}

    def ours(name: str, rows: Dataset, thread_count: str) -> Contender:
        flags = ["-k", k, "--threads", thread_count, "--state-dir", state, "--json", "--quiet"]
        return Contender(
            name, rows, [LOWRANK, "train", str(rows.path), "--model", "m", *flags], env
        )

    def sklearn(note: str, *conversion: str) -> Contender:
        command = [sys.executable, str(HERE / "peer_sklearn.py"), str(data.path), k, *conversion]
        return Contender(f"scikit-learn {version('scikit-learn')}{note}", data, command, peer_env)

    return [
        ours("lowrank", data, threads),
        ours("lowrank, one thread", data, "1"),
        ours("lowrank, a tenth of the rows", tenth, threads),
        sklearn(""),
        *([sklearn(", cast to float32", "float32")] if dtype == "uint8" else []),
    ]


def describe_machine(state: str) -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    cpu = next((line.split(":")[1].strip() for line in lines if "model name" in line), "a CPU")
    workers = subprocess.check_output([LOWRANK, "workers", "--json", "--state-dir", state])
    return f"{cpu}, {json.loads(workers)[0]['kernels']} kernels, NumPy {version('numpy')}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--features", type=int, default=784)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--dtypes", nargs="+", default=["float32", "uint8"])
    options = parser.parse_args()

    with tempfile.TemporaryDirectory() as state:
        print(f"{options.rows:,} x {options.features:,}, {options.threads} threads, ", end="")
        print(f"medians of {options.repeats} alternating runs; {describe_machine(state)}\n")
        print("| Data | Program | Seconds | Against lowrank | Peak MiB | Largest error |")
        print("| --- | --- | ---: | ---: | ---: | ---: |")
        for dtype in options.dtypes:
            runners = contenders(dtype, options, state)
            runners[0].run()  # This only warms the page cache.
            runners[0].seconds.clear()
            for _ in range(options.repeats):
                for contender in runners:
                    contender.run()
            for contender in runners:
                seconds = median(contender.seconds)
                print(
                    f"| {dtype} | {contender.name} | {seconds:.2f} "
                    f"| {seconds / median(runners[0].seconds):.2f} "
                    f"| {contender.peak_mib:,.0f} | {contender.error:.0e} |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
