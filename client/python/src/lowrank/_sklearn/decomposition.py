"""PCA's and the SVD's common part. As in scikit-learn, their attributes are the model."""

from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from scipy import sparse
from sklearn.utils.validation import check_is_fitted

from lowrank import _native
from lowrank._diagnostics import refers_to
from lowrank._errors import InvalidArgumentError, warn
from lowrank._native import core
from lowrank._options import SCHEMA
from lowrank._sklearn import blocks
from lowrank._sklearn.base import Invertible
from lowrank._sklearn.data import Block, Data
from lowrank._sklearn.linear_form import Floats
from lowrank._sklearn.parameters import tolerance, whole_number
from lowrank.v1.model_pb2 import ModelInfo

SPECTRUM = "explained_variance", "explained_variance_ratio", "singular_values"
_DEFAULT_OVERSAMPLES = 10
_DEFAULT_TOLERANCE = float(SCHEMA.by_name["tolerance"][0].rules.default)


def randomized_options(name: str, iterations: Any, n_oversamples: Any) -> dict[str, Any]:
    """For scikit-learn's parameters. Without a number of iterations, it runs until it converges."""
    options: dict[str, Any] = {}
    if iterations is not None:
        # A sketch, a pass for each power iteration, and one that projects the rows.
        options = {"passes": whole_number(name, iterations, 0) + 2, "tolerance": 0.0}
    if whole_number("n_oversamples", n_oversamples, 1) != _DEFAULT_OVERSAMPLES:
        options["extra_components"] = int(n_oversamples)
    return options


def arpack_options(tol: Any, data: Data) -> dict[str, Any]:
    """An exact solver where that is cheap, and otherwise block Krylov iteration to `tol`."""
    cheap_size, rounding = 2048, 1e-12
    bound = max(tolerance("tol", tol), rounding)
    if data.n_features <= cheap_size or (not data.is_sparse and data.count() <= cheap_size):
        return {"mode": "regular"}
    return {"mode": "randomized", "tolerance": bound, "passes": 1000}


@dataclass(eq=False, repr=False)
class Decomposition(Invertible):
    components_: Floats = field(init=False)
    explained_variance_: Floats = field(init=False)
    explained_variance_ratio_: Floats = field(init=False)
    singular_values_: Floats = field(init=False)
    _gain: Floats = field(init=False)

    # The parameter that fixes the number of iterations.
    _iterations: ClassVar[str] = "iterated_power"

    def _warn_of(self, info: ModelInfo) -> None:
        """A fixed number of iterations has a tolerance of 0, which the core says it has missed."""
        options = info.options.svd if info.method == "svd" else info.options.pca
        if options.HasField("tolerance") and options.tolerance == 0:
            for at in reversed(range(len(info.diagnostics))):
                if refers_to(info.diagnostics[at], "passes"):
                    del info.diagnostics[at], info.warnings[at]
            if info.error_estimate > _DEFAULT_TOLERANCE:
                warn(
                    f"with {self._iterations}={getattr(self, self._iterations)}, a variance may be "
                    f"off by {100 * info.error_estimate:.3g}%; leave that parameter out to iterate "
                    "until the variances converge"
                )
        super()._warn_of(info)

    def _adopt(self, model: "core.Model", info: ModelInfo) -> None:
        super()._adopt(model, info)
        self.components_, mean, scale, self._gain = _native.full_arrays(model)
        for name in SPECTRUM:
            values = getattr(info.spectrum, name)
            setattr(self, f"{name}_", np.fromiter(values, np.float64, len(values)))
        self._set_scaling(mean, scale, info)

    def _set_scaling(self, mean: Floats, scale: Floats, info: ModelInfo) -> None:
        """Keeps what `_scaling` gives."""

    def _scaling(self) -> tuple[Floats, Floats]:
        """The mean and the scale."""
        return np.zeros(self.n_features_in_), np.ones(self.n_features_in_)

    def _gains(self) -> Floats:
        """Callers may cut `components_` short, as they do scikit-learn's."""
        return self._gain[: len(self.components_)]

    def _affine(self) -> "core.Model":
        with _native.errors({}):
            return core.Model.affine(*self._scaling(), self.components_, self._gains())

    def _project(self, block: Block) -> Any:
        if _native.IS_AVAILABLE and len(self.components_):
            return block.apply(self._affine())
        scores = blocks.project(block.rows, *self._scaling(), self.components_) * self._gains()
        return scores.astype(_native.result_type(block.rows.dtype), copy=False)

    def _reconstruct(self, block: Block) -> Any:
        if _native.IS_AVAILABLE and len(self.components_):
            return block.apply(self._affine(), inverse=True)
        scores = block.rows.toarray() if sparse.issparse(block.rows) else block.rows
        gain = self._gains()
        plain = np.divide(scores, gain, out=np.zeros(scores.shape), where=gain != 0)
        mean, scale = self._scaling()
        rows = plain @ self.components_ * scale + mean
        return rows.astype(_native.result_type(scores.dtype), copy=False)

    def _fitted_model(self) -> "core.Model":
        return self._model

    def _stored_model(self) -> "core.Model":
        model = self._fitted_model()
        ours = self.components_, *self._scaling()
        if not all(map(np.array_equal, ours, _native.full_arrays(model))):
            raise InvalidArgumentError(
                "its attributes were changed after the fit, and the server would not give its "
                "scores; fit it again"
            )
        return model

    @property
    def _n_features_out(self) -> int:
        return len(self.components_)


@dataclass(eq=False, repr=False)
class Gaussian(Decomposition):
    """A decomposition that is also a model of the covariance: probabilistic PCA."""

    mean_: Floats = field(init=False)
    scale_: Floats = field(init=False)
    noise_variance_: float = field(init=False)
    n_components_: int = field(init=False)

    def get_covariance(self) -> Floats:
        """Each component's variance along it, and `noise_variance_` in every other direction."""
        check_is_fitted(self)
        variances = np.maximum(self.explained_variance_, self.noise_variance_)
        return self._matrix(variances, self.noise_variance_, self.scale_)

    def get_precision(self) -> Floats:
        """The inverse of `get_covariance`, or its pseudo-inverse if it has none."""
        check_is_fitted(self)
        variances = np.r_[
            np.maximum(self.explained_variance_, self.noise_variance_), self.noise_variance_
        ]
        inverses = np.divide(1, variances, out=np.zeros_like(variances), where=variances > 0)
        return self._matrix(inverses[:-1], inverses[-1], 1 / self.scale_)

    def _matrix(self, along: Floats, elsewhere: float, scale: Floats) -> Floats:
        matrix: Floats = self.components_.T * (along - elsewhere) @ self.components_
        matrix.flat[:: len(matrix) + 1] += elsewhere
        return matrix * np.outer(scale, scale)

    def _set_scaling(self, mean: Floats, scale: Floats, info: ModelInfo) -> None:
        self.mean_, self.scale_ = mean, scale
        self.noise_variance_, self.n_components_ = info.spectrum.noise_variance, info.n_components

    def _scaling(self) -> tuple[Floats, Floats]:
        return self.mean_, self.scale_
