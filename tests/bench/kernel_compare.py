"""Kernel PCA's accuracy, time and traffic, as Markdown tables."""

import argparse
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import public_data
from contenders import ENV, Contender, Entries, benchmark_parser, race
from kernel_error import COMPONENTS, Kernel, Optimum, scores
from numpy.typing import NDArray
from shared_cluster import shared_cluster

KERNELS = (Kernel("rbf", 1 / 170), Kernel("poly", 1 / 85))
LANDMARKS = 400
FLAGS = ["--standardize", f"--landmarks={LANDMARKS}"]


def model_scores(
    train: list[str], kernel: Kernel, rows: NDArray[np.float64], scratch: Path
) -> NDArray[np.float64]:
    """Of the newest model, from its landmarks and coefficients alone."""
    export = [*train[: train.index("train")], "export", "m", "-o", str(scratch / "m.npz")]
    subprocess.run(export, env=ENV, check=True, capture_output=True)
    with np.load(scratch / "m.npz") as model:
        weights = model["coefficients"]
        landmarks = (model["landmarks"][: len(weights)] - rows.mean(axis=0)) / rows.std(0, ddof=1)
    return scores(kernel, public_data.standardized(rows), landmarks, weights)


def accuracy(enter: Entries, options: argparse.Namespace) -> None:
    rows = public_data.insurance(options.data)
    print("| Kernel | Least residual | Sampling | Mean excess | Largest | Rounds | MB sent |")
    print("| --- | ---: | --- | ---: | ---: | ---: | ---: |")
    with shared_cluster(rows, enter.threads) as train:
        for kernel in KERNELS:
            optimum = Optimum.of(kernel, public_data.standardized(rows), centered=False)
            for sampling in ("leverage", "adaptive", "uniform"):
                job = Contender(sampling, [], ENV)
                flags = [*kernel.flags(), *FLAGS, "--no-center", f"--sampling={sampling}"]
                excess = []
                for seed in range(5):
                    job.run_command([*train, *flags, f"--seed={seed}"])
                    found = model_scores(train, kernel, rows, enter.scratch)
                    excess.append(optimum.excess(np.square(found).sum()))
                    if abs(job.result["residual"] / optimum.residual / excess[-1] - 1) > 1e-9:
                        raise RuntimeError("the job reported a residual that it does not have")
                print(
                    f"| {kernel.name} | {optimum.residual:.8g} | {sampling} "
                    f"| {np.mean(excess):.4f} | {max(excess):.4f} | {job.result['passes']} "
                    f"| {job.result['bytes_sent'] / 1e6:.1f} |",
                    flush=True,
                )


def peers(enter: Entries, kernel: Kernel, path: Path) -> list[Contender]:
    common = {"n_components": COMPONENTS, "kernel": kernel.name, **kernel.settings()}
    settings: dict[str, dict[str, object]] = {
        "KernelPCA, arpack, float32": {"eigen_solver": "arpack", "tol": 0.01, "astype": "f4"},
        "KernelPCA, arpack": {"eigen_solver": "arpack", "tol": 0.01, "astype": "f8"},
        "KernelPCA, randomized, float32": {"eigen_solver": "randomized", "astype": "f4"},
        "Nystroem and PCA": {"landmarks": LANDMARKS, "astype": "f8"},
    }
    return [
        enter.peer(name, "peer_sklearn_kernel.py", path, common | own)
        for name, own in settings.items()
    ]


def speed(enter: Entries, options: argparse.Namespace) -> None:
    rows = public_data.insurance(options.data)
    np.save(path := enter.scratch / "insurance.npy", rows)
    print("| Kernel | Program | Seconds | Ratio | Peak MiB | Excess |")
    print("| --- | --- | ---: | ---: | ---: | ---: |")
    with shared_cluster(rows, enter.threads) as train:
        for kernel in KERNELS:
            optimum = Optimum.of(kernel, public_data.standardized(rows), centered=True)
            embedded = enter.command("train", str(path), "--model", "m")
            runners = [
                Contender(name, [[*command, *kernel.flags(), *FLAGS]], enter.our_env())
                for name, command in (
                    ("lowrank", embedded),
                    ("lowrank, five workers (the memory is the client's)", train),
                )
            ] + peers(enter, kernel, path)
            times = race(runners, options.repeats)
            for contender, seconds in zip(runners, times, strict=True):
                result = contender.result
                squares = result.get("squared_scores") or np.square(result["singular_values"]).sum()
                print(
                    f"| {kernel.name} | {contender.name} | {seconds:.3f} "
                    f"| {seconds / times[0]:.1f} | {contender.peak_mib:,.0f} "
                    f"| {optimum.excess(squares):.4f} |",
                    flush=True,
                )


SUITES = {"accuracy": accuracy, "speed": speed}


def main() -> None:
    parser = benchmark_parser(__doc__, SUITES)
    parser.add_argument("--data", type=Path, required=True, help="holds the insurance files")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        enter = Entries(options.threads, Path(scratch))
        print(enter.describe(options.repeats))
        for suite in options.suites:
            SUITES[suite](enter, options)
            print()


if __name__ == "__main__":
    main()
