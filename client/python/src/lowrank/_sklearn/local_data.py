"""Rows in this process: an array, a table, or batches of those."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, cast

import numpy as np
from scipy import sparse

from lowrank import _native
from lowrank._errors import InvalidArgumentError
from lowrank._native import core
from lowrank._sklearn.data import Block, Data, Role, core_rows
from lowrank._sklearn.reader import Reader, batches_in


class LocalData(Data):
    def __init__(self, estimator: Any, X: Any, role: Role, threads: int) -> None:
        self._reader, self._threads = Reader(estimator, role), threads
        self._source = batches_in(X)
        if self._source is None:
            parts = iter([self._reader.whole(X)])
        else:
            parts = self._reader.batches(self._source)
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
            # A generator may fill the same buffer again.
            keep = _private if isinstance(self._source, Iterator) else lambda part: part
            self._held = list(map(keep, self._scan()))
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
        return unread or self._reader.batches(cast(Iterable[Any], self._source))


def _private(part: Any) -> Any:
    return part.copy() if sparse.issparse(part) or part.flags.writeable else part


def _join(parts: list[Any]) -> Any:
    if len(parts) == 1:
        return parts[0]
    if any(map(sparse.issparse, parts)):
        return sparse.vstack([sparse.csr_array(part) for part in parts], "csr")
    return np.concatenate(parts)
