"""Checks of a sandbox's model "m", or of a file in it, against answers from NumPy and SciPy."""

import numpy as np
from numpy.testing import assert_allclose
from reference import B, assert_same_up_to_scale, matrix_row
from scipy import linalg, sparse
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist, pdist, squareform


def standardized(rows):
    return (rows - rows.mean(axis=0)) / rows.std(axis=0, ddof=1)


def has_variances(expected, count, rtol=1e-9):
    """`expected` is a function, so that a table costs nothing until its case runs."""

    def check(box):
        model, variances = box.cli.described(), np.asarray(expected(box))
        assert model["n_samples"] == count
        assert_allclose(
            model["explained_variance"], variances, rtol=rtol, atol=1e-14 * variances[0]
        )

    return check


def pca_of(rows, k=None, center=True, rtol=1e-9):
    """For k="?", as many as the model has, where a message chose that."""
    rows = np.array(rows, "f8").reshape(len(rows), -1)

    def variances(box):
        values = linalg.svdvals(rows - center * rows.mean(axis=0)) ** 2 / (len(rows) - 1)
        return values[: box.cli.described()["n_components"] if k == "?" else k]

    return has_variances(variances, len(rows), rtol)


IS_B = has_variances(lambda box: [8 / 3, 2 / 3], 4)


def rbf(rows, gamma):
    return np.exp(-gamma * cdist(rows, rows, "sqeuclidean"))


def centred_spectrum(gram, k):
    """The largest eigenvalues of the doubly centred matrix, and their vectors."""
    gram = gram - gram.mean(axis=0)
    values, vectors = linalg.eigh(gram - gram.mean(axis=1, keepdims=True))
    return values[::-1][:k], vectors[:, ::-1][:, :k]


def kernel_pca_of(gram, k, rtol=1e-9):
    n = len(gram)
    return has_variances(lambda box: centred_spectrum(gram, k)[0] / (n - 1), n, rtol)


def scores_like(rows, expected, tolerance=1e-6):
    """The model takes these rows to `expected()`, but for each column's origin and scale."""

    def check(box):
        scores, answer = box.cli.apply(rows), expected().reshape(len(rows), -1)
        assert_same_up_to_scale(scores - scores.mean(0), answer - answer.mean(0), tolerance)

    return check


def lda_of(rows, labels, shrinkage=0, embedding=None):
    """`embedding` takes the rows to the wider ones that the model knows."""

    def scores():
        means = np.array([rows[labels == label].mean(axis=0) for label in labels])
        within = np.cov((rows - means).T)
        target = np.diag(within).mean() * np.eye(len(within))
        axes = linalg.eigh(np.cov(means.T), (1 - shrinkage) * within + shrinkage * target)[1]
        return rows @ axes[:, ::-1][:, : len(set(labels)) - 1]

    return lambda box: box.do(scores_like(rows if embedding is None else rows @ embedding, scores))


def neighbours(rows, count):
    return np.argsort(cdist(rows, rows), axis=1)[:, 1 : count + 1]


def isomap_of(rows, count, k=1):
    def scores():
        edges = np.zeros((len(rows), len(rows)))
        np.put_along_axis(edges, neighbours(rows, count), 1, axis=1)
        paths = shortest_path(sparse.csr_array(edges * cdist(rows, rows)), directed=False)
        return centred_spectrum(-(paths**2) / 2, k)[1]

    return scores_like(rows, scores)


def lle_of(rows, count, k=1):
    """As Roweis and Saul give it, with the usual regularisation."""

    def scores():
        residual = np.eye(len(rows))
        for i, near in enumerate(neighbours(rows, count)):
            gram = (rows[near] - rows[i]) @ (rows[near] - rows[i]).T
            weights = linalg.solve(gram + 1e-3 * np.trace(gram) * np.eye(count), np.ones(count))
            residual[i, near] -= weights / weights.sum()
        return linalg.svd(residual)[2][::-1][1 : k + 1].T

    return scores_like(rows, scores)


def keeps_distances(rows):
    return lambda box: assert_allclose(pdist(box.cli.apply(rows)), pdist(rows), rtol=1e-9)


def least_stress(rows):
    """No small move of the layout lowers its stress: the Guttman transform leaves it in place."""

    def check(box):
        layout = box.cli.apply(rows)
        ratios = squareform(pdist(rows) / pdist(layout))
        moved = (np.diag(ratios.sum(axis=1)) - ratios) @ layout / len(rows)
        # SMACOF stops at a gain of 1e-7, which is the square of a step.
        assert linalg.norm(moved - layout) < 1e-7**0.5 * linalg.norm(layout)

    return check


def random_projection(width, k, density=None):
    """The model is the matrix that seed 0 gives."""

    def check(box):
        expected = [matrix_row(0, column, k, density) for column in range(2)]
        assert_allclose(box.cli.apply(np.eye(2, width)), expected, atol=1e-12)

    return check


def holds(file, expected=B):
    """B's scores are B itself. A CSV file has a header row."""

    def check(box):
        path = box.root / file
        is_text = path.suffix == ".csv"
        found = np.loadtxt(path, delimiter=",", skiprows=1) if is_text else np.load(path)
        assert_allclose(found, expected, atol=1e-12)

    return check


def clusters_of(rows, labels):
    """The model puts two rows together just if they have the same label."""

    def check(box):
        found = box.cli.apply(rows)[:, 0]
        assert len(set(zip(found, labels, strict=True))) == len(set(found)) == len(set(labels))

    return check
