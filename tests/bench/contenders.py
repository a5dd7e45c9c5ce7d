"""The programs that are timed."""

import json
import os
import shutil
import subprocess
import sys
import time
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from datasets import COMPONENTS, Dataset

HERE = Path(__file__).resolve().parent
LOWRANK = str(HERE.parents[1] / "build/release/bin/lowrank")
ENV = {name: value for name, value in os.environ.items() if not name.startswith("LOWRANK_")}
# These can hold a peer's BLAS to slower kernels than it would choose.
BLAS_OVERRIDES = ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")


@dataclass
class Contender:
    name: str
    data: Dataset
    commands: list[list[str]]
    env: dict[str, str]
    seconds: list[float] = field(default_factory=list)
    peak_mib: float = 0
    error: float | None = None
    passes: int | None = None
    output_dir: Path | None = None

    def run(self) -> None:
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
            sys.exit(f"{self.name} failed:\n{done.stderr}")
        result = json.loads(done.stdout)
        self.peak_mib = max(self.peak_mib, int(done.stderr.split()[-1]) / 1024)
        self.passes = result.get("passes")
        if variances := result.get("explained_variance"):
            errors = np.abs(variances / self.data.variances[: len(variances)] - 1)
            self.error = max(self.error or 0, errors.max())
        return float(result.get("seconds", elapsed))


@dataclass
class Entries:
    """Makes contenders that share a number of threads and a scratch directory."""

    threads: int
    scratch: Path

    def command(self, *words: str) -> list[str]:
        return [LOWRANK, *words, "--state-dir", str(self.scratch), "--json", "--quiet"]

    def ours(self, note: str, data: Dataset, *flags: str, threads: int = 0) -> Contender:
        k = min(COMPONENTS, len(data.variances))
        train = self.command("train", str(data.path), "--model", "m", "-k", str(k), *flags)
        env = ENV | {"LOWRANK_THREADS": str(threads or self.threads)}
        return Contender("lowrank" + note, data, [train], env)

    def sklearn(self, note: str, data: Dataset, **settings: object) -> Contender:
        settings["n_components"] = min(COMPONENTS, len(data.variances))
        script = str(HERE / "peer_sklearn.py")
        env = {name: value for name, value in ENV.items() if name not in BLAS_OVERRIDES}
        env |= dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), str(self.threads))
        command = [sys.executable, script, str(data.path), json.dumps(settings)]
        return Contender("scikit-learn" + note, data, [command], env)
