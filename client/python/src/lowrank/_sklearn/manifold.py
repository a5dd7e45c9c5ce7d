"""scikit-learn's manifold methods. Here every one of them can also transform new rows."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, ClassVar

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import shortest_path
from sklearn.utils.validation import check_is_fitted

from lowrank._chunked_message import read_model
from lowrank._native import core
from lowrank._sklearn.base import Seed, Transformer
from lowrank._sklearn.data import Data
from lowrank._sklearn.landmarks import default_landmarks, warn_if_sampled
from lowrank._sklearn.parameters import COSINE, one_of, option, tolerance
from lowrank._tensor import decode, decode_rows
from lowrank.v1.model_pb2 import ModelInfo

_SEARCHES = ("auto", "brute", "kd_tree", "ball_tree")  # Each would find the same neighbours.


@dataclass(eq=False, repr=False)
class Manifold(Transformer):
    """`landmarks` is the most rows to fit. The others are then placed among those."""

    _: KW_ONLY
    landmarks: int | None = option("landmarks", None)

    embedding_: Any = field(init=False)

    _affordable_rows: ClassVar[int]

    def fit_transform(self, X: Any, y: Any = None) -> Any:
        """Fits, and returns `embedding_`."""
        return self.fit(X, y).embedding_

    def _options(self, data: Data) -> dict[str, Any]:
        return {"landmarks": default_landmarks(self.landmarks, data, self._affordable_rows)}

    def _fit(self, data: Data, y: Any) -> None:
        data.count()
        self._train(data)
        warn_if_sampled(self.landmarks, self._n_fitted, data.count())
        self.embedding_ = data.map(self._project)

    def _adopt(self, model: "core.Model", info: ModelInfo) -> None:
        super()._adopt(model, info)
        self._n_fitted = info.manifold.n_fitted

    def _stage(self) -> Any:
        check_is_fitted(self)
        return read_model(self._model.export()).stages[-1]


@dataclass(eq=False, repr=False, kw_only=True)
class LocallyLinearEmbedding(Manifold):
    """As scikit-learn's, with method="standard"."""

    n_neighbors: int = option("neighbors", 5)
    n_components: int = option("components", 2)
    reg: float = one_of(1e-3)
    eigen_solver: str = one_of("auto", "arpack", "dense")
    tol: float = 1e-6
    max_iter: int = one_of(100)
    method: str = one_of("standard")
    hessian_tol: float = one_of(1e-4)
    modified_tol: float = one_of(1e-12)
    neighbors_algorithm: str = one_of(*_SEARCHES)
    random_state: Seed = None

    reconstruction_error_: float = field(init=False)

    _method = "lle"
    _affordable_rows = 10_000

    def _options(self, data: Data) -> dict[str, Any]:
        tolerance("tol", self.tol)
        return super()._options(data)

    def _adopt(self, model: "core.Model", info: ModelInfo) -> None:
        super()._adopt(model, info)
        self.reconstruction_error_ = info.manifold.reconstruction_error


@dataclass(eq=False, repr=False, kw_only=True)
class Isomap(Manifold):
    """As scikit-learn's, for Euclidean distances and a number of neighbours."""

    n_neighbors: int = option("neighbors", 5)
    radius: None = one_of(None)
    n_components: int = option("components", 2)
    eigen_solver: str = one_of("auto", "arpack", "dense")
    tol: float = 0
    max_iter: None = one_of(None)
    path_method: str = one_of("auto", "FW", "D")
    neighbors_algorithm: str = one_of(*_SEARCHES)
    metric: str = one_of("minkowski", "euclidean", "l2", hints=COSINE)
    p: float = one_of(2)
    metric_params: None = one_of(None)

    _method = "isomap"
    _affordable_rows = 10_000

    def reconstruction_error(self) -> float:
        """|K(paths) - K(embedding)| / n over the landmarks, where K(D) centres -D² / 2."""
        stage = self._stage().manifold
        kernel = -(shortest_path(decode_rows(stage.isomap.graph)) ** 2) / 2
        kernel -= kernel.mean(axis=0)
        kernel -= kernel.mean(axis=1, keepdims=True)
        positions = decode(stage.positions)
        return float(np.linalg.norm(kernel - positions @ positions.T) / len(kernel))

    def _options(self, data: Data) -> dict[str, Any]:
        tolerance("tol", self.tol)
        return super()._options(data)


