"""Random projections. The model is a seed, so its matrices are made only on request."""

from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, ClassVar, Literal

import numpy as np
from scipy import sparse
from sklearn.utils.validation import check_is_fitted

from lowrank import _native
from lowrank._native import core
from lowrank._sklearn.base import Invertible, Seed
from lowrank._sklearn.data import Block, Data
from lowrank._sklearn.linear_form import Floats
from lowrank._sklearn.parameters import one_of
from lowrank.v1.model_pb2 import ModelInfo

_BLOCK_VALUES = 1 << 22


@dataclass(eq=False, repr=False)
class _RandomProjection(Invertible):
    n_components: int | Literal["auto"] = "auto"
    _: KW_ONLY
    eps: float = 0.1
    compute_inverse_components: bool = one_of(False, True)
    random_state: Seed = None

    n_components_: int = field(init=False)

    _method = "random-projection"
    _more_keywords: ClassVar[Mapping[str, str]] = {
        "components": "n_components",
        "eps": "eps",
        "density": "density",
    }
    _min_samples = 1
    _reads_rows = False

    @property
    def inverse_components_(self) -> Floats:
        """The pseudo-inverse of `components_`."""
        check_is_fitted(self)
        if not self.compute_inverse_components:
            raise AttributeError("inverse_components_ needs compute_inverse_components=True")
        return _native.apply(
            self._model, np.eye(self.n_components_), self._threads(), inverse=True
        ).T

    def _options(self, data: Data) -> dict[str, Any]:
        is_auto = str(self.n_components) == "auto"
        return {"eps": self.eps} if is_auto else {"components": self.n_components or 0}

    def _adopt(self, model: "core.Model", info: ModelInfo) -> None:
        super()._adopt(model, info)
        self.n_components_ = info.n_components

    def _columns(self) -> Iterator[Floats]:
        """What the model makes of the identity, some of its rows at a time."""
        check_is_fitted(self)
        width, step = self.n_features_in_, max(1, _BLOCK_VALUES // self.n_components_)
        identity = sparse.eye_array(width, format="csr")
        return (
            _native.apply(self._model, identity[first : first + step], self._threads()).T
            for first in range(0, width, step)
        )


@dataclass(eq=False, repr=False)
class GaussianRandomProjection(_RandomProjection):
    """As scikit-learn's, though the same seed gives another matrix."""

    @property
    def components_(self) -> Floats:
        return np.hstack(list(self._columns()))


@dataclass(eq=False, repr=False)
class SparseRandomProjection(_RandomProjection):
    """As scikit-learn's, though the same seed gives another matrix."""

    _: KW_ONLY
    density: float | Literal["auto"] = "auto"
    dense_output: bool = one_of(False, True)

    density_: float = field(init=False)

    @property
    def components_(self) -> Any:
        return sparse.hstack([sparse.csr_matrix(part) for part in self._columns()], "csr")

    def _options(self, data: Data) -> dict[str, Any]:
        density = None if str(self.density) == "auto" else self.density
        return super()._options(data) | {"distribution": "sparse", "density": density}

    def _adopt(self, model: "core.Model", info: ModelInfo) -> None:
        super()._adopt(model, info)
        self.density_ = info.density

    def _project(self, block: Block) -> Any:
        scores = super()._project(block)
        stays_sparse = sparse.issparse(block.rows) and not self.dense_output
        return type(block.rows.tocsr())(scores) if stays_sparse else scores
