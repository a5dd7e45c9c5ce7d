"""An estimator's parameters are its dataclass fields, each of which says how it is honoured."""

import dataclasses
import functools
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any, TypeVar

import numpy as np

from lowrank._errors import InvalidParameterError

T = TypeVar("T")
COSINE = {"cosine": ", after a Normalizer, which gives the same neighbours"}


def option(name: str, default: T) -> T:
    """It sets that option of the job. None leaves the option unset."""
    return dataclasses.field(default=default, metadata={"option": name})


def one_of(default: T, *others: object, hints: Mapping[str, str] | None = None) -> T:
    """The values that we can honour. Any other is an error, which `hints` may add to."""
    metadata = {"values": (default, *others), "hints": hints or {}}
    return dataclasses.field(default=default, metadata=metadata)


@functools.cache
def _declared(cls: Any, key: str) -> dict[str, Any]:
    return {
        each.name: each.metadata[key] for each in dataclasses.fields(cls) if key in each.metadata
    }


def parameters_by_option(cls: type) -> dict[str, str]:
    return {name: parameter for parameter, name in _declared(cls, "option").items()}


def declared_options(estimator: Any) -> dict[str, Any]:
    """Also checks the parameters that have a list of values."""
    cls: Any = type(estimator)
    for name, values in _declared(cls, "values").items():
        value = getattr(estimator, name)
        if value is not values[0] and not any(_is_same(value, each) for each in values):
            *others, last = map(repr, values)
            raise InvalidParameterError(
                f"{name} is {_brief(value)}, which lowrank's {type(estimator).__name__} cannot "
                f"honour; give {', '.join(others)}{' or ' if others else ''}{last}"
                + _declared(cls, "hints")[name].get(str(value), "")
            )
    options: Mapping[str, str] = _declared(cls, "option")
    return {name: getattr(estimator, parameter) for parameter, name in options.items()}


def _is_same(value: object, allowed: object) -> bool:
    if isinstance(allowed, tuple):
        pairs = zip(value, allowed, strict=False) if isinstance(value, tuple | list) else None
        return pairs is not None and all(_is_same(*pair) for pair in pairs)
    return (value is None or np.isscalar(value) or isinstance(value, dict)) and value == allowed


def _brief(value: Any) -> str:
    return (
        f"an array of shape {value.shape}"
        if np.ndim(value) and hasattr(value, "shape")
        else repr(value)
    )


def is_whole(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def whole_number(name: str, value: Any, least: int) -> int:
    if not is_whole(value) or value < least:
        raise InvalidParameterError(
            f"{name} is {value!r}; it must be a whole number of at least {least}"
        )
    return int(value)


def tolerance(name: str, value: Any) -> float:
    if not isinstance(value, Real) or not 0 <= float(value) < 1:
        raise InvalidParameterError(f"{name} is {value!r}; it must be at least 0 and below 1")
    return float(value)
