"""lowrank.dask, on a cluster of two worker processes."""

import os
import pickle

import dask
import dask.array as da
import dask.dataframe as dd
import lowrank.dask
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose
from reference import decaying, two_pass_pca
from scipy import sparse
from sklearn.base import clone

pytestmark = pytest.mark.xdist_group("dask")
ROWS = decaying(600, 40) + 3
LABELS = np.arange(600) % 3
CHUNKS = (0, 1, 150, 0, *[41] * 9, 80, 0)
CASES = {
    "regular": ("PCA", {"n_components": 3}),
    "randomized": ("PCA", {"n_components": 3, "svd_solver": "randomized"}),
    "kernel": (
        "KernelPCA",
        {"n_components": 3, "kernel": "rbf", "landmarks": 60, "random_state": 0},
    ),
    "incremental": ("IncrementalPCA", {"n_components": 3}),
    "svd": ("TruncatedSVD", {}),
    "gaussian": ("GaussianRandomProjection", {"n_components": 3, "random_state": 0}),
    "sparse": ("SparseRandomProjection", {"n_components": 3, "random_state": 0}),
    "lda": ("LinearDiscriminantAnalysis", {}),
    "spectral": (
        "SpectralClustering",
        {"affinity": "nearest_neighbors", "landmarks": 80, "random_state": 0},
    ),
    "lle": ("LocallyLinearEmbedding", {"n_neighbors": 12, "landmarks": 90, "random_state": 0}),
    "isomap": ("Isomap", {"n_neighbors": 12, "landmarks": 90}),
    "mds": ("MDS", {"landmarks": 90, "max_iter": 2000, "random_state": 0}),
    "tsne": ("TSNE", {"max_iter": 50, "random_state": 0}),
    "umap": ("UMAP", {"n_epochs": 20, "landmarks": 200, "random_state": 0}),
}


@pytest.fixture(scope="module", autouse=True)
def client(tmp_path_factory):
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "local_directory": tmp_path_factory.mktemp("dask"),
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


def lazy(rows=ROWS):
    return da.from_array(rows, chunks=(CHUNKS, rows.shape[1]))


def fit_both(case, array):
    name, options = CASES[case]
    labels = LABELS if case == "lda" else None
    ours, local = (getattr(module, name)(**options) for module in (lowrank.dask, lowrank))
    apply = "predict" if case == "spectral" else "transform"
    result = getattr(ours.fit(array, labels), apply)(lazy())
    assert isinstance(result, da.Array)
    assert_allclose(result.compute(), getattr(local.fit(ROWS, labels), apply)(ROWS), atol=1e-8)
    return ours


@pytest.mark.parametrize("case", CASES)
def test_every_method_equals_a_local_fit(case):
    fit_both(case, lazy())


@pytest.mark.parametrize("case", ["regular", "randomized", "kernel"])
def test_a_task_whose_worker_dies_is_counted_once(case, tmp_path):
    mark = tmp_path / "died"

    def read(block):
        if len(block) == 80 and not mark.exists():
            mark.touch()
            os._exit(1)
        return block

    fit_both(case, lazy().map_blocks(read, meta=ROWS[:0]))
    assert mark.exists()


def test_frames_unknown_chunks_split_rows_and_sparse_blocks():
    exact = two_pass_pca(ROWS).project(ROWS, 2)
    table = pd.DataFrame(ROWS).add_prefix("c")
    frame, array = dd.from_pandas(table, npartitions=4), lazy()
    as_sparse = array.map_blocks(sparse.csr_array, meta=sparse.csr_array((0, 0)))
    for given in array[array[:, 0] > -99], array.rechunk((100, 7)), as_sparse, frame:
        estimator = lowrank.dask.PCA(2)
        scores = estimator.fit_transform(given)
        assert_allclose(scores.compute(), exact, atol=1e-9)
    assert list(estimator.feature_names_in_) == list(table)
    assert_allclose(pickle.loads(pickle.dumps(estimator)).transform(table), exact, atol=1e-9)
    assert_allclose(
        estimator.inverse_transform(scores).compute(), estimator.inverse_transform(exact)
    )
    assert estimator.score(frame) == pytest.approx(estimator.score(table))
    with pytest.raises(ValueError, match="same order"):
        estimator.transform(frame[list(table)[::-1]])


def test_frames_of_nullable_boolean_and_list_columns():
    lists = pd.array(ROWS[:, 1:].tolist(), pd.ArrowDtype(pa.list_(pa.float64())))
    table = pd.DataFrame({"a": pd.array(ROWS[:, 0], "Float64"), "b": ROWS[:, 0] > 0, "v": lists})
    rows = np.c_[ROWS[:, 0], ROWS[:, 0] > 0, ROWS[:, 1:]][200:]
    frame = dd.from_pandas(table.assign(id=range(len(table))), npartitions=5)
    frame = frame[frame["id"] >= 200]  # The first partition is now empty.
    estimator = lowrank.dask.PCA(2).fit(frame[["a", "b", "v"]])
    exact = two_pass_pca(rows).project(rows, 2)
    assert_allclose(estimator.transform(frame).compute(), exact, atol=1e-9)
    with pytest.raises(ValueError, match="column 'name'"):
        estimator.fit(frame.assign(name="x"))


def test_transform_reads_nothing_until_it_is_computed_and_keeps_its_model():
    estimator = lowrank.dask.PCA(2).fit(ROWS)
    failing = da.from_delayed(dask.delayed(lambda: 1 / 0)(), (5, 40), "f4")
    assert (estimator.transform(failing).shape, estimator.transform(failing).dtype) == (
        (5, 2),
        "f4",
    )
    scores, expected = estimator.transform(lazy()), estimator.transform(ROWS)
    estimator.fit(ROWS[:50])
    assert_allclose(scores.compute(), expected)


def test_errors_are_those_of_a_local_fit():
    rows = ROWS.copy()
    rows[400, 7] = np.nan
    estimator = lowrank.dask.PCA(2)
    for given, message in [
        (lazy(rows), r"NaN, first at X\[400, 7\]"),
        (lazy()[:0], "no rows"),
        (lazy()[:, 0], "1 dimensions"),
        (lazy()[:, :1], "give n_components=1 or less"),
    ]:
        with pytest.raises(ValueError, match=message):
            clone(estimator).fit(given)
    with pytest.raises(ValueError, match="X has 3 features"):
        estimator.fit(lazy()).transform(lazy()[:, :3])
