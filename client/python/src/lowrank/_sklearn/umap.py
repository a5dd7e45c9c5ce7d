"""UMAP, with the parameters of umap-learn."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from lowrank._errors import warn
from lowrank._sklearn.base import Seed
from lowrank._sklearn.data import Data
from lowrank._sklearn.manifold import Manifold
from lowrank._sklearn.parameters import COSINE, one_of, option, whole_number


@dataclass(eq=False, repr=False)
class UMAP(Manifold):
    """Unsupervised UMAP of Euclidean distances. A seed gives one map for any number of threads.

    As in umap-learn, `n_neighbors` counts a row as its own neighbour.
    """

    n_neighbors: int = 15
    n_components: int = option("components", 2)
    metric: str = one_of("euclidean", "l2", hints=COSINE)
    metric_kwds: Any = one_of(None)
    output_metric: str = one_of("euclidean")
    output_metric_kwds: Any = one_of(None)
    n_epochs: int | None = option("iterations", None)
    learning_rate: float = one_of(1.0)
    init: str = one_of("auto", "spectral", "pca")
    min_dist: float = option("min_dist", 0.1)
    spread: float = one_of(1.0)
    low_memory: bool = one_of(True, False)
    n_jobs: int | None = -1
    set_op_mix_ratio: float = one_of(1.0)
    local_connectivity: float = one_of(1.0)
    repulsion_strength: float = one_of(1.0)
    negative_sample_rate: int = one_of(5)
    transform_queue_size: float = one_of(4.0)
    a: Any = one_of(None)
    b: Any = one_of(None)
    random_state: Seed = None
    angular_rp_forest: bool = one_of(False)
    target_n_neighbors: int = one_of(-1)
    target_metric: str = one_of("categorical")
    target_metric_kwds: Any = one_of(None)
    target_weight: float = one_of(0.5)
    transform_seed: int = one_of(42)
    transform_mode: str = one_of("embedding")
    force_approximation_algorithm: bool = one_of(False)
    verbose: bool = False
    tqdm_kwds: Any = one_of(None)
    unique: bool = one_of(False, True)
    densmap: bool = one_of(False)
    dens_lambda: float = one_of(2.0)
    dens_frac: float = one_of(0.3)
    dens_var_shift: float = one_of(0.1)
    output_dens: bool = one_of(False)
    disconnection_distance: Any = one_of(None)
    precomputed_knn: Any = one_of((None, None, None))
    compatibility_layout: Any = one_of(None, False)
    optimizer: Any = one_of(None, "adam")
    negative_selection_range: str = one_of("auto")
    negative_sample_scale: Any = one_of(None)
    exclude_graph_neighbors: bool = one_of(False)
    negative_sample_scale_adaptation_samples: int = one_of(128)
    recursive_coarsening_ratio: int = one_of(4)
    nearest_neighbor_backend: str = one_of("auto")
    coarse_layout_weights: str = one_of("transition")
    coarsen_on_layout_weights: bool = one_of(True)
    init_rescale: str = one_of("balance")
    init_scale_factor: float = one_of(1.0)
    recursive_init_kwds: Any = one_of(None)
    umato: bool = one_of(False)
    umato_n_hubs: Any = one_of(None)
    umato_global_epochs: Any = one_of(None)

    _method = "umap"
    _more_keywords: ClassVar[Mapping[str, str]] = {"init": "init"}
    _affordable_rows = 100_000

    def _options(self, data: Data) -> dict[str, Any]:
        others = whole_number("n_neighbors", self.n_neighbors, 2) - 1
        if others >= data.count():
            others = max(1, data.count() - 1)
            warn(f"n_neighbors is lowered to {others + 1}, which is the number of rows")
        init = None if self.init == "auto" else self.init
        return super()._options(data) | {"neighbors": others, "init": init}

    def _fit(self, data: Data, y: Any) -> None:
        # A pipeline passes y to every step, so it cannot be an error.
        if y is not None:
            warn("y was not used, since lowrank's UMAP is unsupervised")
        super()._fit(data, y)
