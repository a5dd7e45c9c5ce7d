"""Spectral clustering, which can also assign new rows."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, ClassVar, Literal

import numpy as np
from sklearn.base import ClusterMixin

from lowrank._errors import InvalidParameterError, warn
from lowrank._sklearn.base import Estimator, Seed
from lowrank._sklearn.data import Block, Data
from lowrank._sklearn.kernel_pca import kernel_options
from lowrank._sklearn.parameters import one_of, option, whole_number


@dataclass(eq=False, repr=False)
class SpectralClustering(ClusterMixin, Estimator):  # type: ignore[misc]
    """With scikit-learn's parameters, and also `predict`.

    It always works through `landmarks`, by default 1,000. "nearest_neighbors" ties each row to its
    nearest landmarks. A kernel clusters the scores of kernel PCA, unlike scikit-learn's, so
    "auto" means "nearest_neighbors" unless `gamma` or another `n_components` is given.
    """

    n_clusters: int = option("clusters", 8)
    _: KW_ONLY
    eigen_solver: str | None = one_of(None, "arpack", "lobpcg", "amg")
    n_components: int | None = None
    random_state: Seed = None
    n_init: int = one_of(10)
    gamma: float | Literal["median"] | None = option("gamma", None)
    affinity: str = one_of("auto", "rbf", "nearest_neighbors", "poly", "laplacian", "linear")
    n_neighbors: int = option("neighbors", 10)
    eigen_tol: float | str = one_of("auto", 0.0)
    assign_labels: str = one_of("kmeans")
    degree: float = option("degree", 3)
    coef0: float = option("coef0", 1)
    kernel_params: None = one_of(None)
    verbose: bool = False
    landmarks: int | None = option("landmarks", None)

    labels_: Any = field(init=False)

    _method = "spectral-clustering"
    _more_keywords: ClassVar[Mapping[str, str]] = {"components": "n_components"}

    def predict(self, X: Any) -> Any:
        """Each row's cluster. They are numbered from 0, largest first."""
        return self._data(X, "features").map(self._assign)

    def _assign(self, block: Block) -> Any:
        return block.apply(self._model)[:, 0].astype(np.int32)

    def _affinity(self) -> str:
        if self.affinity != "auto":
            return self.affinity
        suits_graph = self.gamma is None and self.n_components in (None, self.n_clusters)
        return "nearest_neighbors" if suits_graph else "rbf"

    def _options(self, data: Data) -> dict[str, Any]:
        whole_number("n_clusters", self.n_clusters, 1)
        affinity = self._affinity()
        gamma = 1.0 if self.gamma is None else self.gamma
        options = kernel_options(affinity, gamma, self.degree, self.coef0)
        if affinity != "nearest_neighbors":
            return options | {"neighbors": None, "components": self.n_components}
        if self.n_components not in (None, self.n_clusters):
            raise InvalidParameterError(
                f"n_components is {self.n_components!r}, and a graph of neighbours has one for "
                "each cluster; give None"
            )
        return dict.fromkeys(options) | {"affinity": "neighbors"}

    def _fit(self, data: Data, y: Any) -> None:
        data.count()
        self._train(data)
        if self._affinity() != "nearest_neighbors":
            warn(
                "unlike scikit-learn, lowrank does not normalise a kernel by its row sums, so the "
                'clusters may be worse; give affinity="nearest_neighbors" for a normalised graph'
            )
        self.labels_ = data.map(self._assign)
