"""How a job's time grows with its files and its columns. Ten times either may cost twelve."""

import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from contenders import ENV
from shared_cluster import daemons, peak_mib

SIZES = (10_000, 100_000)
REPEATS = 3  # For columns. Jobs on files are long enough to time once.


def run(command: list[str]) -> float:
    start = time.perf_counter()
    subprocess.run(command, env=ENV, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start


def slowest_control(client: list[str], command: list[str]) -> float:
    """The longest that `jobs list` took while the command ran."""
    with subprocess.Popen(command, env=ENV, stdout=subprocess.DEVNULL) as job:
        slowest = 0.0
        while job.poll() is None:
            slowest = max(slowest, run([*client, "jobs", "list"]))
            time.sleep(0.2)
    return slowest


def write_files(folder: Path, count: int, seed: int) -> None:
    """As a data lake names them: one name in many folders."""
    dice = np.random.default_rng(seed)
    for number in range(count):
        path = folder / str(number // 100) / f"part-{number % 100}.npy"
        path.parent.mkdir(parents=True, exist_ok=True)
        np.save(path, dice.standard_normal((10, 8)))


def with_files(root: Path, count: int) -> Iterator[tuple[str, float]]:
    write_files(root / "table/old", count, seed=0)
    write_files(root / "table/new", count, seed=1)
    with daemons([root], threads=2) as (train, (server, _)):
        client = train[: train.index("train")]
        yield "Training on files", run([*client, "train", "table/old", "--model", "m"])
        update = ["--update", "m:1", "--model", "next", "--align", "none"]
        yield "Updating with as many new files", run([*client, "train", "table/new", *update])
        start = time.perf_counter()
        slowest = slowest_control(client, [*client, "train", "table", *update])
        yield "Updating from a folder of the old and the new", time.perf_counter() - start
        peak = peak_mib(server)
    print(f"{count:,} files: the slowest `jobs list` took {slowest:.3f} s; server {peak:.0f} MiB")


def with_columns(root: Path, count: int) -> Iterator[tuple[str, float]]:
    rows = np.random.default_rng(0).standard_normal((50, count)).astype(np.float32)
    names = [f"column_{i}" for i in range(count)]
    for part, order in enumerate((slice(None), slice(None, None, -1))):
        header = ",".join(names[order])
        np.savetxt(root / f"{part}.csv", rows[:, order], "%.4f", ",", header=header, comments="")
    pq.write_table(pa.table(dict(zip(names, rows.T, strict=True))), root / "0.parquet")
    with daemons([root], threads=2) as (train, _):
        client = train[: train.index("train")]
        for name, args in {
            "Training on named columns, in two orders": [
                "train",
                "*.csv",
                "--model",
                "m",
                "-k",
                "5",
            ],
            "Training on Parquet's columns": ["train", "0.parquet", "--model", "p", "-k", "5"],
            "Projecting named columns": ["project", "m", f"{root}/1.csv", "-o", f"{root}/out.npy"],
        }.items():
            yield name, median(run([*client, *args]) for _ in range(REPEATS))


def main() -> None:
    seconds: dict[str, list[float]] = {}
    for measure in (with_files, with_columns):
        for size in SIZES:
            with tempfile.TemporaryDirectory() as root:
                for name, taken in measure(Path(root), size):
                    seconds.setdefault(name, []).append(taken)
    print(f"\n| Work | Seconds at {SIZES[0]:,} | At {SIZES[1]:,} | Ratio |")
    print("| --- | ---: | ---: | ---: |")
    for name, (small, large) in seconds.items():
        print(f"| {name} | {small:.2f} | {large:.2f} | {large / small:.1f} |")


if __name__ == "__main__":
    main()
