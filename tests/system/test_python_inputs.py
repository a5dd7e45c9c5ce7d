"""What the estimators read, and how they behave in a process that does other things too."""

import multiprocessing
import pickle
import signal
import subprocess
import sys
import threading
import tracemalloc
import weakref

import joblib
import lowrank
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from harness import ENV, PATIENCE
from numpy.testing import assert_allclose, assert_array_equal
from reference import decaying, two_pass_pca
from scipy import sparse

ROWS = np.round(np.abs(decaying(5000, 6)) * 20).clip(0, 127)
SCORES = two_pass_pca(ROWS).project(ROWS, 2)
BATCHES = np.split(ROWS, [0, 7, 7, 2500])


def vectors(rows, fixed=True):
    column = pa.FixedSizeListArray.from_arrays(rows.ravel(), rows.shape[1])
    return column if fixed else column.cast(pa.list_(column.type.value_type))


def unaligned(rows):
    return np.frombuffer(b" " + rows.tobytes(), rows.dtype, offset=1).reshape(rows.shape)


def with_duplicates(rows):
    """Each entry is stored as two halves, and the columns of a row go downwards."""
    count, width = rows.shape
    columns = np.tile(np.arange(width)[::-1], 2 * count)
    values = np.tile(rows[:, ::-1] / 2, 2).ravel()
    return sparse.csr_array((values, columns, np.arange(count + 1) * 2 * width), rows.shape)


class Rereadable:
    def __init__(self, batches):
        self.batches, self.reads = batches, 0

    def __iter__(self):
        self.reads += 1
        return iter(self.batches)


class ArrowStream:
    """As DuckDB's results are."""

    def __init__(self, table):
        self.__arrow_c_stream__ = table.__arrow_c_stream__


