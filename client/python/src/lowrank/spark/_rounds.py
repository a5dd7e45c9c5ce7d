"""A round maps its pass over the partitions and adds the summaries in a tree, as Spark jobs."""

import contextlib
import itertools
import pickle
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark import TaskContext
from pyspark.sql import functions as F

from lowrank import _native
from lowrank._diagnostics import Keywords
from lowrank._errors import InvalidArgumentError, LowrankError
from lowrank._native import core
from lowrank.spark._columns import sizes_of, to_matrix

_FAN_IN = 8
# A task gives an error in the data as its result, since Spark would retry it, and then bury it.
_SUMS = "part long, rows long, summary binary, error binary"
_SUMS_SCHEMA = pa.schema(
    {"part": pa.int64(), "rows": pa.int64(), "summary": pa.binary(), "error": pa.binary()}
)


class _ChangedError(InvalidArgumentError):
    pass


def _sum_record(part: int, rows: int, summary: bytes | None, error: bytes | None) -> Any:
    record = {"part": part, "rows": rows, "summary": summary, "error": error}
    return pa.RecordBatch.from_pylist([record], _SUMS_SCHEMA)


@dataclass
class _Round:
    """`ranges` has each partition's first row and count. Random draws go by a row's place."""

    pass_: bytes
    width: int
    ranges: Mapping[int, tuple[int, int]]
    keywords: Keywords

    def __call__(self, batches: Iterator[Any]) -> Iterator[Any]:
        task = TaskContext.get()
        part, self._done = task.partitionId(), 0
        first, expected = self.ranges.get(part, (0, 0))
        try:
            with _native.errors(self.keywords):
                rows = map(partial(self._rows, first), filter(len, batches))
                summary = core.summarize(self.pass_, self.width, rows, task.cpus())
            if self._done != expected:
                raise _ChangedError(
                    "the DataFrame gave other rows when it was read again; checkpoint it first"
                )
            yield _sum_record(part, self._done, summary, None)
        except LowrankError as error:
            yield _sum_record(part, 0, None, pickle.dumps(error))

    def _rows(self, first: int, batch: Any) -> "core.Rows":
        first += self._done
        rows = _native.rows_of(to_matrix(batch["features"], self.width, first), first)
        self._done += len(batch)
        if "weight" in batch.schema.names:
            rows.set_weights(np.asarray(batch["weight"], np.float64))
        if "label" in batch.schema.names:
            labels = batch["label"].dictionary_encode()
            codes = np.asarray(labels.indices.fill_null(-1), np.int64)
            rows.set_labels(codes, labels.dictionary.to_pylist())
        return rows


def _add(sums: Any) -> Any:
    """In the order of the partitions, so that the rounding is the same in every run."""
    records = sums.sort_by("part").to_pylist()
    errors = [each["error"] for each in records if each["error"]]
    summaries = [each["summary"] for each in records if each["summary"]]
    total = core.merge(summaries) if summaries and not errors else None
    rows = sum(each["rows"] for each in records)
    record = _sum_record(records[0]["part"] // _FAN_IN, rows, total, next(iter(errors), None))
    return pa.Table.from_batches([record])


def fit(frame: Any, are_vectors: bool, spec: bytes, keywords: Keywords) -> "core.Model":
    """`frame` has the column "features", and perhaps "weight" and "label"."""
    width, stored, is_sparse = sizes_of(frame["features"], are_vectors)
    first = frame.where(frame["features"].isNotNull()).select(width, is_sparse).first()
    if first is None:
        raise InvalidArgumentError("the DataFrame has no rows")
    if not first[1] and core.takes_one_round(spec, first[0]):
        # One reading is not worth a cache, and counting then needs no features. Spark may divide
        # the rows of a shuffle differently for the two, in which case a cache holds them still.
        with contextlib.suppress(_ChangedError):
            return _fit(frame, (first[0], F.lit(first[0]), F.lit(False)), spec, keywords)
    # Unpersisting a plan that equals the caller's own would drop the caller's cache.
    is_ours = not (frame.storageLevel.useMemory or frame.storageLevel.useDisk)
    if is_ours:
        frame.persist()
    try:
        return _fit(frame, (first[0], stored, is_sparse), spec, keywords)
    finally:
        if is_ours:
            frame.unpersist()


def _fit(frame: Any, sizes: tuple[int, Any, Any], spec: bytes, keywords: Keywords) -> "core.Model":
    width, stored, is_sparse = sizes
    has_weights = "weight" in frame.columns
    totals = (
        F.count("*"),
        F.sum(stored),
        F.max(is_sparse),
        F.sum("weight" if has_weights else F.lit(0)),
    )
    parts, counts, values, sparse, weights = zip(
        *sorted(frame.groupBy(F.spark_partition_id()).agg(*totals).collect()), strict=True
    )
    ranges = dict(
        zip(parts, zip(itertools.accumulate(counts, initial=0), counts, strict=False), strict=True)
    )

    def run_round(pass_: bytes) -> bytes | None:
        sums = frame.mapInArrow(_Round(pass_, width, ranges, keywords), _SUMS)
        groups = parts[-1] + 1
        while groups > _FAN_IN:
            groups = -(-groups // _FAN_IN)
            sums = sums.withColumn("group", (sums["part"] / _FAN_IN).cast("long"))
            sums = sums.repartition(groups, "group").groupBy("group").applyInArrow(_add, _SUMS)
        (total,) = _add(sums.toArrow()).to_pylist()
        if total["error"]:
            raise pickle.loads(total["error"])
        if total["rows"] != sum(counts):
            raise _ChangedError("the DataFrame lost some partitions; checkpoint it first")
        return total["summary"]  # type: ignore[no-any-return]

    shape = core.Shape(
        width,
        sum(counts),
        sum(filter(None, values)),
        any(sparse),
        has_labels="label" in frame.columns,
        total_weight=sum(filter(None, weights)) if has_weights else None,
    )
    options = core.FitOptions(_native.default_threads(), [], None, False)
    return core.fit_by_rounds(spec, shape, run_round, options)
