"""Spectral clustering: its accuracy over seeds, its time beside scikit-learn's, and its memory."""

import argparse
import itertools
import math
import tempfile
from collections.abc import Callable, Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from contenders import ENV, Contender, Entries, RunError, benchmark_parser, race
from numpy.typing import NDArray
from shared_cluster import daemons, peak_mib
from sklearn.datasets import load_digits, make_blobs, make_circles, make_moons
from sklearn.metrics import adjusted_rand_score

Labelled = tuple[NDArray[Any], NDArray[Any]]
SOLVERS = ("arpack", "lobpcg", "amg")
ASSIGNMENTS = ("kmeans", "cluster_qr", "discretize")


def circles(rows: int, seed: int) -> Labelled:
    values, labels = make_circles(rows, noise=0.05, factor=0.5, random_state=seed)
    return values, labels


def moons(rows: int, seed: int) -> Labelled:
    values, labels = make_moons(rows, noise=0.05, random_state=seed)
    return values, labels


def blobs(rows: int, seed: int) -> Labelled:
    """Five that touch, so that the graph is connected and the eigensolver has work to do."""
    angles = np.arange(5) * 2 * np.pi / 5
    centers = 4.5 * np.c_[np.cos(angles), np.sin(angles)]
    values, labels = make_blobs(rows, centers=centers, random_state=seed)
    return values, labels


def digits(rows: int, seed: int) -> Labelled:
    """The 1,797 images of 64 pixels, or more: copies of them with noise."""
    values, labels = load_digits(return_X_y=True)
    if rows == len(values):
        return values, labels
    random = np.random.default_rng(seed)
    copied = random.integers(len(values), size=rows)
    return values[copied] + random.normal(0, 4, (rows, 64)), labels[copied]


def flags(labels: NDArray[Any]) -> list[str]:
    return ["--method=spectral-clustering", f"--clusters={labels.max() + 1}"]


def our_job(enter: Entries, data: Labelled, seed: int = 0) -> Contender:
    """Trains, and then writes each row's cluster, as the peer does."""
    path, output = enter.scratch / "rows.npy", enter.scratch / "ours.npy"
    np.save(path, data[0])
    train = enter.command("train", str(path), "--model=m", f"--seed={seed}", *flags(data[1]))
    project = enter.command("project", "m", str(path), f"--output={output}")
    return Contender("lowrank", [train, project], enter.our_env())


def agreement(labels: NDArray[Any], found: Path) -> float:
    return float(adjusted_rand_score(labels, np.load(found).ravel()))


def accuracy(enter: Entries, given: argparse.Namespace) -> Iterator[str]:
    yield "| Data | Rows | Seeds | Lowest ARI | Median | Seeds below 0.98, or 0.72 for digits |"
    yield "| --- | ---: | ---: | ---: | ---: | ---: |"
    cases = [*itertools.product((circles, moons), (1000, 50_000)), (digits, 1797)]
    for make, rows in cases:
        if make.__name__ not in given.shapes:
            continue
        scores = []
        for seed in range(given.seeds):
            data = make(rows, seed)
            our_job(enter, data, seed).run()
            scores.append(agreement(data[1], enter.scratch / "ours.npy"))
        low = sum(score < (0.72 if make is digits else 0.98) for score in scores)
        figures = f"{min(scores):.3f} | {np.median(scores):.3f} | {low}"
        yield f"| {make.__name__} | {rows:,} | {given.seeds} | {figures} |"


def peers(enter: Entries, labels: NDArray[Any], patience: float) -> Iterator[Contender]:
    """One for each solver and way to assign labels, run once. A slow solver gets no second try."""
    for solver in SOLVERS:
        for assignment in ASSIGNMENTS:
            name = f"{solver}, {assignment}"
            settings: dict[str, object] = {
                "n_clusters": int(labels.max() + 1),
                "eigen_solver": solver,
                "assign_labels": assignment,
                "output": str(enter.scratch / f"{name}.npy"),
            }
            peer = enter.peer(name, "peer_spectral.py", enter.scratch / "rows.npy", settings)
            peer.commands[0][:0] = ["timeout", str(patience)]
            try:
                peer.run()
            except RunError:
                print(f"scikit-learn's {solver} failed, or took over {patience} s", flush=True)
                break
            yield peer


def speed(enter: Entries, given: argparse.Namespace) -> Iterator[str]:
    yield "| Data | `train`, s | With `project` | ARI | Fastest scikit-learn | Its seconds | ARI |"
    yield "| --- | ---: | ---: | ---: | --- | ---: | ---: |"
    for name in given.shapes:
        data = SHAPES[name](int(given.scale * 20_000), 0)
        both = our_job(enter, data)
        train = Contender("lowrank", both.commands[:1], both.env)
        tried = sorted(peers(enter, data[1], given.patience), key=lambda peer: peer.seconds)[:2]
        for peer in tried:
            peer.seconds.clear()
        alone, ours, *theirs = race([train, both, *tried], given.repeats)
        seconds, best = min(
            zip(theirs, (peer.name for peer in tried), strict=True), default=(math.nan, "")
        )
        own = agreement(data[1], enter.scratch / "ours.npy")
        other = agreement(data[1], enter.scratch / f"{best}.npy") if best else math.nan
        yield (
            f"| {name}, {data[0].shape[1]} columns | {alone:.2f} | {ours:.2f} | {own:.3f} "
            f"| {best} | {seconds:.2f} | {other:.3f} |"
        )


def memory(enter: Entries, given: argparse.Namespace) -> Iterator[str]:
    yield "| Data | Seconds | Server's peak MiB | Each worker's |"
    yield "| --- | ---: | ---: | ---: |"
    directories = [enter.scratch / f"worker{number}" for number in range(3)]
    for make in (circles, digits):
        values, labels = make(int(given.scale * 1_000_000), 0)
        for directory, share in zip(directories, np.array_split(values, 3), strict=True):
            directory.mkdir(exist_ok=True)
            np.save(directory / "rows.npy", share)
        with daemons(directories, enter.threads) as (train, pids):
            job = Contender("lowrank", [[*train, *flags(labels)]], ENV)
            job.run()
            server, *workers = (f"{peak_mib(pid):.0f}" for pid in pids)
        shape = f"{make.__name__}, {values.shape[1]} columns"
        yield f"| {shape} | {job.seconds[0]:.1f} | {server} | {', '.join(workers)} |"


SHAPES: dict[str, Callable[[int, int], Labelled]] = {
    each.__name__: each for each in (circles, moons, blobs, digits)
}
SUITES = {each.__name__: each for each in (accuracy, speed, memory)}


def main() -> None:
    parser = benchmark_parser(__doc__, SUITES)
    parser.add_argument("--seeds", type=int, default=100, help="for accuracy")
    parser.add_argument("--shapes", nargs="+", choices=SHAPES, default=list(SHAPES))
    parser.add_argument("--patience", type=float, default=20, help="seconds, for a peer's run")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        enter = Entries(given.threads, Path(scratch))
        print(f"pyamg {version('pyamg')}; {enter.describe(given.repeats)}")
        for suite in given.suites:
            for line in SUITES[suite](enter, given):
                print(line, flush=True)
            print()


if __name__ == "__main__":
    main()