KINDS = {
    **{
        name: lambda name=name: ROWS.astype(name)
        for name in "f2 f4 i1 u1 i2 u2 i4 u4 i8 u8 >f8 g O".split()
    },
    "lists": ROWS.tolist,
    "fortran": lambda: np.asfortranarray(ROWS),
    "strided": lambda: np.repeat(ROWS[::-1], 2, axis=1)[::-1, ::2],
    "unaligned": lambda: unaligned(ROWS),
    **{
        name: lambda name=name: sparse.coo_array(ROWS).asformat(name)
        for name in ("csr", "csc", "coo", "lil")
    },
    "duplicates": lambda: with_duplicates(ROWS),
    "pandas": lambda: pd.DataFrame(ROWS).astype({0: "i4", 1: "Float64"}),
    "polars": lambda: pl.DataFrame(ROWS),
    "arrow vectors": lambda: pa.table({"v": vectors(ROWS)}),
    "arrow chunks": lambda: pa.table({"v": pa.chunked_array([vectors(x, False) for x in BATCHES])}),
    "arrow slice": lambda: vectors(np.r_[ROWS[:3], ROWS], False)[3:],
    "arrow reader": lambda: pa.table({"v": vectors(ROWS)}).to_reader(999),
    "arrow stream": lambda: ArrowStream(pa.table({"v": vectors(ROWS)})),
    "polars lists": lambda: pl.DataFrame({"v": ROWS.tolist()}),
    "polars series": lambda: pl.Series(ROWS),
    "pandas series": lambda: pd.Series(list(ROWS)),
    "batches": lambda: BATCHES,
    "generator": lambda: iter(BATCHES),
    "rereadable": lambda: Rereadable(BATCHES),
    "dense and sparse": lambda: (
        sparse.csr_array(x) if i % 2 else x for i, x in enumerate(BATCHES)
    ),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("solver", ["auto", "randomized"])
def test_every_kind_of_input_gives_the_same_scores(kind, solver):
    make, estimator = KINDS[kind], lowrank.PCA(2, svd_solver=solver)
    atol = (
        1e-4
        if kind in ("f2", "f4") or (solver, kind[1:] in ("1", "2")) == ("randomized", True)
        else 1e-9
    )
    assert_allclose(estimator.fit_transform(make()), SCORES, atol=atol, rtol=0)
    assert_allclose(estimator.fit(make()).transform(make()), SCORES, atol=atol, rtol=0)
    assert estimator.n_samples_ == len(ROWS)


@pytest.mark.parametrize("scale", [1, 1e-25, 1e25])
def test_many_float32_rows_keep_their_accuracy_beside_a_large_mean(scale):
    """So many are multiplied in float32, unless the model's numbers are out of its range."""
    rows = ((decaying(30_001, 101) + 1000) * scale).astype("f4")
    estimator = lowrank.PCA(90, whiten=True, standardize=True).fit(rows)
    centred = (rows.astype("f8") - estimator.mean_) / estimator.scale_
    gain = estimator.explained_variance_**-0.5
    errors = np.abs(estimator.transform(rows) - centred @ estimator.components_.T * gain)
    assert (errors <= 1e-6 * np.outer(np.linalg.norm(centred, axis=1), gain)).all()
    rows[20_000, 100] = np.inf
    with pytest.raises(ValueError, match=r"infinity, first at X\[20000, 100\]"):
        estimator.transform(rows)


def test_the_callers_sparse_matrix_is_left_alone():
    matrix = with_duplicates(ROWS)
    lowrank.PCA(2).fit(matrix)
    assert_array_equal(matrix.indices, with_duplicates(ROWS).indices)


@pytest.mark.parametrize(
    "make",
    [
        np.asarray,
        np.asfortranarray,
        pd.DataFrame,
        lambda rows: pa.table({"v": vectors(rows, False)}),
        lambda rows: np.split(rows, 10),
    ],
)
def test_arrays_are_not_copied(make):
    rows = decaying(40_000, 64)
    given = make(rows)
    lowrank.PCA(2).fit(given)
    tracemalloc.start()  # It sees NumPy's arrays. The benchmark measures the core's memory too.
    try:
        lowrank.PCA(2).fit_transform(given)
        assert tracemalloc.get_traced_memory()[1] < rows.nbytes / 10
    finally:
        tracemalloc.stop()


def test_a_stream_is_not_kept_unless_it_must_be_read_again():
    def stream(alive):
        made = []
        for batch in np.split(ROWS, 50):
            made.append(weakref.ref(batch := batch.copy()))
            alive.append(sum(each() is not None for each in made))
            yield batch

    lowrank.PCA(2).fit(stream(alive := []))
    assert len(alive) == 50 and max(alive) in range(1, 5)
    # It keeps copies, since a generator may fill its buffer again.
    kept = lowrank.PCA(2, svd_solver="randomized").fit(stream(alive := []))
    assert len(alive) == 50 and max(alive) in range(1, 5) and kept.n_samples_ == len(ROWS)
    once, often = Rereadable(BATCHES), Rereadable(BATCHES)
    lowrank.PCA(2).fit(once)
    lowrank.KernelPCA(2, kernel="rbf", landmarks=20).fit(often)
    assert once.reads == 1 and often.reads > 2


def test_a_generator_may_fill_one_buffer_again():
    def stream():
        buffer = np.empty((100, 6))
        for buffer[:] in np.split(ROWS, 50):
            yield buffer

    assert_allclose(lowrank.PCA(2).fit_transform(stream()), SCORES, atol=1e-9)
    growing = lowrank.IncrementalPCA(2).partial_fit(stream()).partial_fit(stream())
    assert growing.n_samples_seen_ == 10_000
    assert_allclose(growing.transform(ROWS), SCORES, atol=1e-9)


def damaged(name, place, value):
    matrix = sparse.csr_array(ROWS)
    getattr(matrix, name)[place] = value
    return matrix


class Shrinking(Rereadable):
    def __iter__(self):
        self.batches = self.batches[:-1]
        return iter(self.batches)


def with_value(value, row=4000, column=3):
    rows = ROWS.copy()
    rows[row, column] = value
    return rows


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: with_value(np.nan), r"contains NaN, first at X\[4000, 3\]"),
        (lambda: sparse.csc_array(with_value(np.inf)), r"infinity, first at X\[4000, 3\]"),
        (lambda: iter(np.split(with_value(np.nan), 4)), r"first at X\[4000, 3\]"),
        (lambda: np.ma.masked_equal(with_value(-1), -1), r"first at X\[4000, 3\]"),
        (lambda: with_value(1e200), "beyond 1e140"),
        (lambda: ROWS + 1j, "Complex"),
        (lambda: ROWS[0], "Expected 2D array"),
        (lambda: ROWS.reshape(-1, 2, 3), "dim 3"),
        (lambda: ROWS[:0], "0 sample"),
        (lambda: iter([]), "no rows"),
        (lambda: [ROWS, ROWS[:, :5]], "batch 2 of X has 5 features, and not 6"),
        (lambda: pa.array([[1.0] * 6, [2.0]]), "1 at index 1, .* has 6; .* vectors of one length"),
        (lambda: pd.DataFrame(ROWS[:, :5]).assign(day=pd.Timestamp("2020")), "column 'day'"),
        (
            lambda: pd.DataFrame(ROWS).assign(note="text").rename(columns=str),
            "column 'note' is of type",
        ),
        (lambda: damaged("indices", 9, 10**6), "damaged"),
        (lambda: damaged("indices", 9, -1), "damaged"),
        (lambda: damaged("indptr", 9, 10**9), "damaged"),
    ],
)
def test_bad_rows_raise_value_error_in_fit_and_in_transform(make, message):
    for call in lowrank.PCA(2).fit, lowrank.PCA(2).fit(ROWS).transform:
        with pytest.raises(ValueError, match=message):
            call(make())


