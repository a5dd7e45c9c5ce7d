"""lowrank.PCA, against scikit-learn's."""

import pickle
import tempfile

import lowrank
import numpy as np
import pandas as pd
import pytest
from harness import BIN, ROOT
from numpy.testing import assert_allclose, assert_array_equal
from reference import B, decaying, two_pass_pca, word_counts
from scipy import sparse, stats
from sklearn.base import clone
from sklearn.datasets import load_wine
from sklearn.decomposition import PCA
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import RandomizedSearchCV
from sklearn.pipeline import Pipeline
from sklearn.utils import estimator_checks

ROWS = decaying(300, 8) + 2
SPECTRUM = "explained_variance_ explained_variance_ratio_ singular_values_ noise_variance_".split()


@pytest.fixture(autouse=True, params=["binary", "pure"])
def package(request, monkeypatch):
    monkeypatch.setenv("LOWRANK_BIN", str(BIN))
    if request.param == "pure":
        request.getfixturevalue("pure_package")


@pytest.mark.filterwarnings("ignore::lowrank.LowrankWarning")
@pytest.mark.parametrize("package", ["pure"], indirect=True)
def test_check_estimator():
    results = estimator_checks.check_estimator(lowrank.PCA(), on_skip=None)
    # scikit-learn runs that one only if SciPy was imported with SCIPY_ARRAY_API set.
    others = {each["check_name"] for each in results if each["status"] != "passed"}
    assert len(results) > 40 and others <= {"check_array_api_input"}


@pytest.mark.parametrize("whiten", [False, True])
@pytest.mark.parametrize("size", [3, 0.9, "mle", None])
def test_it_equals_scikit_learn(size, whiten):
    ours = lowrank.PCA(size, whiten=whiten).fit(ROWS)
    peer = PCA(size, whiten=whiten, svd_solver="full").fit(ROWS)
    for name in [*SPECTRUM, "mean_", "n_components_", "n_samples_", "n_features_in_"]:
        assert_allclose(getattr(ours, name), getattr(peer, name), rtol=1e-10)
    assert_allclose(ours.components_, peer.components_, atol=1e-10)
    scores = peer.transform(ROWS)
    assert_allclose(ours.transform(ROWS), scores, atol=1e-10)
    assert_allclose(ours.inverse_transform(scores), peer.inverse_transform(scores), atol=1e-10)
    plain = PCA(size, svd_solver="full").fit(ROWS)
    assert_allclose(ours.score_samples(ROWS), plain.score_samples(ROWS), atol=1e-10)


@pytest.mark.parametrize("layout", [np.asarray, sparse.csc_array])
def test_standardizing_and_its_density(layout):
    rows = np.where(ROWS > 2, ROWS, 0) * np.geomspace(0.01, 1000, 8)
    scale = rows.std(axis=0, ddof=1)
    ours, peer = lowrank.PCA(3, standardize=True).fit(layout(rows)), PCA(3).fit(rows / scale)
    scores = peer.transform(rows / scale)
    assert_allclose(ours.transform(layout(rows)), scores, atol=1e-10)
    assert_allclose(ours.inverse_transform(scores), peer.inverse_transform(scores) * scale)
    covariance = np.linalg.cholesky(peer.get_covariance() * np.outer(scale, scale))
    density = stats.multivariate_normal(rows.mean(0), stats.Covariance.from_cholesky(covariance))
    assert_allclose(ours.score_samples(layout(rows)), density.logpdf(rows), rtol=1e-10)


def test_a_large_mean_costs_the_scores_no_digits():
    half = np.round(decaying(100, 8) * 64)
    rows = np.vstack([half, -half])
    expected = two_pass_pca(rows).project(rows, 3)
    assert_allclose(lowrank.PCA(3).fit_transform(rows + 2**40), expected, atol=1e-9)
    scores = lowrank.PCA(3).fit(rows + 2**22).transform((rows + 2**22).astype("f4"))
    assert scores.dtype == "f4"
    assert_allclose(scores, expected, rtol=2**-23, atol=1e-9)


def test_sparse_rows_that_would_not_fit_as_dense_ones():
    counts = word_counts(50_000, 40)
    rows = sparse.csr_array((counts.data, counts.indices * 25_000, counts.indptr), (50_000, 10**6))
    ours, dense = lowrank.PCA(2, mode="regular").fit(rows), counts.toarray()
    assert_allclose(ours.transform(rows), two_pass_pca(dense).project(dense, 2), atol=1e-10)
    assert np.isfinite(ours.score(rows))


