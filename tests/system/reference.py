"""Data for the tests, and the plain float64 answers."""

import gzip
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import sparse

# Variances 8/3 and 2/3 along the two axes.
B = np.array([[2.0, 0], [-2, 0], [0, 1], [0, -1]])


FASHION = Path("/usr/share/datasets/fashion-mnist")


def fashion(name):
    content = gzip.decompress((FASHION / f"{name}-images-idx3-ubyte.gz").read_bytes())
    return np.frombuffer(content, np.uint8, offset=16).reshape(-1, 784)


def word_counts(n, d, seed=0):
    """Like documents: 30 words in each, from one of five topics that each follow Zipf's law."""
    random = np.random.default_rng(seed)
    ranks = (d ** random.uniform(size=(n, 30))).astype(int) - 1
    words = (ranks + random.integers(5, size=(n, 1)) * 7) % d
    return sparse.csr_array((np.ones(words.size), (np.arange(n).repeat(30), words.ravel())), (n, d))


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
