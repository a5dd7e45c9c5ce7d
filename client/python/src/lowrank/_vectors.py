"""A column of vectors, such as embeddings, as a matrix that shares its memory where it can."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lowrank._tables import is_a, is_frame

_ARROW_LISTS = ("ListType", "LargeListType", "FixedSizeListType")


def as_matrix(column: Any) -> NDArray[Any] | None:
    """None unless it is Arrow's or polars', and its lists have one length and none is null."""
    if is_frame(column) and column.ndim == 1 and is_a(column.dtype, "pandas", "ArrowDtype"):
        column = column.array.__arrow_array__()
    if any(is_a(getattr(column, "type", None), "pyarrow", name) for name in _ARROW_LISTS):
        if is_a(column, "pyarrow", "ChunkedArray"):
            column = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
        if column.null_count:
            return None
        lengths, values = np.asarray(column.value_lengths()), column.flatten()
    elif is_a(column, "polars", "Series") and is_a(column.dtype, "polars", "List"):
        if column.null_count():
            return None
        lengths, values = column.list.len().to_numpy(), column.explode()
    else:
        return None
    if not len(lengths) or not lengths[0] or (lengths != lengths[0]).any():
        return None
    numbers = np.asarray(values)
    return numbers.reshape(len(lengths), -1) if numbers.dtype.kind in "biuf" else None
