"""Kernel PCA."""

from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal

import numpy as np
from sklearn.exceptions import NotFittedError

from lowrank._errors import InvalidParameterError
from lowrank._native import core
from lowrank._sklearn.base import Invertible, Seed
from lowrank._sklearn.data import Data
from lowrank._sklearn.landmarks import default_landmarks, warn_if_sampled
from lowrank._sklearn.linear_form import Floats
from lowrank._sklearn.local_data import LocalData
from lowrank._sklearn.parameters import one_of, option, tolerance
from lowrank.v1.model_pb2 import ModelInfo

_MAX_EXACT_ROWS = 4000  # The eigenproblem then takes some seconds.


def kernel_options(kernel: Any, gamma: Any, degree: Any, coef0: Any) -> dict[str, Any]:
    """Only those that the kernel has. scikit-learn's others are for other kernels too."""
    is_poly = str(kernel) == "poly"
    if isinstance(degree, float) and degree.is_integer():
        degree = int(degree)
    return {
        "kernel": kernel,
        "gamma": None if str(kernel) == "linear" else gamma,
        "degree": degree if is_poly else None,
        "coef0": coef0 if is_poly else None,
    }


@dataclass(eq=False, repr=False)
class KernelPCA(Invertible):
    """As scikit-learn's, for the kernels "linear", "poly", "rbf" and "laplacian".

    Parameters
    ----------
    gamma : float, "median" or None
        "median" chooses it from the distances in a sample.
    landmarks : int or None
        The most rows that the model keeps, within whose span it finds the components. None is
        every row for up to 4,000, which is exact, and otherwise 1,000 with a warning.
    """

    n_components: int | None = option("components", None)
    _: KW_ONLY
    kernel: str = option("kernel", "linear")
    gamma: float | Literal["median"] | None = option("gamma", None)
    degree: float = option("degree", 3)
    coef0: float = option("coef0", 1)
    kernel_params: None = one_of(None)
    alpha: float = one_of(1.0)
    fit_inverse_transform: bool = one_of(False, True)
    eigen_solver: str = one_of("auto", "dense", "arpack", "randomized")
    tol: float = 0
    max_iter: None = one_of(None)
    iterated_power: str = one_of("auto")
    remove_zero_eig: bool = one_of(False, True)
    random_state: Seed = None
    copy_X: bool = one_of(True, False)
    landmarks: int | None = option("landmarks", None)

    eigenvalues_: Floats = field(init=False)
    gamma_: float = field(init=False)
    X_fit_: Any = field(init=False)

    _method = "kernel-pca"

    @property
    def eigenvectors_(self) -> Floats:
        """Of the centred kernel matrix. Like X_fit_, only if every row is a landmark."""
        scores: Floats = self.X_transformed_fit_
        lengths = np.sqrt(self.eigenvalues_)
        return scores * np.divide(1, lengths, out=np.zeros_like(lengths), where=lengths > 0)

    @property
    def X_transformed_fit_(self) -> Any:
        return LocalData(self, self.X_fit_, "scores", self._threads()).map(self._project)

    def inverse_transform(self, X: Any) -> Any:
        """Pre-images, by a ridge regression whose penalty is cross-validated."""
        if not self.fit_inverse_transform:
            raise NotFittedError("inverse_transform needs fit_inverse_transform=True")
        return super().inverse_transform(X)

    def _options(self, data: Data) -> dict[str, Any]:
        tolerance("tol", self.tol)
        options = kernel_options(self.kernel, self.gamma, self.degree, self.coef0)
        options["landmarks"] = default_landmarks(self.landmarks, data, _MAX_EXACT_ROWS)
        return options | {"components": self._components(data)}

    def _components(self, data: Data) -> int | None:
        size: Any = self.n_components
        return min(size, data.count()) if isinstance(size, int) and size is not True else size

    def _fit(self, data: Data, y: Any) -> None:
        self._train(data)
        if self.remove_zero_eig and not self.eigenvalues_.all():
            rank = int(np.count_nonzero(self.eigenvalues_))
            raise InvalidParameterError(
                f"only {rank} of the components have a variance, and remove_zero_eig cannot drop "
                f"the others; give n_components={rank} or None"
            )
        if self._is_exact and isinstance(data, LocalData):
            self.X_fit_ = data.joined().copy() if self.copy_X else data.joined()
        elif not self._is_exact:
            warn_if_sampled(self.landmarks, self._landmarks, data.count())

    def _adopt(self, model: "core.Model", info: ModelInfo) -> None:
        super()._adopt(model, info)
        self.eigenvalues_ = np.square(info.spectrum.singular_values)
        self.gamma_ = info.kernel.gamma or 1 / info.n_features
        self._is_exact, self._landmarks = info.kernel.sampling == "all", info.kernel.n_landmarks
