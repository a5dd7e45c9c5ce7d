"""pandas' tables, whose columns have names. pandas is never imported here."""

import sys
from collections import defaultdict, deque
from collections.abc import Sequence
from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from lowrank._errors import InvalidArgumentError, warn


class _Pandas(Protocol):
    @property
    def iloc(self) -> Any: ...


# A DataFrame, or a Series, which is one row.
Frame = TypeVar("Frame", bound=_Pandas)


def is_frame(rows: object) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(rows, pandas.DataFrame | pandas.Series)


def _places(labels: Sequence[object], names: Sequence[str]) -> list[int] | None:
    """Where each name is, or None to go by position. The second of two alike takes the second."""
    free: defaultdict[str, deque[int]] = defaultdict(deque)
    for place, label in enumerate(labels):
        free[str(label)].append(place)
    places, lacking = [], []
    for name in names:
        if free[name]:
            places.append(free[name].popleft())
        else:
            lacking.append(repr(name))
    if places and lacking:
        more = f" and {len(lacking) - 5} more" if len(lacking) > 5 else ""
        raise InvalidArgumentError(
            f"the table lacks the model's columns {', '.join(lacking[:5])}{more}; add them, or "
            "give an array to take columns by position"
        )
    if lacking and len(labels) == len(names) and any(isinstance(x, str) for x in labels):
        warn("no column has a name that the model knows, so they were taken by position")
    return places or None


def values_of(frame: Any, names: Sequence[str]) -> NDArray[Any]:
    """The columns with those names, in that order. Missing values become NaN."""
    table = frame.to_frame().T if frame.ndim == 1 else frame
    if (places := _places(list(table.columns), names)) is not None:
        table = table.iloc[:, places]
    dtypes = set(table.dtypes)
    if dtypes and all(isinstance(each, np.dtype) and each.kind in "biuf" for each in dtypes):
        return np.asarray(table.to_numpy(np.result_type(*dtypes)))
    values = np.empty(table.shape)
    for place, (label, column) in enumerate(table.items()):
        try:
            if column.dtype.kind in "mMc":
                raise TypeError
            if column.dtype == object:  # It may hold pandas' NA, which is no float.
                column = column.where(column.notna(), np.nan)
            values[:, place] = column.to_numpy(np.float64, na_value=np.nan)
        except (TypeError, ValueError):
            raise InvalidArgumentError(
                f"column {label!r} is of type {column.dtype}, and features are numbers; drop it"
            ) from None
    return values


def like(frame: Any, values: NDArray[Any], columns: Sequence[str] | None) -> Any:
    """The values, with the index of the rows that they came from."""
    pandas = sys.modules["pandas"]
    if frame.ndim == 1:
        return pandas.Series(values[0], index=columns, name=frame.name)
    return pandas.DataFrame(values, index=frame.index, columns=columns, copy=False)
