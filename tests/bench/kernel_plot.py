"""Plots kernel PCA's error against the bytes sent, for each way to choose landmarks."""

import argparse
from pathlib import Path

import numpy as np
import public_data
from contenders import ENV, HERE, Contender
from kernel_error import Kernel, Rows, scores, top_vectors
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import sparse
from shared_cluster import shared_cluster
from sklearn.metrics import euclidean_distances

SEEDS = range(5)
LANDMARKS = (25, 50, 100, 200, 400, 800)
BATCH_SIZES = (*LANDMARKS, 1600, 3200)
# For each size and seed: the bytes and the residual.
Curve = list[list[tuple[float, float]]]


def median_gamma(rows: Rows) -> float:
    sample = rows[np.random.default_rng(0).choice(rows.shape[0], 1000, replace=False)]
    return float(1 / np.median(euclidean_distances(sample, squared=True)))


def our_curve(train: list[str], kernel: Kernel, sampling: str) -> Curve:
    def run(landmarks: int, seed: int) -> tuple[float, float]:
        job = Contender(sampling, [], ENV)
        flags = [f"--landmarks={landmarks}", f"--sampling={sampling}", f"--seed={seed}"]
        job.run_command([*train, *kernel.flags(), "--no-center", *flags])
        return job.result["bytes_sent"], job.result["residual"]

    return [[run(landmarks, seed) for seed in SEEDS] for landmarks in LANDMARKS]


def least_bytes(rows: Rows) -> int:
    """Sent once, in the narrowest type that holds them, as we send landmarks."""
    values = rows.data if isinstance(rows, sparse.csr_array) else rows
    size = next(size for size in ("u1", "f4", "f8") if np.array_equal(values.astype(size), values))
    return int(values.size * (np.dtype(size).itemsize + (4 if sparse.issparse(rows) else 0)))


def batch_curve(stored: Rows, rows: Rows, kernel: Kernel) -> Curve:
    """Exact kernel PCA of a uniform sample, judged on every row."""

    def run(size: int, seed: int) -> tuple[float, float]:
        chosen = np.random.default_rng(seed).choice(rows.shape[0], size, replace=False)
        sample = rows[chosen]
        found = scores(kernel, rows, sample, top_vectors(kernel(sample, sample)))
        return least_bytes(stored[chosen]), kernel.trace(rows) - np.square(found).sum()

    return [[run(size, seed) for seed in SEEDS] for size in BATCH_SIZES]


def draw(axes: Axes, title: str, curves: dict[str, Curve], trace: float) -> None:
    for (label, curve), marker in zip(curves.items(), "os^x", strict=True):
        sent, residual = np.mean(curve, axis=1).T
        axes.plot(sent, residual / trace, marker=marker, markersize=4, label=label)
    axes.set(title=title, xscale="log")
    if title.endswith("poly"):
        axes.set_yscale("log")
    axes.grid(alpha=0.3)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="holds the public data sets")
    parser.add_argument("-o", "--output", default=HERE.parents[1] / "docs/images/kernel-error.svg")
    options = parser.parse_args()

    figure = Figure((11, 6.4), layout="constrained")
    panels = figure.subplots(2, 3)
    for column, load in enumerate(
        (public_data.insurance, public_data.protein, public_data.newsgroups)
    ):
        stored = load(options.data)
        dense = isinstance(stored, np.ndarray)
        rows = public_data.standardized(stored) if dense else stored
        kernels = (Kernel("poly", 1 / rows.shape[1]), Kernel("rbf", median_gamma(rows)))
        with shared_cluster(stored, threads=1) as train:
            for row, kernel in enumerate(kernels):
                curves = {
                    sampling: our_curve(train + ["--standardize"] * dense, kernel, sampling)
                    for sampling in ("leverage", "adaptive", "uniform")
                } | {"batch kernel PCA of a uniform sample": batch_curve(stored, rows, kernel)}
                title = f"{load.__name__}, {kernel.name}"
                draw(panels[row, column], title, curves, kernel.trace(rows))
    figure.supxlabel("bytes sent")
    figure.supylabel("residual, as a share of the trace")
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "lowrank"})
    figure.savefig(options.output, metadata={"Date": None})


if __name__ == "__main__":
    main()
