"""The truncated SVD, which does not centre the rows."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from lowrank._native import core
from lowrank._sklearn.base import Seed
from lowrank._sklearn.data import Data
from lowrank._sklearn.decomposition import Decomposition, arpack_options, randomized_options
from lowrank._sklearn.parameters import one_of, option, tolerance, whole_number
from lowrank.v1.model_pb2 import ModelInfo


@dataclass(eq=False, repr=False)
class TruncatedSVD(Decomposition):
    """As scikit-learn's. By default it is exact if that is cheap, and else converges."""

    n_components: int = option("components", 2)
    _: KW_ONLY
    algorithm: str = one_of("randomized", "arpack")
    n_iter: int = 5
    n_oversamples: int = 10
    power_iteration_normalizer: str = one_of("auto", "QR")
    random_state: Seed = None
    tol: float = 0.0

    _method = "svd"
    _iterations = "n_iter"

    def _options(self, data: Data) -> dict[str, Any]:
        whole_number("n_components", self.n_components, 1)
        tolerance("tol", self.tol)
        iterations = None if self.n_iter == TruncatedSVD.n_iter else self.n_iter
        tuning = randomized_options("n_iter", iterations, self.n_oversamples)
        return arpack_options(self.tol, data) if self.algorithm == "arpack" else tuning

    def _adopt(self, model: "core.Model", info: ModelInfo) -> None:
        """The core's variances are about the origin, and scikit-learn's about the mean."""
        super()._adopt(model, info)
        mean, squares = model.column_moments()
        count = info.total_weight or info.n_samples
        variances = self.singular_values_**2 / count - (self.components_ @ mean) ** 2
        self.explained_variance_ = np.maximum(variances, 0)
        self.explained_variance_ratio_ = self.explained_variance_ / (squares.sum() / count or 1)
