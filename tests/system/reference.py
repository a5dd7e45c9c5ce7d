"""Data for the tests, and the plain float64 answers."""

import gzip
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose
from scipy import sparse

# Variances 8/3 and 2/3 along the two axes.
B = np.array([[2.0, 0], [-2, 0], [0, 1], [0, -1]])


def assert_is_b(model):
    """What `train --json` prints is the PCA of B, with nothing to warn of."""
    assert (model["n_samples"], model["n_features"], model["warnings"]) == (4, 2, [])
    assert_allclose(model["explained_variance"], [8 / 3, 2 / 3], rtol=1e-13)


FASHION = Path("/usr/share/datasets/fashion-mnist")


def fashion(name):
    content = gzip.decompress((FASHION / f"{name}-images-idx3-ubyte.gz").read_bytes())
    return np.frombuffer(content, np.uint8, offset=16).reshape(-1, 784)


def fashion_labels(name):
    content = gzip.decompress((FASHION / f"{name}-labels-idx1-ubyte.gz").read_bytes())
    return np.frombuffer(content, np.uint8, offset=8)


def assert_same_up_to_scale(scores, expected, tolerance):
    """Of each column, whose largest value the tolerance is a share of."""
    assert scores.shape == expected.shape
    factors = np.sum(scores * expected, axis=0) / np.sum(scores * scores, axis=0)
    sizes = np.abs(expected).max(axis=0)
    assert_allclose(scores * factors / sizes, expected / sizes, rtol=0, atol=tolerance)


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


def assert_read_as(cli, rows, file, *options):
    """Both `train` and `project` see these rows, the latter in order. Returns the scores."""
    rows = np.asarray(rows, "f8").reshape(len(rows), -1)
    expected = two_pass_pca(rows)
    model = cli.train(file, "-k", 1, *options)
    assert (model["n_samples"], model["n_features"]) == rows.shape
    assert_allclose(model["explained_variance"], expected.variances[:1], rtol=1e-12)
    cli.run("project", "m", file, "-o", "scores.npy", *options)
    scores = np.load(cli.cwd / "scores.npy")
    assert_allclose(scores, expected.project(rows, 1), rtol=1e-7, atol=1e-9)
    return scores


def philox(seed, column):
    """The words for one row of the matrix, by the paper of Salmon and others."""
    for block in range(2**32):
        words, key = [column % 2**32, column >> 32, 4, block], [seed % 2**32, seed >> 32]
        for _ in range(10):
            (a, b), (c, d) = (
                divmod(0xCD9E8D57 * words[2], 2**32),
                divmod(0xD2511F53 * words[0], 2**32),
            )
            words = [a ^ words[1] ^ key[0], b, c ^ words[3] ^ key[1], d]
            key = [(key[0] + 0x9E3779B9) % 2**32, (key[1] + 0xBB67AE85) % 2**32]
        yield from words


def matrix_row(seed, column, k, density=None):
    """The row of a random projection's matrix for that column of the data."""
    words = philox(seed, column)
    row = np.zeros(k)

    def log_uniform():
        return np.log((next(words) + 0.5) / 2**32)

    if density is None:
        for j in range(0, k, 2):
            radius, angle = np.sqrt(-2 * log_uniform() / k), 2 * np.pi * np.exp(log_uniform())
            row[j : j + 2] = radius * np.cos(angle), radius * np.sin(angle)
        return row
    j = -1
    while (j := j + 1 + int(log_uniform() / np.log1p(-density))) < k:
        row[j] = (-1) ** next(words) / np.sqrt(density * k)
    return row
