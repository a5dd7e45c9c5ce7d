"""pyspark.ml estimators, each with its model: PCA and PCAModel, KernelPCA and KernelPCAModel, ...

Their parameters are the options of `lowrank train` in camel case, and `k` for the components.
"""

from typing import Any

from lowrank import _native

_native.require("lowrank.spark")

from lowrank.spark._estimators import make_classes  # noqa: E402

# Each estimator's method, and any options that its name implies.
_METHODS: dict[str, dict[str, Any]] = {
    "PCA": {"method": "pca"},
    "TruncatedSVD": {"method": "svd"},
    "GaussianRandomProjection": {"method": "random-projection", "distribution": "gaussian"},
    "SparseRandomProjection": {"method": "random-projection", "distribution": "sparse"},
    "KernelPCA": {"method": "kernel-pca"},
    "LinearDiscriminantAnalysis": {"method": "lda"},
    "SpectralClustering": {"method": "spectral-clustering"},
    "LocallyLinearEmbedding": {"method": "lle"},
    "Isomap": {"method": "isomap"},
    "MDS": {"method": "mds"},
    "TSNE": {"method": "tsne"},
    "UMAP": {"method": "umap"},
}
_CLASSES = {
    cls.__name__: cls for name, fixed in _METHODS.items() for cls in make_classes(name, fixed)
}
__all__ = list(_CLASSES)


def __getattr__(name: str) -> Any:
    if name not in _CLASSES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return _CLASSES[name]


def __dir__() -> list[str]:
    return __all__
