"""Recognises rows whose columns have names. None of their libraries is imported here."""

import itertools
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lowrank._errors import InvalidArgumentError


@dataclass
class Table:
    """`select` gives the columns at some places, each as something that NumPy can convert."""

    labels: Sequence[object]
    select: Callable[[Sequence[int]], Any]
    # It is one row, so each "column" is one value or one vector. None: the values decide.
    is_row: bool | None = False


def is_frame(rows: object) -> bool:
    """Whether it is a pandas DataFrame or Series."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(rows, pandas.DataFrame | pandas.Series)


def is_a(rows: object, module: str, name: str) -> bool:
    return isinstance(rows, getattr(sys.modules.get(module), name, ()))


def _of_columns(labels: Iterable[object], get: Callable[[int], Any]) -> Table:
    return Table(list(labels), lambda places: [get(place) for place in places])


def _of_keys(rows: Any, keys: Iterable[object], is_row: bool | None = False) -> Table:
    labels = list(keys)
    return Table(labels, lambda places: [rows[labels[place]] for place in places], is_row)


def table_of(rows: Any) -> Table | None:
    if is_frame(rows):
        frame = rows.to_frame().T if rows.ndim == 1 else rows
        return Table(list(frame.columns), lambda places: frame.iloc[:, list(places)])
    if isinstance(rows, np.ndarray | np.void):
        names = rows.dtype.names
        return _of_keys(rows, names, is_row=rows.ndim == 0) if names else None
    if isinstance(rows, Mapping):
        # SciPy's DOK format is a dictionary too.
        return None if hasattr(rows, "tocsr") else _of_keys(rows, rows, is_row=None)
    if isinstance(rows, tuple) and (fields := getattr(rows, "_fields", None)):
        return _of_keys(dict(zip(fields, rows, strict=True)), fields, is_row=None)
    return _arrow_table_of(rows) or _polars_table_of(rows)


def _arrow_table_of(rows: Any) -> Table | None:
    if is_a(rows, "pyarrow", "RecordBatchReader"):
        rows = rows.read_all()
    if is_a(rows, "pyarrow", "Table") or is_a(rows, "pyarrow", "RecordBatch"):
        return _of_columns(rows.schema.names, rows.column)
    if is_a(getattr(rows, "type", None), "pyarrow", "StructType"):
        return _of_columns((field.name for field in rows.type), rows.flatten().__getitem__)
    return None


def _polars_table_of(rows: Any) -> Table | None:
    if is_a(rows, "polars", "LazyFrame"):
        names = rows.collect_schema().names()
        nth = sys.modules["polars"].nth
        # Only the columns that the model uses are computed.
        return Table(names, lambda places: rows.select(nth(places)).collect().get_columns())
    if is_a(rows, "polars", "Series") and is_a(rows.dtype, "polars", "Struct"):
        rows = rows.struct.unnest()
    # This also fits the frames that copy pandas' interface, such as Modin's and Dask's.
    is_like_frame = hasattr(rows, "columns") and hasattr(rows, "__array__")
    return _of_keys(rows, rows.columns) if is_like_frame else None


def tables_in(rows: Any) -> tuple[Iterator[Table], bool] | None:
    """The one table that `rows` is, or else those that it yields, and whether it is the former.

    None if the rows have no names.
    """
    if (whole := table_of(rows)) is not None:
        return iter([whole]), True
    if not isinstance(rows, Iterable) or hasattr(rows, "shape"):
        return None
    parts = iter(rows)
    if (first := table_of(next(parts, None))) is None:
        return None
    if isinstance(rows, Sequence) and not any(isinstance(label, str) for label in first.labels):
        return None  # Each may be one row of several dimensions, such as an image.

    def next_table(number: int, part: object) -> Table:
        if (table := table_of(part)) is None:
            raise InvalidArgumentError(
                f"item {number} of the rows has no column names, unlike the first; give all of "
                "them names, or none"
            )
        return table

    return itertools.chain([first], itertools.starmap(next_table, enumerate(parts, 2))), False
