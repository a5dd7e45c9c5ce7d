"""NumPy arrays as the protocol's tensors."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lowrank._errors import InvalidArgumentError
from lowrank.v1.tensor_pb2 import DataType, Rows, Tensor


def wire_type(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """The type in which such values travel."""
    if dtype.kind == "b":
        return np.dtype("u1")
    if dtype.kind not in "iuf":
        raise InvalidArgumentError(f"the rows are of type {dtype}; they must be real numbers")
    return np.dtype(f"<{dtype.kind}{min(dtype.itemsize, 8)}")


def encode(array: NDArray[Any]) -> Tensor:
    dtype = wire_type(array.dtype)
    return Tensor(
        dtype=f"DATA_TYPE_{dtype.name.upper()}",
        shape=array.shape,
        data=array.astype(dtype, copy=False).tobytes(),
    )


def type_of(tensor: Tensor) -> np.dtype[Any]:
    name = DataType.Name(tensor.dtype).removeprefix("DATA_TYPE_").lower()
    return np.dtype(name).newbyteorder("<")


def decode_rows(rows: Rows) -> Any:
    """An array, or a SciPy sparse one."""
    if rows.HasField("dense"):
        return decode(rows.dense)
    from scipy import sparse

    data, indices, starts = (decode(x) for x in (rows.csr.data, rows.csr.indices, rows.csr.indptr))
    return sparse.csr_array((data, indices, starts), (len(starts) - 1, rows.csr.columns), copy=True)


def decode(tensor: Tensor) -> NDArray[Any]:
    """The result is read-only."""
    return np.frombuffer(tensor.data, type_of(tensor)).reshape(tuple(tensor.shape))
