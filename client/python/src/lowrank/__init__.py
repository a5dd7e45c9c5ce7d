"""A client for the lowrank service, and scikit-learn estimators from its models."""

from typing import TYPE_CHECKING

from lowrank._client import Client
from lowrank._errors import (
    AccessError,
    InvalidArgumentError,
    JobError,
    LowrankError,
    LowrankWarning,
    NotFoundError,
    UnavailableError,
)
from lowrank._options import InputOptions, TrainOptions
from lowrank._results import Job, ModelInfo, Progress, Worker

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
    "TrainOptions",
    "UnavailableError",
    "Worker",
]

if TYPE_CHECKING:
    from lowrank._sklearn.convert import to_sklearn as to_sklearn
    from lowrank._sklearn.pca import PCA as PCA
else:

    def __getattr__(name):
        if name == "PCA":
            from lowrank._sklearn.pca import PCA

            return PCA
        if name == "to_sklearn":
            from lowrank._sklearn.convert import to_sklearn

            return to_sklearn
        raise AttributeError(f"module 'lowrank' has no attribute {name!r}")