@dataclass(eq=False, repr=False)
class MDS(Manifold):
    """As scikit-learn's metric MDS. SMACOF always starts from classical scaling."""

    n_components: int = option("components", 2)
    _: KW_ONLY
    metric_mds: bool = one_of(True)
    n_init: int = one_of(1)
    init: str = one_of("classical_mds")
    max_iter: int = option("iterations", 300)
    verbose: int = 0
    eps: float = one_of(1e-6)
    random_state: Seed = None
    # The second is the earlier name of the first, whose earlier meaning was that of metric_mds.
    metric: str | bool = one_of("euclidean", "precomputed", True)
    dissimilarity: str = one_of("deprecated", "euclidean", "precomputed")
    metric_params: None = one_of(None)
    normalized_stress: bool | str = one_of("auto", False, True)

    stress_: float = field(init=False)
    n_iter_: int = field(init=False)

    _method = "mds"
    _affordable_rows = 5000

    @property
    def _is_precomputed(self) -> bool:
        return "precomputed" in (str(self.metric), str(self.dissimilarity))

    def _options(self, data: Data) -> dict[str, Any]:
        own = {"distances": True} if self._is_precomputed else super()._options(data)
        return own | {"smacof": True}

    def _adopt(self, model: "core.Model", info: ModelInfo) -> None:
        super()._adopt(model, info)
        self.n_iter_, self.stress_ = info.manifold.iterations, info.manifold.stress
        if self.normalized_stress is not True:
            self.stress_ = self.stress_**2 * _sum_of_squared_distances(
                read_model(model.export()).stages[-1]
            )

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.pairwise = self._is_precomputed
        return tags


def _sum_of_squared_distances(stage: Any) -> float:
    """Over the pairs of fitted rows."""
    if stage.HasField("distances"):
        means = decode(stage.distances.mean_squares)
        return float(means.size * means.sum() / 2)
    rows = decode_rows(stage.manifold.landmarks).astype(np.float64)
    count, mean = rows.shape[0], rows.mean(axis=0)
    if sparse.issparse(rows):
        return float(count * (np.sum(rows.data**2) - count * mean @ mean))
    return float(count * np.sum((rows - mean) ** 2))


@dataclass(eq=False, repr=False)
class TSNE(Manifold):
    """With scikit-learn's parameters. The first third of the steps have early exaggeration."""

    n_components: int = option("components", 2)
    _: KW_ONLY
    perplexity: float = option("perplexity", 30.0)
    early_exaggeration: float = one_of(12.0)
    learning_rate: str = one_of("auto")
    max_iter: int = option("iterations", 1000)
    n_iter_without_progress: int = one_of(300)
    min_grad_norm: float = one_of(1e-7)
    metric: str = one_of("euclidean", "l2", hints=COSINE)
    metric_params: None = one_of(None)
    init: str = one_of("pca", "spectral")
    verbose: int = 0
    random_state: Seed = None
    method: str = one_of("barnes_hut")
    angle: float = one_of(0.5)

    kl_divergence_: float = field(init=False)
    learning_rate_: float = field(init=False)
    n_iter_: int = field(init=False)

    _method = "tsne"
    _more_keywords: ClassVar[Mapping[str, str]] = {"init": "init"}
    _affordable_rows = 100_000

    def _options(self, data: Data) -> dict[str, Any]:
        # The core lowers its own default, with a warning, if there are too few rows for it.
        perplexity = None if str(self.perplexity) in ("30", "30.0") else self.perplexity
        return super()._options(data) | {"perplexity": perplexity, "init": self.init}

    def _adopt(self, model: "core.Model", info: ModelInfo) -> None:
        super()._adopt(model, info)
        self.kl_divergence_, self.n_iter_ = info.manifold.kl_divergence, info.manifold.iterations
        # During early exaggeration, and in scikit-learn's units, whose gradient is four times ours.
        self.learning_rate_ = info.manifold.n_landmarks / self.early_exaggeration / 4
