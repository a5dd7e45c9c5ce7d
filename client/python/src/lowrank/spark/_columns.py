"""A DataFrame's column of vectors or arrays: as Spark selects it, and as a task reads it."""

from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.ml.linalg import VectorUDT
from pyspark.sql import functions as F
from pyspark.sql.types import ArrayType, NumericType
from scipy import sparse

from lowrank._errors import InvalidArgumentError, InvalidParameterError

_SPARSE = 0  # The `type` of a vector.


def column_of(frame: Any, parameter: str, name: str) -> Any:
    """The name may have dots and backticks."""
    if name not in frame.columns:
        raise InvalidArgumentError(
            f"{parameter} is {name!r}, and the DataFrame has only {', '.join(frame.columns)}"
        )
    return frame["`" + name.replace("`", "``") + "`"]


def holds_vectors(frame: Any, name: str) -> bool:
    return isinstance(frame.schema[name].dataType, VectorUDT)


def features_of(frame: Any, name: str) -> Any:
    """A vector becomes the struct that stores it, which costs nothing and keeps it sparse."""
    column, kind = column_of(frame, "inputCol", name), frame.schema[name].dataType
    if holds_vectors(frame, name):
        return F.unwrap_udt(column)
    if not (isinstance(kind, ArrayType) and isinstance(kind.elementType, NumericType)):
        raise InvalidParameterError(
            f"the column {name!r} is of type {kind.simpleString()}, and must hold vectors or "
            "arrays of numbers; VectorAssembler makes vectors of several columns"
        )
    is_decimal = kind.elementType.typeName() == "decimal"
    return column.cast("array<double>") if is_decimal else column


def sizes_of(features: Any, are_vectors: bool) -> tuple[Any, Any, Any]:
    """Columns of each row's width, its number of stored values, and whether it is sparse."""
    if not are_vectors:
        return F.array_size(features), F.array_size(features), F.lit(False)
    stored = F.array_size(features["values"])
    return F.coalesce(features["size"], stored), stored, features["type"] == _SPARSE


def to_matrix(features: Any, width: int, first_row: int | None = None) -> Any:
    """From Arrow. Dense rows stay in its memory. `first_row` is for errors, if it is known."""
    if features.null_count:
        raise InvalidArgumentError(
            "a row's features are null; drop such rows with DataFrame.dropna"
        )
    are_vectors = pa.types.is_struct(features.type)
    lists = features.field("values") if are_vectors else features
    values, lengths = np.asarray(lists.flatten()), np.asarray(lists.value_lengths())
    is_sparse = np.asarray(features.field("type")) == _SPARSE if are_vectors else np.False_
    widths = (
        np.where(is_sparse, np.asarray(features.field("size").fill_null(0)), lengths)
        if is_sparse.any()
        else lengths
    )
    if (widths != width).any():
        at = int(np.argmax(widths != width))
        row = "a row" if first_row is None else f"row {first_row + at + 1}"
        raise InvalidArgumentError(
            f"{row} has {widths[at]} features, and the model takes {width}; filter out such rows"
        )
    if not is_sparse.any():
        return values.reshape(len(features), width)
    starts = np.r_[0, np.cumsum(lengths, dtype=np.int64)]
    columns = np.arange(len(values)) - np.repeat(starts[:-1], lengths)  # Those of dense rows.
    columns[np.repeat(is_sparse, lengths)] = np.asarray(features.field("indices").flatten())
    return sparse.csr_array((values, columns, starts), (len(features), width))


def to_lists(matrix: Any) -> Any:
    starts = np.arange(len(matrix) + 1, dtype=np.int64) * matrix.shape[1]
    return pa.ListArray.from_arrays(pa.array(starts, pa.int32()), matrix.ravel())
