"""Cuts dense or sparse rows into requests of a modest size, and joins the replies."""

from collections.abc import Callable, Iterable
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lowrank._errors import InvalidArgumentError, LowrankError
from lowrank._tensor import decode, encode, wire_type
from lowrank.v1.tensor_pb2 import CsrRows, Rows

# Half of the 4 MiB that gRPC, and so most proxies, allow a message by default.
CHUNK_BYTES = 2 << 20


@runtime_checkable
class Sparse(Protocol):
    """A SciPy sparse array or matrix, in any format."""

    def tocsr(self) -> Any: ...


class Lazy(Protocol):
    """A polars LazyFrame."""

    def collect_schema(self) -> Any: ...


# Tables other than pandas' are array-like too. An iterable is a dictionary, or yields tables.
Array = ArrayLike | Sparse | Lazy | Iterable[Any]


class DenseRows:
    def __init__(self, rows: Any) -> None:
        array = _as_numbers(rows)
        if array.ndim == 0:
            raise InvalidArgumentError("the rows are one number; give a row, or a table of them")
        self.is_single = array.ndim == 1
        self._array = array[np.newaxis] if self.is_single else array
        self.count = len(self._array)
        self._width = int(np.prod(self._array.shape[1:]))
        self._row_bytes = max(1, self._width * wire_type(array.dtype).itemsize)

    def fitting(self, first: int) -> int:
        """How many rows fit a request that begins with that one."""
        return CHUNK_BYTES // self._row_bytes

    def encode(self, first: int, end: int) -> Rows:
        return Rows(dense=encode(self._array[first:end].reshape(end - first, self._width)))


class SparseRows:
    def __init__(self, rows: Any) -> None:
        self.is_single = rows.ndim == 1
        self._csr = csr = (rows.reshape(1, -1) if self.is_single else rows).tocsr()
        self.count: int = csr.shape[0]
        entry_bytes = wire_type(csr.dtype).itemsize + csr.indices.itemsize
        self._bytes_before = csr.indptr.astype(np.int64) * entry_bytes
        self._bytes_before += np.arange(self.count + 1) * csr.indptr.itemsize

    def fitting(self, first: int) -> int:
        limit = self._bytes_before[first] + CHUNK_BYTES
        return int(np.searchsorted(self._bytes_before, limit, side="right")) - 1 - first

    def encode(self, first: int, end: int) -> Rows:
        starts = self._csr.indptr[first : end + 1]
        entries = slice(starts[0], starts[-1])
        return Rows(
            csr=CsrRows(
                columns=self._csr.shape[1],
                indptr=encode(starts - starts[0]),
                indices=encode(self._csr.indices[entries]),
                data=encode(self._csr.data[entries]),
            )
        )


def _as_numbers(rows: Any) -> NDArray[Any]:
    try:
        if isinstance(rows, np.ma.MaskedArray):
            return np.where(np.ma.getmaskarray(rows), np.nan, rows.data)
        array = np.asarray(rows)
        return array.astype(np.float64) if array.dtype == object else array
    except (TypeError, ValueError) as error:
        raise InvalidArgumentError(f"the rows are not a table of numbers: {error}") from None


def map_in_chunks(
    send: Callable[[Any], Any], request: Any, model: str, rows: Any, first_rows: int
) -> NDArray[Any]:
    """Sends each chunk of the rows in a copy of `request`.

    The first reply, for at most `first_rows`, settles the version that serves the others, and the
    width by which they are sized.
    """
    source = SparseRows(rows) if isinstance(rows, Sparse) else DenseRows(rows)

    def fetch(model: str, first: int, most: int) -> tuple[str, NDArray[Any]]:
        end = min(source.count, first + max(1, min(most, source.fitting(first))))
        chunk = type(request)(model=model, rows=source.encode(first, end), rows_before=first)
        chunk.MergeFrom(request)
        reply = send(chunk)
        part = decode(reply.rows.dense)
        if len(part) != end - first:
            raise LowrankError("the server's reply does not fit the request", "INTERNAL")
        return f"{reply.model}:{reply.version}", part

    version, part = fetch(model, 0, first_rows)
    result = np.empty((source.count, part.shape[1]), part.dtype)
    done = len(part)
    result[:done] = part
    while done < source.count:
        part = fetch(version, done, CHUNK_BYTES // max(1, result[0].nbytes))[1]
        result[done : done + len(part)] = part
        done += len(part)
    return result[0] if source.is_single else result
