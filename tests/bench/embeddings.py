"""The daily embeddings job: training from S3, Parquet to Parquet, and a sliding window."""

import argparse
import os
import shutil
import subprocess
import sys
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial
from importlib import import_module
from itertools import count
from pathlib import Path

import datasets
import numpy as np
import polars as pl
from contenders import HERE, Contender, Entries, benchmark_parser, race, table_of_suites
from peer_projection import WAYS
from pyarrow import parquet

WIDTH, COMPONENTS = 384, 128
# The job, and the contenders with their times. Ratios are against the first.
Group = tuple[str, list[Contender], list[float]]


def ours(enter: Entries, name: str, *words: str) -> Contender:
    return Contender(name, [enter.command(*words)], enter.our_env())


@contextmanager
def confined_to(cores: list[int]) -> Iterator[None]:
    """For the processes that are started meanwhile."""
    before = os.sched_getaffinity(0)
    os.sched_setaffinity(0, cores)
    try:
        yield
    finally:
        os.sched_setaffinity(0, before)


def settle(files: Iterable[Path]) -> None:
    """Finishes the last run's writing, and brings the input back into the page cache."""
    os.sync()
    subprocess.run(["cat", *files], stdout=subprocess.DEVNULL, check=True)


def s3(enter: Entries, given: argparse.Namespace) -> Iterator[Group]:
    """A real store has processors of its own, so the server gets one core to itself."""
    sys.path.append(str(HERE.parent / "system"))
    servers = import_module("s3_server")
    os.environ["AWS_EC2_METADATA_DISABLED"] = "true"  # For this process's own client.
    cores = sorted(os.sched_getaffinity(0))
    enter = replace(enter, threads=min(enter.threads, len(cores[1:] or cores)))
    with confined_to(cores[:1]):
        store = servers.S3Server(enter.scratch / "s3")
    with closing(store), confined_to(cores[1:] or cores):
        variables = servers.variables(store.endpoint)
        for files, rows in ((1200, 500), (6, 100_000)):
            folder = datasets.embeddings(files, int(given.scale * rows), WIDTH)
            prefix = f"lake/{folder.name}"
            store.upload(folder, prefix)
            os.sync()
            options = "--model=m", "--align=none", f"--components={COMPONENTS}"
            runners = [
                ours(enter, "lowrank, from S3", "train", f"s3://{prefix}", *options),
                ours(enter, "lowrank, from local files", "train", str(folder), *options),
                enter.peer(
                    "pyarrow, only downloading", "peer_download.py", Path(prefix), {"requests": 8}
                ),
            ]
            for runner in runners:
                runner.env |= variables
            runners[1].prepare = partial(settle, list(folder.rglob("*.parquet")))
            seconds = race(runners, given.repeats)
            remote, local = (runner.result["explained_variance"] for runner in runners[:2])
            np.testing.assert_allclose(remote, local, rtol=1e-5)
            yield f"Training on {files:,} files of {rows:,} rows", runners, seconds


def check_scores(source: Path, output: Path, model: Path) -> None:
    """Both libraries must read every id back, and scores that match a float64 product."""
    ids = parquet.read_table(source, columns=["id"])["id"].to_numpy()
    arrays = np.load(model)
    rows = pl.read_parquet(source, n_rows=10_000)["embedding"].to_numpy()
    expected = (rows - arrays["mean"]) @ arrays["components"].T
    for frame in (pl.read_parquet(output), pl.DataFrame(parquet.read_table(output))):
        np.testing.assert_array_equal(frame["id"].to_numpy(), ids, strict=True)
        np.testing.assert_allclose(frame["scores"][: len(rows)].to_numpy(), expected, atol=1e-6)


def projection(enter: Entries, given: argparse.Namespace) -> Iterator[Group]:
    rows, model = int(given.scale * 2_000_000), enter.scratch / "m.npz"
    (source,) = datasets.embeddings(1, rows, WIDTH).rglob("*.parquet")
    options = "--model=m", "--align=none", f"--components={COMPONENTS}"
    ours(enter, "lowrank", "train", str(source), *options).run()
    ours(enter, "lowrank", "export", "m", f"--output={model}").run()
    output = enter.scratch / "out/scores.parquet"
    settings = {"model": str(model), "output": str(output)}
    runners = [
        ours(enter, "lowrank", "project", "m", str(source), "--keep=id", f"--output={output}"),
        *(
            enter.peer(
                way.replace("_", " and NumPy, ", 1).replace("_", " "),
                "peer_projection.py",
                source,
                settings | {"way": way},
            )
            for way in WAYS
        ),
    ]
    for runner in runners:
        runner.output_dir, runner.prepare = output.parent, partial(settle, [source])
    seconds = race(runners, given.repeats)
    runners[0].run()
    check_scores(source, output, model)
    yield f"Projecting {rows:,} rows", runners, seconds


def moving_window(enter: Entries, day: Path, length: int) -> Contender:
    """Before each run, a copy of `day` arrives and the oldest day goes."""
    lake, days = enter.scratch / f"window{length}", count()

    def move() -> None:
        today = next(days)
        (lake / f"day={today}").mkdir(parents=True)
        shutil.copyfile(day, lake / f"day={today}/part-0.parquet")
        shutil.rmtree(lake / f"day={today - length}", ignore_errors=True)
        os.sync()

    for _ in range(length):
        move()
    train = "train", str(lake), "--sync", f"--components={COMPONENTS}"
    ours(enter, "lowrank", *train, f"--model={lake.name}").run()
    runner = ours(enter, f"lowrank, {length} days", *train, f"--update={lake.name}")
    runner.prepare = move
    return runner


def window(enter: Entries, given: argparse.Namespace) -> Iterator[Group]:
    rows = int(given.scale * 200_000)
    (day,) = datasets.embeddings(1, rows, WIDTH).rglob("*.parquet")
    runners = [moving_window(enter, day, length) for length in (7, 2, 30)]
    fresh = "--model=fresh", "--align=none", f"--components={COMPONENTS}"
    for length in (7, 30):
        lake = str(enter.scratch / f"window{length}")
        runners.append(ours(enter, f"lowrank, a fresh fit of {length} days", "train", lake, *fresh))
    yield f"Moving a window by a day of {rows:,} rows", runners, race(runners, given.repeats)


SUITES = {each.__name__: each for each in (s3, projection, window)}


def main() -> None:
    given = benchmark_parser(__doc__, SUITES).parse_args()
    for suite, enter in table_of_suites(given):
        for job, runners, times in SUITES[suite](enter, given):
            for runner, seconds in zip(runners, times, strict=True):
                figures = f"{seconds:.2f} | {seconds / times[0]:.2f} | {runner.peak_mib:,.0f}"
                label = f" {job}" if runner is runners[0] else ""
                print(f"|{label} | {runner.name} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