def test_an_iterable_must_repeat_itself_and_its_exception_gets_through():
    with pytest.raises(ValueError, match="gave 10000 rows when it was first read, and then 5000"):
        lowrank.PCA(2, svd_solver="randomized").fit(Shrinking([ROWS] * 3))
    with pytest.raises(ZeroDivisionError):
        lowrank.PCA(2).fit(ROWS * (1 / number) for number in (1, 0))


def test_other_threads_run_during_a_fit():
    """Python switches threads here only when one gives up the GIL."""
    model = lowrank.PCA(2).fit(ROWS)._affine()
    rows = lowrank._native.rows_of(np.broadcast_to(1.0, (5_000_000, 6)))
    out = np.zeros((5_000_000, 2))
    interval = sys.getswitchinterval()
    sys.setswitchinterval(PATIENCE)
    try:
        thread = threading.Thread(target=model.apply, args=(rows, out, False, 1))
        thread.start()
        while out[0, 0] == 0:
            thread.join(0.001)
        assert thread.is_alive()
        thread.join()
    finally:
        sys.setswitchinterval(interval)


@pytest.mark.parametrize(
    "endless",
    [
        "lowrank.PCA(2).fit(np.broadcast_to(np.arange(9.0), (10**10, 9)))",
        "lowrank.UMAP(n_epochs=10**9).fit(np.random.rand(500, 3))",
    ],
)
def test_ctrl_c_stops_a_fit(endless):
    script = f"""
import lowrank, numpy as np, os, signal, threading
signal.signal(signal.SIGINT, signal.default_int_handler)
lowrank.PCA, lowrank.UMAP
threading.Timer(0.5, os.kill, (os.getpid(), {signal.SIGINT.value})).start()
try:
    {endless}
except KeyboardInterrupt:
    print(lowrank.PCA(1).fit([[0], [2]]).explained_variance_)
"""
    done = subprocess.run(
        [sys.executable, "-c", script], env=ENV, capture_output=True, text=True, timeout=PATIENCE
    )
    assert done.stdout == "[2.]\n", done.stderr


def fitted(name):
    return getattr(lowrank, name)(n_components=2, random_state=0, n_jobs=2).fit(ROWS[:300])


def test_estimators_survive_pickling_joblib_and_a_fork():
    names = ["PCA", "KernelPCA", "SparseRandomProjection", "UMAP"]
    expected = [fitted(name).transform(ROWS[300:320]) for name in names]
    with multiprocessing.get_context("fork").Pool(2) as pool:
        forked = pool.map_async(fitted, names).get(PATIENCE)
    spawned = joblib.Parallel(2)(joblib.delayed(pickle.loads)(pickle.dumps(x)) for x in forked)
    for estimator, scores in zip(spawned, expected, strict=True):
        assert_array_equal(estimator.transform(ROWS[300:320]), scores)
