"""Our time, memory and accuracy beside the peers', as Markdown tables."""

import argparse
import json
import subprocess
import tempfile
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from pathlib import Path
from statistics import median

import datasets
from contenders import Contender, Entries


def exact(dtype: str, enter: Entries, scale: float) -> list[Contender]:
    data = datasets.tall(dtype, int(scale * 1_000_000), 784)
    peer = partial(enter.sklearn, svd_solver="covariance_eigh")
    return [
        enter.ours("", data),
        enter.ours(", one thread", data, threads=1),
        enter.ours(", a tenth of the rows", datasets.tall(dtype, int(scale * 100_000), 784)),
        peer("", data),
        *([peer(", cast to float32", data, astype="float32")] if dtype == "uint8" else []),
    ]


def wide(enter: Entries, scale: float) -> list[Contender]:
    data = datasets.wide(int(scale * 50_000), 20_000)
    return [
        enter.ours("", data),
        enter.ours(", --passes 3", data, "--passes", "3"),
        enter.ours(
            ", a tenth of the rows",
            datasets.wide(int(scale * 5_000), 20_000),
            "--mode",
            "randomized",
        ),
        enter.sklearn(", randomized", data, svd_solver="randomized"),
    ]


def sparse(enter: Entries, scale: float) -> list[Contender]:
    data = datasets.zipf(int(scale * 1_000_000), 100_000)
    return [
        enter.ours("", data),
        enter.ours(", a tenth of the rows", datasets.zipf(int(scale * 100_000), 100_000)),
        enter.sklearn(", arpack, tol=0.1", data, svd_solver="arpack", tol=0.1),
    ]


def projection(enter: Entries, scale: float) -> list[Contender]:
    data = datasets.zipf(int(scale * 1_000_000), 100_000)
    ours = enter.ours("", data, "--method", "random-projection", "--distribution", "sparse")
    out = enter.scratch / "scores"
    ours.commands.append(
        enter.command("project", "m", str(data.path), "--on-workers", "-o", str(out))
    )
    peer = enter.sklearn("", data, output=str(out / "peer.npy"), dense_output=True)
    ours.output_dir = peer.output_dir = out
    return [ours, peer]


# The first contender of each is the one that the others are compared with.
SUITES: dict[str, Callable[[Entries, float], list[Contender]]] = {
    "float32": partial(exact, "float32"),
    "uint8": partial(exact, "uint8"),
    "wide": wide,
    "sparse": sparse,
    "projection": projection,
}


def describe_machine(enter: Entries) -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    cpu = next((line.split(":")[1].strip() for line in lines if "model name" in line), "a CPU")
    kernels = json.loads(subprocess.check_output(enter.command("workers")))[0]["kernels"]
    peers = ", ".join(f"{name} {version(name)}" for name in ("scikit-learn", "scipy", "numpy"))
    return f"{cpu}, {kernels} kernels; {peers}"


def race(suite: str, runners: list[Contender], repeats: int) -> None:
    runners[0].run()  # This only warms the page cache.
    runners[0].seconds.clear()
    for _ in range(repeats):
        for contender in runners:
            contender.run()
    for contender in runners:
        seconds = median(contender.seconds)
        error = "" if contender.error is None else f"{contender.error:.0e}"
        print(
            f"| {suite} | {contender.name} | {seconds:.2f} "
            f"| {seconds / median(runners[0].seconds):.2f} "
            f"| {contender.peak_mib:,.0f} | {error} | {contender.passes or ''} |",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--suites", nargs="+", choices=SUITES, default=list(SUITES))
    parser.add_argument("--scale", type=float, default=1, help="multiplies the rows")
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()

    with tempfile.TemporaryDirectory() as scratch:
        enter = Entries(options.threads, Path(scratch))
        print(
            f"{options.threads} threads, medians of {options.repeats}; {describe_machine(enter)}\n"
        )
        print("| Data | Program | Seconds | Against lowrank | Peak MiB | Largest error | Passes |")
        print("| --- | --- | ---: | ---: | ---: | ---: | ---: |")
        for suite in options.suites:
            race(suite, SUITES[suite](enter, options.scale), options.repeats)


if __name__ == "__main__":
    main()
