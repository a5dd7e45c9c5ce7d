"""Rows in this process: an array, a table, or batches of those."""

import itertools
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from importlib import import_module
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils import check_array
from sklearn.utils.validation import validate_data

from lowrank import _native
from lowrank._errors import InvalidArgumentError
from lowrank._frames import NamedRows, column_values
from lowrank._native import core
from lowrank._sklearn.data import Block, Data, Role, core_rows
from lowrank._tables import is_a, is_frame, table_of


def _batches_in(X: Any) -> Iterable[Any] | None:
    """None if X is one whole."""
    if isinstance(X, np.ndarray) or sparse.issparse(X) or is_frame(X):
        return None
    if is_a(X, "pyarrow", "Table"):
        return batches if len(batches := X.to_batches()) > 1 else None
    if is_a(X, "pyarrow", "RecordBatchReader"):
        return (batch for batch in X)
    if table_of(X) is not None or hasattr(X, "__array__") or isinstance(X, str | bytes):
        return None
    if hasattr(X, "__arrow_c_stream__"):
        return _batches_in(import_module("pyarrow").RecordBatchReader.from_stream(X))
    if not isinstance(X, Sequence):
        return X if isinstance(X, Iterable) else None
    is_nested = len(X) and (getattr(X[0], "ndim", 1) == 2 or table_of(X[0]) is not None)
    return X if is_nested else None


def _is_vector_column(X: Any) -> bool:
    if is_frame(X):
        return bool(X.ndim == 1 and len(X) and np.ndim(X.iloc[0]) == 1)
    if is_a(X, "polars", "Series"):
        return isinstance(X.dtype, sys.modules["polars"].List | sys.modules["polars"].Array)
    return hasattr(getattr(X, "type", None), "value_type")


def _is_plain_frame(X: Any) -> bool:
    """scikit-learn itself checks the names of these."""
    return is_frame(X) and (X.ndim == 1 or all(dtype.kind != "O" for dtype in X.dtypes))


