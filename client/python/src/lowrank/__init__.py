"""A client for the lowrank service, and scikit-learn estimators from its models."""

from importlib import import_module
from typing import TYPE_CHECKING

from lowrank._client import Client
from lowrank._errors import (
    AccessError,
    InvalidArgumentError,
    JobError,
    LowrankError,
    LowrankWarning,
    NotFoundError,
    StorageError,
    UnavailableError,
)
from lowrank._results import Job, ModelInfo, Progress, Worker
from lowrank.v1.keywords import InputOptions, TrainOptions

__version__ = "0.1.0"
# PCA and to_sklearn are left out, so that `import *` does not need scikit-learn.
__all__ = [
    "AccessError",
    "Client",
    "InputOptions",
    "InvalidArgumentError",
    "Job",
    "JobError",
    "LowrankError",
    "LowrankWarning",
    "ModelInfo",
    "NotFoundError",
    "Progress",
    "StorageError",
    "TrainOptions",
    "UnavailableError",
    "Worker",
]

if TYPE_CHECKING:
    from lowrank._sklearn.convert import to_sklearn as to_sklearn
    from lowrank._sklearn.pca import PCA as PCA
else:

    def __getattr__(name):
        modules = {"PCA": "pca", "to_sklearn": "convert"}
        if name not in modules:
            raise AttributeError(f"module 'lowrank' has no attribute {name!r}")
        return getattr(import_module(f"lowrank._sklearn.{modules[name]}"), name)