def test_files_and_their_names(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = pd.DataFrame(ROWS, columns=list("abcdefgh"))
    table[:100].assign(id="x").to_csv("-1.csv", index=False)
    table[100:].assign(id="y").to_csv("-1.m.csv", index=False)
    expected = two_pass_pca(ROWS).project(ROWS, 2)
    ours = lowrank.PCA(2, input_options={"exclude": ["id"], "header": True, "label": ""}, n_jobs=-1)
    assert_allclose(ours.fit_transform("-*.csv"), expected, atol=1e-10)
    assert list(ours.feature_names_in_) == list(table.columns)
    copy = pickle.loads(pickle.dumps(ours))
    swapped = copy.transform([tmp_path / "-1.m.csv", "-1.csv"])
    assert_allclose(swapped, np.roll(expected, -100, axis=0), atol=1e-10)

    monkeypatch.setenv("LOWRANK_BIN", str(tmp_path))
    scores = copy.set_output(transform="pandas").transform(table[5:])
    assert list(scores.columns) == ["pca0", "pca1"] and scores.index[0] == 5
    assert_allclose(scores, expected[5:], atol=1e-10)
    with pytest.raises(lowrank.NotFoundError, match="set LOWRANK_BIN"):
        ours.fit("-1.csv")


def test_the_releases_pickle():
    estimator = pickle.loads((ROOT / "tests/fixtures/pca-estimator-1.pickle").read_bytes())
    assert_allclose(estimator.transform([[12, 20]]), [[2 / np.sqrt(8 / 3)]])
    assert_allclose(clone(estimator).fit(B).components_, estimator.components_)


def test_a_search_over_a_pipeline_equals_that_with_scikit_learn():
    rows, labels = load_wine(return_X_y=True)
    space = {"pca__n_components": range(1, 7), "pca__whiten": [True]}
    ours, peer = (
        RandomizedSearchCV(
            Pipeline([("pca", pca), ("classify", LogisticRegression())]),
            space,
            n_iter=3,
            cv=2,
            random_state=0,
        ).fit(rows, labels)
        for pca in (lowrank.PCA(), PCA())
    )
    assert_array_equal(ours.cv_results_["mean_test_score"], peer.cv_results_["mean_test_score"])
    assert_allclose(ours.predict_proba(rows), peer.predict_proba(rows), atol=1e-8)


def test_a_search_without_labels_finds_the_planted_rank():
    random = np.random.default_rng(0)
    rows = random.normal(size=(200, 3)) @ random.normal(size=(3, 20)) + random.normal(
        size=(200, 20)
    )
    search = RandomizedSearchCV(lowrank.PCA(), {"n_components": [1, 3, 12]}, n_iter=3, cv=2)
    assert search.fit(rows).best_params_ == {"n_components": 3}


def test_the_seed_reaches_randomized_mode(cli):
    rows = decaying(200, 150, smallest=0.5)
    cli.fit(rows, "-k", 2, "--mode", "randomized", "--seed", 5, "--threads", 1)
    same, other = (
        lowrank.PCA(2, mode="randomized", random_state=seed, n_jobs=1).fit(rows) for seed in (5, 6)
    )
    assert_allclose(same.components_, cli.arrays()["components"], rtol=0, atol=1e-12)
    assert np.abs(same.components_ - other.components_).max() > 1e-9


def test_it_keeps_off_the_users_server_and_state(cluster, tmp_path, monkeypatch):
    (tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "scratch"))
    monkeypatch.delenv("LOWRANK_BIN")
    monkeypatch.setenv("PATH", str(BIN))
    monkeypatch.setenv("LOWRANK_SERVER", cluster.address)
    monkeypatch.setenv("LOWRANK_STATE_DIR", str(tmp_path / "mine"))
    assert_allclose(lowrank.PCA().fit(B).explained_variance_, [8 / 3, 2 / 3])
    assert cluster.cli.json("jobs", "list") == []
    assert not (tmp_path / "mine").exists() and not list((tmp_path / "scratch").iterdir())


def test_warnings_and_errors():
    with pytest.warns(lowrank.LowrankWarning, match="rank is 2"):
        flat = lowrank.PCA(whiten=True).fit(np.c_[B, B])
    assert_array_equal(flat.transform(np.eye(4))[:, 2:], 0)
    with pytest.raises(ValueError, match="give it rows"):
        flat.transform("rows.npy")
    with pytest.raises(ValueError, match="run `lowrank score`"):
        flat.score("rows.npy")
    for options, data, message in [
        ({"n_components": 3}, B, "3 is more than the data allows"),
        ({"n_components": 1.5}, B, "n_components is 1.5"),
        ({"whiten": "no"}, B, "True or False"),
        ({"mode": "fast"}, B, "fast"),
        ({"input_options": {"server": "x"}}, "rows.npy", "no option 'server'"),
        ({}, "absent.npy", r"absent\.npy"),
    ]:
        with pytest.raises(ValueError, match=message):
            lowrank.PCA(**options).fit(data)
