"""Isomap, LLE and MDS."""

import numpy as np
from numpy.testing import assert_allclose
from reference import B
from scipy.spatial.distance import cdist, pdist, squareform

from advice.answers import (
    centred_spectrum,
    isomap_of,
    keeps_distances,
    least_stress,
    lle_of,
    scores_like,
)
from advice.case import Case
from advice.data import ROWS

# Two clouds of 8 rows, which 8 neighbours or more join.
CLOUDS = np.r_[ROWS[:8], ROWS[8:16] + 10]
# 501 pairs on a line. One neighbour joins only each pair.
PAIRS = (3 * np.arange(501)[:, None] + [0, 1.0]).reshape(-1, 1)


TABLE = cdist(B, B)
# Along the edges of a grid, which no points have for their distances.
BLOCKS = cdist(ROWS, ROWS, "cityblock")
DISTANCES = "mds --distances"


def lays_out_b(box):
    assert_allclose(pdist(box.cli.apply(TABLE)), pdist(B), rtol=1e-9)


def has_less_stress(box):
    """Than classical scaling, whose layout is the top eigenvectors of the centred squares."""
    values, vectors = centred_spectrum(-(BLOCKS**2) / 2, 2)
    stress = [
        np.sum((pdist(each) - squareform(BLOCKS)) ** 2)
        for each in (box.cli.apply(BLOCKS), vectors * values**0.5)
    ]
    assert stress[0] < stress[1]


def fit(claim, rows, flags, cures):
    return Case(claim, {"t.npy": rows}, f"train t.npy --method {flags}", cures)


CASES = [
    fit(
        "which were bridged",
        CLOUDS,
        "isomap -k 1 --neighbors 4",
        {"--neighbors 9": isomap_of(CLOUDS, 9)},
    ),
    fit(
        "too many to bridge",
        PAIRS,
        "isomap -k 1 --neighbors 1",
        {"--neighbors 2": scores_like(PAIRS, lambda: PAIRS)},
    ),
    fit(
        "can only tell the pieces apart",
        CLOUDS,
        "lle -k 1 --neighbors 4",
        {
            "--neighbors 9": lle_of(CLOUDS, 9),
            "fit each piece alone": [{"t.npy": CLOUDS[:8]}, lle_of(CLOUDS[:8], 4)],
        },
    ),
    fit(
        "others; give fewer",
        ROWS,
        "isomap -k 1 --neighbors 40",
        {"--neighbors 39": isomap_of(ROWS, 39)},
    ),
    fit(
        "the rows to fit are all alike",
        np.c_[ROWS, np.ones(40)],
        "isomap -k 1 --columns 4",
        {"--columns 1-3": isomap_of(ROWS, 10)},
    ),
    fit(
        "without `smacof`; leave it out",
        B,
        "mds --iterations 5",
        {"without --iterations": keeps_distances(B)},
    ),
    fit(
        "the stress was still falling",
        ROWS,
        "mds --smacof --iterations 1",
        {"--iterations 1000": least_stress(ROWS)},
    ),
    fit("looks like a table of distances", TABLE, "isomap", {"--method ? --distances": lays_out_b}),
    fit("give a row for each point", np.c_[TABLE, B[:, 0]], DISTANCES, {"--exclude 5": lays_out_b}),
    fit(
        "give a row for each point",
        TABLE[:3],
        DISTANCES,
        {"give a row for each point": [{"t.npy": TABLE}, lays_out_b]},
    ),
    fit("give `smacof` to lower its stress", BLOCKS, DISTANCES, {"--smacof": has_less_stress}),
    fit("it must be below the table's", TABLE, f"{DISTANCES} -k 4", {"-k ?": lays_out_b}),
    fit("the distances span only", TABLE, f"{DISTANCES} -k 3", {"-k ?": lays_out_b}),
    fit(
        "takes the whole table as it is",
        TABLE,
        f"{DISTANCES} --standardize",
        {"without --standardize": lays_out_b},
    ),
]
