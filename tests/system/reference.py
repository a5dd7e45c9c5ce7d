"""Data for the tests, and the plain float64 answers."""

from dataclasses import dataclass

import numpy as np

# Variances 8/3 and 2/3 along the two axes.
B = np.array([[2.0, 0], [-2, 0], [0, 1], [0, -1]])


def decaying(n, d, seed=0, smallest=1e-3):
    """Correlated rows whose variances fall evenly, on a log scale, from 1 to `smallest`."""
    random = np.random.default_rng(seed)
    axes = np.linalg.qr(random.normal(size=(d, d)))[0]
    return (random.normal(size=(n, d)) * np.geomspace(1, smallest, d) ** 0.5) @ axes


@dataclass
class Pca:
    mean: np.ndarray
    variances: np.ndarray
    components: np.ndarray

    def project(self, rows, k):
        return (rows - self.mean) @ self.components[:k].T


def two_pass_pca(rows):
    rows = np.asarray(rows, dtype=np.float64)
    mean = rows.mean(axis=0)
    centred = rows - mean
    variances, vectors = np.linalg.eigh(centred.T @ centred / (len(rows) - 1))
    components = vectors.T[::-1]
    largest = components[np.arange(len(components)), np.abs(components).argmax(axis=1)]
    return Pca(mean, variances[::-1], components * np.sign(largest)[:, None])
