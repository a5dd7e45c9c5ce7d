"""Spectral clustering."""

import numpy as np
from sklearn.datasets import make_blobs

from advice.answers import clusters_of
from advice.case import Case, Retry


def groups(sizes, *centers):
    return make_blobs(sizes, centers=centers, shuffle=False, random_state=0)


TWO, SIDES = groups([30, 30], [0, 0], [40, 40])
IS_TWO = clusters_of(TWO, SIDES)
# Two large groups, each with a small one beside it.
FOUR, GROUPS = groups([300, 200, 20, 15], [0, 0], [60, 0], [90, 0], [0, 20])
# Two large groups that touch, and a few far rows.
THREE, KINDS = groups([490, 490, 12], [0, 0], [6, 0], [-20, 20])
CENTERS = np.array([[0.0, 0], [6, 0], [-20, 20]])
STRAY = np.r_[TWO, [[2000, -2000]]]
# Only the repeated rows resemble another under the default kernel, so they are its components.
FAR_APART = TWO[[0, 0, 0, 1, 1, *range(5, 60)]] * 1000
SPECTRAL = "train t.npy --method spectral-clustering"


def fit(claim, rows, flags, cures):
    return Case(claim, {"t.npy": rows}, f"{SPECTRAL} {flags}", cures)


CASES = [
    fit("give fewer `clusters`", TWO, "--clusters 61", {"--clusters 2": IS_TWO}),
    fit(
        "but the graph has only",
        TWO,
        "--clusters 2 --neighbors 61",
        {"without --neighbors": IS_TWO},
    ),
    fit(
        "the graph falls into {} connected components, more",
        FOUR,
        "--clusters 2",
        {
            "--clusters ?": clusters_of(FOUR, GROUPS),
            "--neighbors 30": clusters_of(FOUR, np.array([0, 1, 1, 0])[GROUPS]),
        },
    ),
    fit(
        "`affinity=kernel` does not use",
        TWO,
        "--clusters 2 --affinity kernel --gamma median --neighbors 5",
        {"without --neighbors": IS_TWO},
    ),
    fit(
        "`affinity=neighbors` does not use",
        TWO,
        "--clusters 2 --affinity neighbors --gamma median",
        {"without --gamma": IS_TWO, "--affinity kernel": IS_TWO, "without --affinity": IS_TWO},
    ),
    fit(
        "raise `landmarks`, or lower `clusters`",
        FOUR,
        "--clusters 4 --landmarks 3",
        {"--landmarks 500": clusters_of(FOUR, GROUPS)},
    ),
    fit(
        "raise `landmarks`, or lower `clusters`",
        TWO,
        "--clusters 50 --landmarks 40",
        {"--clusters 2": IS_TWO},
    ),
    fit(
        "to absorb small groups",
        THREE,
        "--clusters 2",
        {
            "--clusters 3": clusters_of(CENTERS, [0, 1, 2]),
            "--neighbors 30": clusters_of(CENTERS, [0, 1, 0]),
        },
    ),
    fit(
        "or give `gamma=median`",
        FAR_APART,
        "--clusters 2 --affinity kernel",
        {
            "--affinity ?": clusters_of(FAR_APART, SIDES),
            "--gamma ?": clusters_of(FAR_APART, SIDES),
        },
    ),
    fit(
        "in place of the kernel's options$",
        STRAY,
        "--clusters 2 --kernel linear",
        {"--affinity ?": [Retry(f"{SPECTRAL} --clusters 2"), IS_TWO]},
    ),
]
