"""The options of training. Each is a flag of `lowrank train`, with underscores for dashes."""

import os
from collections.abc import Sequence
from typing import Literal, TypedDict

from lowrank._errors import InvalidArgumentError
from lowrank._results import ModelInfo

Path = str | os.PathLike[str]
Paths = Path | Sequence[Path]
# "NAME" for the newest version, "NAME:3", "NAME@alias", or a version that a call returned.
Model = str | ModelInfo
# A name, a position from 1, or text as on the command line, such as "age,4-7".
Column = str | int


class InputOptions(TypedDict, total=False):
    """How files are read."""

    format: str
    dtype: str
    features: int
    index_base: int
    array: str
    header: bool
    delimiter: str
    decimal: Literal["point", "comma"]
    skip_rows: int
    no_quotes: bool
    columns: Column | Sequence[Column]
    exclude: Column | Sequence[Column]
    label: Column
    labels: Path
    weight: Column
    missing: Literal["error", "drop", "mean"]


class TrainOptions(InputOptions, total=False):
    """What to compute, and how the job runs."""

    method: Literal[
        "pca",
        "svd",
        "random-projection",
        "kernel-pca",
        "spectral-clustering",
        "lda",
        "lle",
        "isomap",
        "mds",
        "tsne",
        "umap",
    ]
    components: int | Literal["mle"]
    variance: float
    center: bool
    standardize: bool
    whiten: bool
    mode: Literal["auto", "regular", "randomized"]
    precision: Literal["full", "fast"]

    sketch: Literal["nystrom", "sign", "fjlt", "countsketch"]
    extra_components: int
    passes: int
    tolerance: float

    eps: float
    distribution: Literal["gaussian", "sparse"]
    density: float

    kernel: Literal["rbf", "poly", "laplacian", "linear"]
    gamma: float | Literal["median"]
    degree: int
    coef0: float
    landmarks: int
    sampling: Literal["leverage", "adaptive", "uniform"]
    clusters: int

    shrinkage: float | Literal["auto"]

    neighbors: int
    perplexity: float
    min_dist: float
    init: Literal["pca", "spectral"]
    smacof: bool
    iterations: int

    # Several are merged.
    update: Model | Sequence[Model]
    assume_unchanged: bool
    after: Model
    align: Literal["sign", "rotate", "none"]

    seed: int
    batch_size: int
    min_workers: int
    wait: float
    allow_absent: bool


def ref_of(model: Model) -> str:
    return model.ref if isinstance(model, ModelInfo) else model


def path_list(paths: Paths) -> list[str]:
    if hasattr(paths, "shape"):
        raise InvalidArgumentError("a job reads files, so give paths; lowrank.PCA fits rows")
    several = [paths] if isinstance(paths, str | os.PathLike) else paths
    return [os.fspath(path) for path in several]
