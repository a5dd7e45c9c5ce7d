"""Stored models as scikit-learn's estimators, against `lowrank project`."""

import pickle

import lowrank
import numpy as np
import pandas as pd
import pytest
from harness import Cluster
from numpy.testing import assert_allclose
from reference import decaying, word_counts
from scipy import sparse
from sklearn.decomposition import PCA
from sklearn.pipeline import Pipeline

ROWS = decaying(150, 8) * np.arange(1, 9) + 5
NEW = decaying(20, 8, seed=1) + 5
WORDS = word_counts(300, 50_000)
MATRIX = "GaussianRandomProjection"


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    cluster = Cluster(tmp_path_factory.mktemp("served"))
    files = {"rows.npy": ROWS, "few.npy": ROWS[:40], "flat.npy": np.tile(ROWS[:, :2], 4)}
    try:
        cluster.start_server()
        cluster.add_worker("w", files | {"labels.npy": np.arange(150) % 4, "words.npz": WORDS})
        cluster.cli.train("few.npy", "-k", 5, "--standardize", model="base")
        cluster.cli.train("few.npy", "-k", 5, "--method", "random-projection", model="sketch")
        with lowrank.Client(cluster.address) as cluster.client:
            yield cluster
    finally:
        cluster.stop()


def both_ways(served, model):
    served.cli.run("export", model, "-o", "model.npz")
    return served.client.to_sklearn(model), lowrank.to_sklearn(served.root / "model.npz")


def classes(estimator):
    steps = estimator.named_steps.values() if isinstance(estimator, Pipeline) else [estimator]
    return " ".join(type(step).__name__ for step in steps)


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("rows.npy", "PCA"),
        ("rows.npy --whiten", "PCA"),
        ("flat.npy --whiten", "PCA"),
        ("rows.npy --whiten --standardize", "StandardScaler PCA"),
        ("rows.npy --method svd", "TruncatedSVD"),
        ("flat.npy --method svd --whiten", "TruncatedSVD StandardScaler"),
        ("rows.npy --method mds", "PCA"),
        ("rows.npy --method lda --labels labels.npy --standardize", "LinearDiscriminantAnalysis"),
        ("rows.npy --method random-projection", MATRIX),
        ("rows.npy --method random-projection --density 0.5", MATRIX),
        ("rows.npy --after base --whiten", f"{MATRIX} StandardScaler"),
        ("rows.npy --after sketch", f"{MATRIX} StandardScaler"),
        ("rows.npy --after base --method random-projection", f"{MATRIX} StandardScaler"),
    ],
)
def test_transform_gives_the_scores_of_project(served, flags, expected):
    served.cli.train(*flags.split(), "-k", 3)
    scores = served.cli.apply(NEW)
    for estimator in both_ways(served, "m"):
        assert classes(estimator) == expected
        pickled = pickle.dumps(estimator)
        assert b"lowrank" not in pickled
        assert_allclose(pickle.loads(pickled).transform(NEW), scores, rtol=0, atol=1e-12)
        assert len(estimator.get_feature_names_out()) == 3
        if "lda" not in flags:
            assert_allclose(estimator.transform(sparse.csr_array(NEW)), scores, rtol=0, atol=1e-12)
        if "PCA" in expected or "SVD" in expected:
            back = served.cli.apply(scores, "reconstruct")
            assert_allclose(estimator.inverse_transform(scores), back, rtol=0, atol=1e-12)


@pytest.mark.parametrize("flags", [[], ["--whiten"]])
def test_rotated_axes(served, flags):
    served.cli.train("few.npy", "-k", 3, model="turned")
    served.cli.train("rows.npy", "-k", 3, *flags, model="turned", align="rotate")
    scores = served.cli.apply(NEW, model="turned")
    for estimator in both_ways(served, "turned"):
        assert_allclose(estimator.transform(NEW), scores, rtol=0, atol=1e-12)


def test_sparse_columns_that_never_occurred(served):
    served.cli.train("words.npz", "-k", 3, "--standardize")
    new = word_counts(20, 50_000, seed=1)
    scores = served.cli.apply(new)
    for estimator in both_ways(served, "m"):
        assert_allclose(estimator.transform(new), scores, rtol=0, atol=1e-12)


def test_a_pca_is_as_if_scikit_learn_had_fitted_it(served):
    table = pd.DataFrame(ROWS, columns=list("abcdefgh"))
    table.to_csv(served.root / "w/table.csv", index=False)
    ours = served.client.to_sklearn(served.client.train("table.csv", "named", components=3))
    peer = PCA(3).fit(table)
    assert list(ours.feature_names_in_) == list(table.columns)
    for name in vars(peer).keys() - {"feature_names_in_"}:
        if name.endswith("_"):
            assert_allclose(getattr(ours, name), getattr(peer, name), rtol=0, atol=1e-10)
    assert_allclose(ours.score_samples(table), peer.score_samples(table), rtol=1e-10)


def test_refusals(served):
    served.cli.train("rows.npy", "--method", "kernel-pca", "-k", 2)
    served.cli.run("export", "m", "-o", "kernel.npz")
    huge = sparse.csr_array((WORDS.data, WORDS.indices, WORDS.indptr), (300, 2**30))
    sparse.save_npz(served.root / "w/huge.npz", huge)
    served.cli.train("huge.npz", "-k", 2, model="huge")
    served.cli.run("export", "huge", "-o", "huge.npz")
    for convert, source, message in [
        (served.client.to_sklearn, "m", "is not linear"),
        (served.client.to_sklearn, "huge", "too wide"),
        (lowrank.to_sklearn, served.root / "kernel.npz", "is not linear"),
        (lowrank.to_sklearn, served.root / "huge.npz", "too wide"),
        (lowrank.to_sklearn, served.root / "w/rows.npy", "that `lowrank export` wrote"),
        (lowrank.to_sklearn, served.root / "w/words.npz", "that `lowrank export` wrote"),
    ]:
        with pytest.raises(lowrank.InvalidArgumentError, match=message):
            convert(source)
