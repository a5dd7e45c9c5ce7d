"""PCA to which rows can be added."""

from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Self

import numpy as np

from lowrank._errors import InvalidParameterError
from lowrank._native import core
from lowrank._sklearn.data import Data
from lowrank._sklearn.decomposition import Gaussian
from lowrank._sklearn.linear_form import Floats
from lowrank._sklearn.parameters import one_of, option, whole_number
from lowrank.v1.model_pb2 import ModelInfo


@dataclass(eq=False, repr=False)
class IncrementalPCA(Gaussian):
    """As scikit-learn's, but exact: any division into batches gives the PCA of all the rows.

    It keeps their scatter matrix, which has n_features² / 2 numbers, or the rows themselves while
    those are fewer.
    """

    n_components: int | None = option("components", None)
    _: KW_ONLY
    whiten: bool = option("whiten", False)
    copy: bool = one_of(True, False)
    batch_size: int | None = None

    var_: Floats = field(init=False)
    n_samples_seen_: int = field(init=False)
    batch_size_: int = field(init=False)

    _method = "pca"

    def partial_fit(self, X: Any, y: Any = None, check_input: bool = True) -> Self:
        """Adds the rows. A batch that is refused leaves the estimator as it was."""
        if not self.__sklearn_is_fitted__():
            return self.fit(X)
        if self.n_components not in (None, self.n_components_):
            raise InvalidParameterError(
                f"n_components has changed from {self.n_components_} to {self.n_components} "
                "between calls to partial_fit; keep it fixed, or call fit"
            )
        self._add(self._data(X, "features"), self._model)
        return self

    def _fit(self, data: Data, y: Any) -> None:
        size = 5 * data.n_features if self.batch_size is None else self.batch_size
        self.batch_size_ = whole_number("batch_size", size, 1)
        self._add(data, None)

    def _add(self, data: Data, earlier: "core.Model | None") -> None:
        # Earlier batches cannot be read again, should float32 prove too coarse.
        data.widens = True
        self._train(data, earlier, keep_summary=True)

    def _options(self, data: Data) -> dict[str, Any]:
        return {"mode": "regular", "components": getattr(self, "n_components_", self.n_components)}

    def _adopt(self, model: "core.Model", info: ModelInfo) -> None:
        super()._adopt(model, info)
        self.n_samples_seen_ = info.n_samples
        self.var_ = np.asarray(model.column_moments()[1] / info.n_samples)
