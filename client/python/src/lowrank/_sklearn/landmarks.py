"""Kernel and manifold methods fit some of the rows, where scikit-learn always fits them all."""

from lowrank._errors import warn
from lowrank._sklearn.data import Data


def default_landmarks(given: int | None, data: Data, affordable: int) -> int | None:
    """Every row while that is affordable, and beyond that the method's own default."""
    if given is not None:
        return given
    return max(data.count(), 2) if data.count() <= affordable else None


def warn_if_sampled(given: int | None, fitted: int, rows: int) -> None:
    if given is None and fitted < rows:
        warn(
            f"the model rests on {fitted:,} of the {rows:,} rows, and so is approximate; set "
            "landmarks to choose that number"
        )
