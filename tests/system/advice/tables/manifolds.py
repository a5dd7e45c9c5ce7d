"""Isomap, LLE and MDS."""

import numpy as np
from reference import B

from advice.answers import isomap_of, keeps_distances, least_stress, lle_of, scores_like
from advice.case import Case
from advice.data import ROWS

# Two clouds of 8 rows, which 8 neighbours or more join.
CLOUDS = np.r_[ROWS[:8], ROWS[8:16] + 10]
# 501 pairs on a line. One neighbour joins only each pair.
PAIRS = (3 * np.arange(501)[:, None] + [0, 1.0]).reshape(-1, 1)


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
]