class LocalData(Data):
    """Checks the rows against the estimator's features as it reads them, or sets those."""

    def __init__(self, estimator: Any, X: Any, role: Role, threads: int) -> None:
        self._estimator, self._role, self._threads = estimator, role, threads
        self._source = _batches_in(X)
        self._is_checked = False
        parts = self._read(X) if self._source is None else self._read_batches(self._source)
        first = next(parts, None)
        if first is None:
            raise InvalidArgumentError("X has no rows; an iterator can be read only once")
        self.n_features, self.is_sparse = first.shape[1], sparse.issparse(first)
        self._unread: Iterator[Any] | None = itertools.chain([first], parts)
        self._held: list[Any] | None = None
        self._latest: list[tuple[Any, int]] = []
        self.n_samples = None
        if self._source is None or isinstance(self._source, Sequence):
            self.parts()

    def parts(self) -> list[Any]:
        """Every batch, in memory."""
        if self._held is None:
            self._held = list(self._scan())
            self.n_samples = sum(part.shape[0] for part in self._held)
        return self._held

    def joined(self) -> Any:
        return _join(self.parts())

    def count(self) -> int:
        if isinstance(self._source, Iterator):
            self.parts()
        if self.n_samples is None:
            sizes = [(part.shape[0], part.size) for part in self._scan()]
            self.n_samples, self._values = map(sum, zip(*sizes, strict=True))
        return self.n_samples

    def fit(self, spec: bytes, options: "core.FitOptions") -> "core.Model":
        def suspects() -> Iterable[tuple[Any, int]]:
            return self._latest if self._held is None else self._numbered()

        with _native.naming_bad_values(suspects):
            return self._fit(spec, options)

    def _fit(self, spec: bytes, options: "core.FitOptions") -> "core.Model":
        is_stream = self.n_samples is None and not self.is_sparse
        if is_stream and core.takes_one_round(spec, self.n_features):
            shape = core.Shape(self.n_features, None, 0, False, self.labels is not None)
        elif self.count() and self._held is None:
            sizes = self.n_features, self.n_samples, self._values
            shape = core.Shape(*sizes, self.is_sparse, self.labels is not None)
        else:
            return core.fit(spec, list(self._core_rows()), options)

        def run_round(pass_: bytes) -> bytes | None:
            return core.summarize(pass_, self.n_features, self._core_rows(), self._threads)

        return core.fit_by_rounds(spec, shape, run_round, options)

    def map(self, function: Callable[[Block], Any]) -> Any:
        return _join([function(Block(*each, self._threads)) for each in self._numbered()])

    def _core_rows(self) -> Iterator["core.Rows"]:
        for part, first in self._numbered():
            labels = self.labels and self.labels.part(first, first + part.shape[0])
            yield core_rows(part, first, labels, self.widens)

    def _numbered(self) -> Iterator[tuple[Any, int]]:
        done = 0
        for part in self._scan():
            self._latest = [(part, done)]
            yield part, done
            done += part.shape[0]
        if self.n_samples not in (None, done):
            raise InvalidArgumentError(
                f"X gave {self.n_samples} rows when it was first read, and then {done}; give a "
                "list of the batches, or an iterable that repeats itself"
            )

    def _scan(self) -> Iterator[Any]:
        if self._held is not None:
            return iter(self._held)
        unread, self._unread = self._unread, None
        return unread or self._read_batches(self._source or ())

    def _read(self, X: Any) -> Iterator[Any]:
        if (isinstance(X, np.ndarray) and not X.dtype.names) or sparse.issparse(X):
            named = None
        elif _is_vector_column(X):
            X, named = column_values("X", X), None
        else:
            named = None if _is_plain_frame(X) and not self._vectors else NamedRows.of(X)
        if named is not None:
            yield from self._read_named(named)
            return
        if (
            is_frame(X) and X.ndim == 2
        ):  # Wrong names explain more than the values that they lead to.
            self._check_header(X)
        rows = self._as_rows(X)
        if not is_frame(X):
            self._check_header(rows)
        yield rows

    def _check_header(self, X: Any) -> None:
        if self._role != "scores":
            validate_data(self._estimator, X, reset=self._role == "training", skip_check_array=True)

    def _read_batches(self, source: Iterable[Any]) -> Iterator[Any]:
        items = iter(source)
        for first in items:
            items = itertools.chain([first], items)
            if table_of(first) is not None:
                parts = self._read_named(NamedRows.of(items))
            else:
                parts = map(self._read_batch, items)
            width = None
            for number, part in enumerate(parts, 1):
                width = width or part.shape[1]
                if part.shape[1] != width:
                    raise InvalidArgumentError(
                        f"batch {number} of X has {part.shape[1]} features, and not {width}"
                    )
                yield part
            return

    def _read_batch(self, batch: Any) -> Any:
        if _is_vector_column(batch):
            batch = column_values("X", batch)
        rows = self._as_rows(batch if sparse.issparse(batch) else np.atleast_2d(batch))
        self._check_features(rows, None)
        return rows

    def _read_named(self, named: Any) -> Iterator[Any]:
        for block in named.blocks(vectors=self._vectors):
            if self._source is not None and not len(block):
                continue  # It cannot show how long its vectors are.
            rows = self._as_rows(np.atleast_2d(block))
            self._check_features(rows, named)
            yield rows

    @property
    def _vectors(self) -> Sequence[str]:
        return self._estimator._vector_columns if self._role == "features" else ()

    def _as_rows(self, X: Any) -> Any:
        """The core checks the values as it reads them, which saves a pass."""
        least = (
            0
            if self._source is not None
            else self._estimator._min_samples
            if self._role == "training"
            else 1
        )
        checks_values = not _native.IS_AVAILABLE or not self._estimator._reads_rows
        if isinstance(X, np.ma.MaskedArray):
            X = np.where(np.ma.getmaskarray(X), np.nan, X.data)
        is_ready = type(X) is np.ndarray and X.ndim == 2 and X.dtype.kind in "biuf"
        if is_ready and len(X) >= least and X.shape[1] and not checks_values:
            return X
        if sparse.issparse(X) and X.ndim == 2:
            X = _native.canonical(X)
        return check_array(
            X,
            accept_sparse="csr",
            ensure_all_finite=checks_values,
            ensure_min_samples=least,
            estimator=self._estimator,
            input_name="X",
        )

    def _check_features(self, rows: Any, named: NamedRows | None) -> None:
        """As validate_data does, for the first batch, and for tables that it does not know."""
        estimator, is_checked, self._is_checked = self._estimator, self._is_checked, True
        if is_checked or self._role == "scores":
            return
        labels = named.feature_labels if named else []
        names = (
            np.array(labels, object) if labels and all(isinstance(x, str) for x in labels) else None
        )
        if self._role == "training":
            validate_data(estimator, rows, skip_check_array=True)
            if names is not None:
                estimator.feature_names_in_ = names
            if named and named.has_vectors and names is not None:
                estimator._vector_columns = tuple(map(str, named.labels))
            return
        known = getattr(estimator, "feature_names_in_", None)
        if names is not None and known is not None and not np.array_equal(names, known):
            raise InvalidArgumentError(_describe_mismatch(names, known))
        with warnings.catch_warnings():
            if names is not None:
                warnings.filterwarnings("ignore", "X does not have valid feature names")
            validate_data(estimator, rows, reset=False, skip_check_array=True)


def _describe_mismatch(names: Any, known: Any) -> str:
    problems = [
        f"{what} {', '.join(map(repr, found[:5]))}{' and more' * (len(found) > 5)}"
        for what, found in (
            ("lacks", np.setdiff1d(known, names)),
            ("adds", np.setdiff1d(names, known)),
        )
        if len(found)
    ]
    detail = f": it {', and '.join(problems)}" if problems else ""
    return f"X must have the columns that were fitted, in the same order{detail}"


def _join(parts: list[Any]) -> Any:
    if len(parts) == 1:
        return parts[0]
    if any(map(sparse.issparse, parts)):
        return sparse.vstack([sparse.csr_array(part) for part in parts], "csr")
    return np.concatenate(parts)
