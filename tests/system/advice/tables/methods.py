"""The options of PCA, kernel PCA, LDA, random projection and spectral clustering."""

import numpy as np
from reference import B, decaying
from scipy import sparse
from scipy.spatial.distance import pdist

from advice.answers import IS_B, kernel_pca_of, lda_of, pca_of, random_projection, rbf, standardized
from advice.case import Case, Retry
from advice.data import LABELS, ROWS, csv

KERNEL = "--method kernel-pca -k 2"
SCALED = standardized(ROWS)
WIDE = decaying(5, 8)
TALL = decaying(100, 60)
# Each class is one point. Those of the second labelling are not.
CORNERS = np.c_[np.tile(B, (3, 1)), np.arange(12) % 4, np.arange(12) % 4 % 2 == np.arange(12) // 8]
SEPARATED = np.c_[ROWS, LABELS]


def planted(variances, n):
    random = np.random.default_rng(0)
    scores = np.linalg.qr(np.c_[np.ones(n), random.normal(size=(n, len(variances)))])[0][:, 1:]
    axes = np.linalg.qr(random.normal(size=(len(variances), len(variances))))[0]
    return scores * np.sqrt((n - 1) * np.array(variances)) @ axes


SWAMPED = planted([1, 1e-3, 2e-13] + [1e-15] * 57, 100)


def fit(claim, rows, flags, cures):
    return Case(claim, {"t.npy": rows}, f"train t.npy {flags}", cures)


CASES = [
    fit(
        "leave it out, or choose another method",
        B,
        "--gamma 1",
        {
            "without --gamma": IS_B,
            "choose another method": [
                Retry(f"train t.npy --gamma 1 {KERNEL}"),
                kernel_pca_of(rbf(B, 1), 2),
            ],
        },
    ),
    fit(
        "but not both",
        B,
        "-k 2 --variance 0.5",
        {"without --variance": IS_B, "without -k": pca_of(B, 1)},
    ),
    fit("{}; give `{}={}`", B, "-k 0.9", {"--variance ? without -k": IS_B}),
    fit(
        "has no axes to align",
        B,
        "--method random-projection -k 2 --align rotate",
        {"without --align": random_projection(2, 2)},
    ),
    # PCA.
    fit("and d = {} features; give", B, "-k 3", {"-k ?": IS_B}),
    fit("and d = {} features; give", WIDE, "-k 7", {"-k ?": pca_of(WIDE, 5)}),
    Case(
        "no more than there are rows",
        {"t.csv": csv(ROWS)},
        "train t.csv -k 9",
        {"-k ?": pca_of(ROWS)},
    ),
    fit(
        "needs at least as many rows as features",
        WIDE,
        "-k mle",
        {"-k 2": pca_of(WIDE, 2), "--variance 0.999999 without -k": pca_of(WIDE, 4)},
    ),
    fit("allow more passes", TALL, "-k 2 --passes 1", {"--passes 20": pca_of(TALL, 2, rtol=1e-4)}),
    fit(
        "rounding swamps its smallest components",
        SWAMPED,
        "-k 3 --mode randomized",
        {
            "keep fewer": [
                Retry("train t.npy -k 2 --mode randomized"),
                pca_of(SWAMPED, 2, rtol=1e-4),
            ],
            "--mode ?": pca_of(SWAMPED, 3),
        },
    ),
    fit(
        "rounding swamps",
        SWAMPED,
        "-k 3 --tolerance 1e-5 --sketch sign --passes 30 --extra-components 10",
        {"--mode ? without --sketch --extra-components --passes --tolerance": pca_of(SWAMPED, 3)},
    ),
    # Kernel PCA.
    fit(
        "`kernel=linear` does not use",
        B,
        f"{KERNEL} --kernel linear --gamma 1",
        {"without --gamma": IS_B},
    ),
    fit(
        "`gamma=median` is only for",
        ROWS,
        f"{KERNEL} --kernel poly --gamma median",
        {"--gamma 0.5": kernel_pca_of((ROWS @ ROWS.T / 2 + 1) ** 3, 2)},
    ),
    fit(
        "needs at least as many landmarks",
        B,
        "--method kernel-pca --kernel linear -k 2 --landmarks 1",
        {"--landmarks 4": IS_B},
    ),
    fit(
        "needs at least as many landmarks",
        B,
        "--method kernel-pca --kernel linear -k 4 --landmarks 3",
        {"-k 2": IS_B},
    ),
    fit(
        "it has n = {} rows; give",
        B,
        "--method kernel-pca -k 5",
        {"-k ?": kernel_pca_of(rbf(B, 1 / 2), 4)},
    ),
    fit(
        "the kernel overflows",
        ROWS * 1e80,
        f"{KERNEL} --kernel linear",
        {"--standardize": pca_of(SCALED, 2)},
    ),
    fit(
        "a smaller `gamma` or `degree`",
        ROWS * 1e25,
        f"{KERNEL} --kernel poly",
        {
            "--gamma 1e-50": kernel_pca_of((ROWS @ ROWS.T + 1) ** 3, 2),
            "--degree 2": kernel_pca_of((ROWS @ ROWS.T * 1e50 / 3 + 1) ** 2, 2),
        },
    ),
    fit(
        "the kernel is nearly the identity",
        ROWS * 1000,
        KERNEL,
        {
            "--gamma 1e-6": kernel_pca_of(rbf(ROWS, 1), 2),
            "--gamma median": kernel_pca_of(
                rbf(ROWS, 1 / np.median(pdist(ROWS) ** 2)), 2, rtol=1e-2
            ),
            "--standardize": kernel_pca_of(rbf(SCALED, 1 / 3), 2),
        },
    ),
    fit(
        "`standardize` or a larger `gamma`",
        ROWS * 1e-6,
        KERNEL,
        {
            "--standardize": kernel_pca_of(rbf(SCALED, 1 / 3), 2),
            "--gamma 1e12": kernel_pca_of(rbf(ROWS, 1), 2),
        },
    ),
    fit(
        "the landmarks explain only",
        ROWS,
        "--method kernel-pca --kernel linear --variance 0.999999 --landmarks 1",
        {"--landmarks 40": pca_of(ROWS)},
    ),
    # The others.
    fit(
        "no feature varies within a class",
        CORNERS,
        "--method lda --columns 1,2 --label 3",
        {"--label 4": lda_of(CORNERS[:, :2], CORNERS[:, 3]), "--method ?": pca_of(CORNERS[:, :2])},
    ),
    fit(
        "directions in which no class varies",
        np.c_[SEPARATED, LABELS],
        "--method lda --label 5",
        {"--shrinkage ?": lda_of(SEPARATED, LABELS, 0.1)},
    ),
    fit(
        "would reduce these",
        np.eye(4, 100),
        "--method random-projection --eps 0.2",
        {
            "-k 10 without --eps": random_projection(100, 10),
        },
    ),
    fit(
        "would reduce these",
        B,
        "--method random-projection",
        {
            "-k 2": random_projection(2, 2),
        },
    ),
    Case(
        "distances will be rough",
        {"t.npz": sparse.eye_array(4, 100, format="csr")},
        "train t.npz --method random-projection -k 50 --distribution sparse",
        {
            "--density 0.9": random_projection(100, 50, 0.9),
            "--distribution ?": random_projection(100, 50),
        },
    ),
    Case(
        "distances will be rough",
        {"t.npz": sparse.eye_array(4, 100, format="csr")},
        "train t.npz --method random-projection -k 50 --density 0.1",
        {"--distribution ? without --density": random_projection(100, 50)},
    ),
    # The bound is 4 ln n / (ε²/2 - ε³/3), which ε = 0.39 brings down to 98.
    fit(
        "give a larger `eps={}`",
        np.eye(4, 100),
        "--method random-projection",
        {"--eps 0.39": random_projection(100, 98)},
    ),
]
