"""This build beside another build of lowrank, such as the last release, on a job of each kind."""

import shlex
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import datasets
import numpy as np
from contenders import Contender, Entries, benchmark_parser, race

float32 = partial(datasets.tall, "float32")
# What makes the data, its rows and columns, and the flags of `lowrank train`.
JOBS: dict[str, tuple[Callable[[int, int], datasets.Dataset], int, int, str]] = {
    "tiny": (partial(datasets.tall, "float64"), 150, 4, "-k 2"),
    "float32": (float32, 300_000, 784, "-k 50"),
    "uint8": (partial(datasets.tall, "uint8"), 300_000, 784, "-k 50"),
    "narrow": (float32, 10_000_000, 16, "-k 8"),
    "csv": (partial(datasets.table, "float32", suffix="csv"), 200_000, 128, "-k 50"),
    "parquet": (partial(datasets.table, "float32", suffix="parquet"), 500_000, 128, "-k 50"),
    "randomized": (datasets.wide, 10_000, 8000, "-k 50 --passes 5"),
    "sparse": (datasets.zipf, 60_000, 20_000, "-k 50 --passes 5"),
    "kernel-pca": (float32, 50_000, 128, "--method kernel-pca -k 10 --gamma median"),
    "spectral": (
        float32,
        50_000,
        128,
        "--method spectral-clustering --gamma median --landmarks 200",
    ),
    "lda": (float32, 500_000, 128, "--method lda --labels {labels}"),
    "isomap": (float32, 2000, 128, "--method isomap"),
    "tsne": (float32, 5000, 128, "--method tsne"),
    "umap": (float32, 10_000, 128, "--method umap"),
}
# These time `lowrank project` with the model of the float32 job.
PROJECTIONS = {"project": "-o {out}/scores.npy", "project-on-workers": "--on-workers -o {out}"}


def commands(suite: str, scale: float, scratch: Path) -> tuple[list[str], list[str]]:
    """The command that is run once beforehand, and the one that is timed."""
    make, rows, columns, flags = JOBS["float32" if suite in PROJECTIONS else suite]
    rows = max(150, int(scale * rows))
    path, labels = make(rows, columns).path, scratch / "labels.npy"
    if "{labels}" in flags:
        np.save(labels, np.arange(rows, dtype="i4") % 20)
    words = shlex.split(flags.format(labels=labels))
    train = ["train", str(path), "--model=m", "--align=none", *words]
    if suite not in PROJECTIONS:
        return train, train
    return train, [
        "project",
        "m",
        str(path),
        *PROJECTIONS[suite].format(out=scratch / "out").split(),
    ]


def main() -> None:
    parser = benchmark_parser(__doc__, [*JOBS, *PROJECTIONS])
    parser.add_argument("--baseline", required=True, help="the other build's `lowrank` program")
    given = parser.parse_args()
    print("| Job | Seconds | Baseline | Ratio of medians | Ratio of minima | Peak MiB | Baseline |")
    print("| --- | ---: | ---: | ---: | ---: | ---: | ---: |")
    for suite in given.suites:
        with tempfile.TemporaryDirectory() as name:
            scratch = Path(name)
            first, timed = commands(suite, given.scale, scratch)
            runners = []
            for side in ("ours", "baseline"):
                enter = Entries(given.threads, scratch / side)
                lines = [enter.command(*first), enter.command(*timed)]
                if side == "baseline":
                    lines = [[given.baseline, *line[1:]] for line in lines]
                Contender("lowrank", lines[:1], enter.our_env()).run()
                runners.append(
                    Contender("lowrank", lines[1:], enter.our_env(), output_dir=scratch / "out")
                )
            ours, theirs = race(runners, given.repeats * (20 if suite == "tiny" else 1))
        least = min(runners[0].seconds) / min(runners[1].seconds)
        print(
            f"| {suite} | {ours:.3g} | {theirs:.3g} | {ours / theirs:.3f} | {least:.3f} "
            f"| {runners[0].peak_mib:.0f} | {runners[1].peak_mib:.0f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
