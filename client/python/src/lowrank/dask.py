"""The estimators, for Dask's arrays and DataFrames. Their results are lazy Dask arrays.

A round maps its pass over the blocks and adds the summaries in a tree, on Dask's own scheduler.
"""

import copy
import itertools
import uuid
from collections.abc import Callable
from typing import Any

import dask
import dask.array as da
import numpy as np
from scipy import sparse
from sklearn.utils.validation import validate_data

import lowrank
from lowrank import _native
from lowrank._errors import InvalidArgumentError
from lowrank._frames import NamedRows
from lowrank._native import core
from lowrank._sklearn.data import Block, Data, Labels, Role, core_rows
from lowrank._sklearn.reader import Reader

_native.require("lowrank.dask")
_FAN_IN = 8


def _as_array(X: Any) -> Any:
    """With whole rows in each block, whose lengths are known. Finding those may read the rows."""
    array = X.to_dask_array(lengths=True) if hasattr(X, "to_dask_array") else X
    if array.ndim != 2:
        raise InvalidArgumentError(f"X has {array.ndim} dimensions; it must have 2")
    if array.dtype.kind not in "biuf":
        raise InvalidArgumentError(
            f"X is of type {array.dtype}; drop the columns that are not numbers"
        )
    if np.isnan(array.shape).any():
        array = array.copy().compute_chunk_sizes()
    return array if array.numblocks[1] == 1 else array.rechunk({0: "auto", 1: -1})


def _is_mixed_frame(X: Any) -> bool:
    """Dask would make an array of objects from it."""
    dtypes = X.dtypes if hasattr(X, "columns") else ()
    return any(not isinstance(each, np.dtype) or each.kind not in "iuf" for each in dtypes)


def _frame_values(frame: Any, vectors: tuple[str, ...], like: Any) -> Any:
    named = NamedRows.of(frame)
    if named is None or not len(frame):
        return like[:0]
    values = named.values(vectors=vectors)
    if values.shape[1] != like.shape[1]:
        raise InvalidArgumentError(
            f"the rows from index {frame.index[0]} have {values.shape[1]} features, and the first "
            f"has {like.shape[1]}; drop such rows"
        )
    return values.astype(like.dtype, copy=False)


def _mixed_frame_as_array(estimator: Any, X: Any, role: Role) -> Any:
    """Reads each partition as a local estimator would. The first row gives the names and width."""
    lengths = X.map_partitions(len).compute().tolist()
    if not any(lengths):
        raise InvalidArgumentError("X has no rows")
    head = X.partitions[int(np.flatnonzero(lengths)[0])].head(1)
    (row,) = Reader(estimator, role).batches([head])
    like = row.astype(_native.result_type(row.dtype))
    vectors = estimator._vector_columns if role == "features" else ()
    values = (dask.delayed(_frame_values)(part, vectors, like) for part in X.to_delayed())
    shapes = ((length, like.shape[1]) for length in lengths)
    return da.concatenate(
        [da.from_delayed(*each, like.dtype) for each in zip(values, shapes, strict=True)]
    )


def _in_memory(block: Any) -> Any:
    """A block of the package `sparse` becomes SciPy's."""
    if hasattr(block, "to_scipy_sparse"):
        return block.to_scipy_sparse()
    if isinstance(block, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(block), np.nan, block.data)
    return block if sparse.issparse(block) else np.asarray(block)


def _summarize(
    pass_: bytes, block: Any, first_row: int, labels: Labels | None, widens: bool
) -> Any:
    values = _in_memory(block)
    rows = core_rows(values, first_row, labels, widens)
    with _native.naming_bad_values(lambda: [(values, first_row)]):
        return core.summarize(pass_, values.shape[1], [rows], 1)


def _merge(*summaries: bytes) -> bytes:
    return core.merge(summaries)


def _stored_values(block: Any) -> int:
    return int(_in_memory(block).size)


def _map_block(
    block: Any, function: Callable[[Block], Any], starts: list[int], block_id: Any = None
) -> Any:
    return function(Block(_in_memory(block), starts[block_id[0]], threads=1))


class _DaskData(Data):
    def __init__(self, estimator: Any, X: Any, role: Role) -> None:
        is_mixed = _is_mixed_frame(X)
        self._array = array = (
            _mixed_frame_as_array(estimator, X, role) if is_mixed else _as_array(X)
        )
        self.n_samples, self.n_features = map(int, array.shape)
        self.is_sparse = sparse.issparse(array._meta) or hasattr(array._meta, "to_scipy_sparse")
        self._starts = [0, *itertools.accumulate(map(int, array.chunks[0]))]
        if role != "scores" and not is_mixed:
            header = X._meta if hasattr(X, "columns") else np.empty((0, self.n_features))
            validate_data(estimator, header, reset=role == "training", skip_check_array=True)

    def count(self) -> int:
        return self._starts[-1]

    def fit(self, spec: bytes, options: "core.FitOptions") -> "core.Model":
        ranges = itertools.pairwise(self._starts)
        blocks = zip(self._array.to_delayed()[:, 0], ranges, strict=True)
        filled = [(block, begin, end) for block, (begin, end) in blocks if end > begin]

        def run_round(pass_: bytes) -> bytes | None:
            shared = dask.delayed(pass_, traverse=False)  # So that the graph holds it once.
            parts = [
                dask.delayed(_summarize)(
                    shared, block, begin, self._labels(begin, end), self.widens
                )
                for block, begin, end in filled
            ]
            while len(parts) > 1:
                groups = (parts[at : at + _FAN_IN] for at in range(0, len(parts), _FAN_IN))
                parts = [dask.delayed(_merge)(*group) for group in groups]
            return parts[0].compute() if parts else None

        values = self.count() * self.n_features
        if self.is_sparse:
            values = sum(dask.compute(*(dask.delayed(_stored_values)(each[0]) for each in filled)))
        shape = core.Shape(self.n_features, self.count(), values, self.is_sparse, bool(self.labels))
        return core.fit_by_rounds(spec, shape, run_round, options)

    def map(self, function: Callable[[Block], Any]) -> Any:
        # The estimator may be fitted again before the result is computed.
        function = getattr(copy.copy(function.__self__), function.__name__)  # type: ignore[attr-defined]
        row = np.zeros((1, self.n_features), self._array.dtype)
        sample = function(Block(sparse.csr_array(row) if self.is_sparse else row, 0, threads=1))
        return self._array.map_blocks(
            _map_block,
            function,
            self._starts,
            chunks=(self._array.chunks[0], *sample.shape[1:]),
            drop_axis=[1] if sample.ndim == 1 else None,
            dtype=sample.dtype,
            meta=sample[:0],
            name=f"lowrank-{uuid.uuid4().hex}",
        )

    def _labels(self, begin: int, end: int) -> Labels | None:
        return self.labels and self.labels.part(begin, end)


def _on_dask(name: str) -> type:
    local: Any = getattr(lowrank, name)

    def _read(self: Any, X: Any, role: Role) -> Any:
        is_lazy = isinstance(X, da.Array) or hasattr(X, "to_dask_array")
        return _DaskData(self, X, role) if is_lazy else local._read(self, X, role)

    doc = f"lowrank.{name}, which also takes a Dask array or DataFrame."
    return type(name, (local,), {"_read": _read, "__module__": __name__, "__doc__": doc})


__all__ = list(lowrank._ESTIMATORS)
globals().update({name: _on_dask(name) for name in __all__})


def __getattr__(name: str) -> Any:
    """Tells type checkers that the names are made at run time."""
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
