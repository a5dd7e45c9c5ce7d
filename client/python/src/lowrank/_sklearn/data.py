"""The rows that an estimator is given, wherever they are."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from lowrank import _native
from lowrank._native import core

# Rows to fit, which set the estimator's features; rows with those features; or a model's output.
Role = Literal["training", "features", "scores"]


@dataclass
class Block:
    """Some of the rows: an array of two dimensions, or a sparse matrix."""

    rows: Any
    first_row: int
    threads: int

    def apply(self, model: "core.Model", *, inverse: bool = False) -> NDArray[Any]:
        return _native.apply(model, self.rows, self.threads, self.first_row, inverse=inverse)


@dataclass
class Labels:
    """Row i has the label names[codes[i]]."""

    codes: NDArray[np.int64]
    names: Sequence[str]

    def part(self, begin: int, end: int) -> "Labels":
        return Labels(self.codes[begin:end], self.names)


def core_rows(values: Any, first_row: int, labels: Labels | None, widens: bool) -> "core.Rows":
    """`labels` are those of just these rows."""
    rows = _native.rows_of(values, first_row)
    if labels:
        rows.set_labels(labels.codes, labels.names)
    if widens:
        rows.widen()
    return rows


class Data(ABC):
    n_samples: int | None  # None for a stream that has not been read.
    n_features: int
    is_sparse: bool
    labels: Labels | None = None
    widens = False  # Whether float32 rows are multiplied in float64.

    @abstractmethod
    def count(self) -> int:
        """n_samples. It keeps the batches of a stream that can be read only once."""

    @abstractmethod
    def fit(self, spec: bytes, options: "core.FitOptions") -> "core.Model": ...

    @abstractmethod
    def map(self, function: Callable[[Block], Any]) -> Any:
        """The results for each block, joined. Each has a row for each of its block's."""
