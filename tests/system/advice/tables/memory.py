"""Jobs that a machine has too little memory for."""

import numpy as np
from reference import B
from scipy import sparse

from advice.answers import clusters_of, holds, keeps_distances, lda_of, lle_of, pca_of
from advice.case import Case
from advice.sandbox import memory

RANDOM = np.random.default_rng(0)
NARROW = RANDOM.normal(size=(1000, 3)) * [3, 2, 1]
CLASSES = (NARROW.sum(axis=1) > 0).astype(int)
TALL = np.tile(NARROW, (6, 1))
CLOUD = RANDOM.normal(size=(2000, 10))
GROUPS = TALL + 100 * (np.arange(6000) % 2)[:, None]
AXES = np.linalg.qr(RANDOM.normal(size=(2000, 3)))[0].T
# Randomized mode always needs about 97 MiB. These rows have NARROW's variances, and then zeros.
WIDE = [{"t.npy": lambda: NARROW @ AXES}, memory(100)]
PADDED = np.c_[NARROW, np.zeros((1000, 100))]


def two_models(flags):
    rows = NARROW[:600] @ np.eye(3, 600)
    files = {"one.npy": rows[:300], "two.npy": rows[300:]}
    return [
        files,
        f"train one.npy --model a {flags}",
        f"train two.npy --model b {flags}",
        memory(20),
    ]


def lle_of_its_landmarks(box):
    landmarks = box.cli.arrays()["landmarks"]
    assert len(landmarks) == 200 and set(landmarks[:, 0]) < set(CLOUD[:, 0])
    box.do(lle_of(landmarks, 10))


def alternating(rows):
    """B's columns 500 times over, with no zeros. Its scores are √500 B."""
    return np.tile(B + 3, (rows // 4, 500)).astype("u1")


CASES = [
    Case("`components={}` would fit", WIDE, "train t.npy", {"--mode ? -k ?": pca_of(PADDED, "?")}),
    Case(
        "without `variance` would fit",
        WIDE,
        "train t.npy --variance 0.9 --mode regular",
        {"--mode ? -k ? without --variance": pca_of(PADDED, "?")},
    ),
    Case(
        "without `extra_components` would fit",
        WIDE,
        "train t.npy -k 3 --extra-components 500",
        {"--mode ? -k ? without --extra-components": pca_of(NARROW)},
    ),
    Case(
        "merging summaries of",
        two_models("-k 3"),
        "merge a b",
        {"--mode ? -k 3": pca_of(NARROW[:600])},
    ),
    Case(
        "merging summaries of",
        two_models(""),
        "merge a b",
        {"--mode ? -k 3": pca_of(NARROW[:600])},
    ),
    Case(
        "the most that fit is",
        [{"t.npy": NARROW}, memory(8)],
        "train t.npy --method kernel-pca --kernel linear -k 3",
        {"--landmarks 100": pca_of(NARROW)},
    ),
    Case(
        "reduce them by PCA first",
        [{"kinds.npy": CLASSES}, WIDE],
        "train t.npy --method lda --labels kinds.npy",
        {"--after p": ["train t.npy --model p -k 3", lda_of(NARROW, CLASSES, embedding=AXES)]},
    ),
    Case(
        "`landmarks={}` would fit",
        [{"t.npy": TALL}, memory(8)],
        "train t.npy --method mds -k 3",
        {"--landmarks ?": keeps_distances(NARROW[:50])},
    ),
    Case(
        "factoring the graph needs",
        [{"t.npy": CLOUD}, memory(8)],
        "train t.npy --method lle -k 1",
        {"--landmarks 200": lle_of_its_landmarks},
    ),
    Case(
        "give a smaller `batch_size`",
        [
            {"few.npy": alternating(4), "t.npz": lambda: sparse.csr_array(alternating(3000))},
            "train few.npy -k 2",
            memory(100),
        ],
        "project m t.npz -o out.npy --batch-size 3000",
        {"--batch-size 100": holds("out.npy", np.tile(B, (750, 1)) * 500**0.5)},
    ),
    Case(
        "{}; give `landmarks={}`",
        [{"t.npy": GROUPS}, memory(8)],
        "train t.npy --method spectral-clustering --clusters 2 --neighbors 30",
        {"--landmarks ?": clusters_of(GROUPS, np.arange(6000) % 2)},
    ),
]
