"""The arithmetic of a fitted PCA. It is done in float64, on one block of rows at a time."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils import assert_all_finite

from lowrank._errors import warn
from lowrank._sklearn.linear_form import Floats

_BLOCK_VALUES = 1 << 20


def _standardized(rows: Any, mean: Floats, scale: Floats) -> Iterator[tuple[slice, Floats]]:
    """The mean comes off before any product. Folding it into an offset would cancel digits."""
    step = max(1, _BLOCK_VALUES // len(mean))
    for first in range(0, len(rows), step):
        part = slice(first, first + step)
        block = np.subtract(rows[part], mean, dtype=np.float64)
        block /= scale
        yield part, block


def check_finite(rows: Any) -> None:
    assert_all_finite(rows, estimator_name="PCA", input_name="X")


def project(rows: Any, mean: Floats, scale: Floats, axes: Floats) -> Floats:
    if sparse.issparse(rows):
        weights = (axes / scale).T
        return np.asarray(rows @ weights - mean @ weights, np.float64)
    scores = np.empty((len(rows), len(axes)))
    for part, block in _standardized(rows, mean, scale):
        scores[part] = block @ axes.T
    return scores


def _squared_errors(rows: Any, mean: Floats, scale: Floats, axes: Floats, scores: Floats) -> Floats:
    if sparse.issparse(rows):
        rows = rows.astype(np.float64)
        lengths = rows.multiply(rows) @ scale**-2 - rows @ (2 * mean / scale**2)
        lengths += np.sum((mean / scale) ** 2)
        return np.asarray(np.maximum(lengths - np.sum(scores**2, axis=1), 0))
    errors = np.empty(len(rows))
    for part, block in _standardized(rows, mean, scale):
        errors[part] = np.sum((block - scores[part] @ axes) ** 2, axis=1)
    return errors


def log_likelihoods(
    rows: Any, mean: Floats, scale: Floats, axes: Floats, variances: Floats, noise: float
) -> Floats:
    """Under probabilistic PCA (Tipping and Bishop, 1999), in the rows' own units.

    That is the Gaussian with each axis's variance along it, and `noise` in every other direction.
    """
    axes, variances = axes[variances > 0], np.maximum(variances[variances > 0], noise)
    scores = project(rows, mean, scale, axes)
    total = scores**2 @ (1 / variances) + np.sum(np.log(2 * np.pi * variances))
    other_directions = len(mean) - len(axes)
    if other_directions and noise > 0:
        total += _squared_errors(rows, mean, scale, axes, scores) / noise
        total += other_directions * np.log(2 * np.pi * noise)
    elif other_directions:
        warn("no variance is left outside the components; the likelihood is that within")
    return np.asarray(-total / 2 - np.sum(np.log(scale)))
