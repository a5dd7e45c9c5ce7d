"""Every estimator, against scikit-learn's checks and its own classes."""

import inspect
import pickle
import re
import subprocess
import sys
from pathlib import Path

import lowrank
import numpy as np
import pytest
from harness import ENV, PATIENCE
from numpy.testing import assert_allclose, assert_array_equal
from reference import decaying, two_pass_pca, word_counts
from scipy import sparse
from scipy.spatial.distance import pdist, squareform
from sklearn import cluster, decomposition, discriminant_analysis, manifold, random_projection
from sklearn.base import clone
from sklearn.datasets import load_digits, load_iris, load_wine, make_blobs, make_moons, make_s_curve
from sklearn.exceptions import NotFittedError
from sklearn.metrics import adjusted_rand_score
from sklearn.utils.estimator_checks import check_dataframe_column_names_consistency, check_estimator

ROWS = decaying(300, 8) + 2
NAMES = list(lowrank._ESTIMATORS)
PEERS = cluster, decomposition, discriminant_analysis, manifold, random_projection
# What docs/reference/python.md says of the tests that do not pass.
KNOWN_DIFFERENCES = {
    "test_fit_mle_too_few_samples",
    "test_n_components_mle_error",
    "test_pca_dtype_preservation",
    "test_pca_explained_variance_empirical",
    "test_pca_score",
    "test_pca_svd_solver_auto",
    "test_pca_validation",
    "test_sparse_pca_solver_error",
}


def assert_same_up_to_sign(ours, theirs, atol):
    assert_allclose(ours * np.sign(np.sum(ours * theirs, axis=0)), theirs, atol=atol, rtol=0)


@pytest.mark.filterwarnings("ignore::lowrank.LowrankWarning")
@pytest.mark.parametrize("name", NAMES)
def test_check_estimator(name):
    # No default random projection could reduce the checks' few features, nor does scikit-learn's.
    estimator = getattr(lowrank, name)(**({"n_components": 2} if "Random" in name else {}))
    results = check_estimator(estimator, on_skip=None)
    # scikit-learn runs that one only if SciPy was imported with SCIPY_ARRAY_API set.
    others = {each["check_name"] for each in results if each["status"] != "passed"}
    assert len(results) > 40 and others <= {"check_array_api_input"}
    check_dataframe_column_names_consistency(name, estimator)


def test_scikit_learns_own_tests_of_pca(tmp_path):
    command = [sys.executable, "-m", "pytest", "-q", "--tb=no", "-p", "substitute_pca", "--pyargs"]
    output = subprocess.run(
        [*command, "sklearn.decomposition.tests.test_pca"],
        cwd=tmp_path,
        env=ENV | {"PYTHONPATH": str(Path(__file__).parent), "OMP_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
        timeout=PATIENCE,
    ).stdout
    assert set(re.findall(r"(?m)^FAILED \S*::(\w+)", output)) == KNOWN_DIFFERENCES
    assert int(re.search(r"(\d+) passed", output)[1]) >= 350


# The reference gives the reason.
OUR_DEFAULTS = {("SpectralClustering", "affinity"): "auto", ("SpectralClustering", "gamma"): None}


@pytest.mark.parametrize("name", NAMES[:-1])
def test_it_has_the_peers_parameters_and_methods(name):
    ours, peer = getattr(lowrank, name), next(getattr(x, name) for x in PEERS if hasattr(x, name))
    known = inspect.signature(ours).parameters
    for place, theirs in enumerate(inspect.signature(peer).parameters.values()):
        default = OUR_DEFAULTS.get((name, theirs.name), theirs.default)
        assert known[theirs.name].default == default or default == "warn"
        if theirs.kind is theirs.POSITIONAL_OR_KEYWORD:
            assert list(known)[place] == theirs.name
    methods = {each for each in dir(peer) if not re.match("_|set_.*_request", each)}
    assert not methods - set(dir(ours))


@pytest.mark.parametrize(
    ("estimator", "message"),
    [
        (
            lowrank.PCA(power_iteration_normalizer="LU"),
            "'LU', which .* cannot honour; give 'auto' or 'QR'",
        ),
        (lowrank.PCA(svd_solver="full", mode="randomized"), "contradicts"),
        (lowrank.PCA(n_jobs=0), "n_jobs is 0"),
        (lowrank.PCA(2, iterated_power=-1), "iterated_power is -1"),
        (lowrank.TruncatedSVD("2"), "n_components is '2'"),
        (lowrank.KernelPCA(kernel="sigmoid"), "kernel is 'sigmoid'; it must be one of"),
        (lowrank.KernelPCA(alpha=0.1), "alpha is 0.1"),
        (lowrank.Isomap(n_neighbors=2.5), "n_neighbors is 2.5"),
        (lowrank.TSNE(init=ROWS[:, :2]), r"init is an array of shape \(300, 2\)"),
        (lowrank.UMAP(metric="hamming"), "metric is 'hamming'"),
        (lowrank.MDS(metric_mds=False), "metric_mds is False"),
        (lowrank.GaussianRandomProjection(0), "n_components is 0"),
    ],
    ids=lambda each: type(each).__name__,
)
def test_a_parameter_that_cannot_be_honoured_is_an_error(estimator, message):
    with pytest.raises(lowrank.InvalidParameterError, match=message) as raised:
        estimator.fit(ROWS)
    assert isinstance(raised.value, ValueError) and isinstance(raised.value, TypeError)


def test_the_cores_errors_name_parameters_and_leave_no_model():
    estimator = lowrank.Isomap().fit(ROWS)
    with pytest.raises(ValueError, match="n_neighbors is 300, but each of the 300 rows"):
        estimator.set_params(n_neighbors=300).fit(ROWS)
    with pytest.raises(NotFittedError):
        estimator.transform(ROWS)
    with pytest.raises(MemoryError, match="landmarks="):
        lowrank.Isomap(landmarks=10**7).fit(np.broadcast_to(1.0, (10**7, 2)))


def test_pca_without_centring_and_without_components():
    ours = lowrank.PCA(3, center=False).fit(ROWS)
    _, values, axes = np.linalg.svd(ROWS, full_matrices=False)
    assert_allclose(ours.singular_values_, values[:3], rtol=1e-12)
    assert_same_up_to_sign(ours.transform(ROWS), ROWS @ axes[:3].T, 1e-10)
    for size in 0, 3:
        ours, peer = (
            lowrank.PCA(size).fit(ROWS),
            decomposition.PCA(size, svd_solver="full").fit(ROWS),
        )
        assert_allclose(ours.score_samples(ROWS), peer.score_samples(ROWS), rtol=1e-10)
        assert_allclose(ours.get_covariance(), peer.get_covariance(), atol=1e-12)
        assert_allclose(ours.get_precision(), peer.get_precision(), atol=1e-9)
        assert ours.transform(ROWS).shape == (300, size)


@pytest.mark.parametrize("width", [8, 120])
@pytest.mark.parametrize("seed", range(5))
def test_partial_fit_equals_one_fit_of_all_the_rows(seed, width):
    dice = np.random.default_rng(seed)
    rows = (decaying(200, width) + 1000).astype("f4")
    ours, exact = lowrank.IncrementalPCA(3), two_pass_pca(rows.astype("f8"))
    for batch in np.split(rows, np.unique(dice.integers(4, 199, 12))):
        ours = pickle.loads(pickle.dumps(ours)).partial_fit(
            sparse.csr_array(batch) if dice.random() < 0.3 else batch
        )
    with pytest.raises(ValueError, match=r"NaN, first at X\[0, 0\]"):
        ours.partial_fit(rows[:1] * np.nan)
    assert ours.n_samples_seen_ == 200
    assert_allclose(ours.explained_variance_, exact.variances[:3], rtol=1e-9)
    assert_allclose(ours.var_, rows.var(axis=0, dtype="f8"), rtol=1e-9)
    assert_allclose(
        ours.transform(rows.astype("f8")), exact.project(rows.astype("f8"), 3), atol=1e-8
    )


@pytest.mark.parametrize("options", [{}, {"algorithm": "arpack"}, {"n_iter": 20}])
def test_truncated_svd(options):
    rows = word_counts(400, 90).astype("f8")
    ours = lowrank.TruncatedSVD(4, **options).fit(rows)
    peer = decomposition.TruncatedSVD(4, algorithm="arpack").fit(rows)
    for name in (
        "components_",
        "explained_variance_",
        "explained_variance_ratio_",
        "singular_values_",
    ):
        assert_allclose(getattr(ours, name), getattr(peer, name), atol=1e-9)
    scores = peer.transform(rows)
    assert_allclose(ours.transform(rows), scores, atol=1e-8)
    assert_allclose(ours.inverse_transform(scores), peer.inverse_transform(scores), atol=1e-8)


@pytest.mark.parametrize("name", ["GaussianRandomProjection", "SparseRandomProjection"])
def test_random_projections(name):
    rows = np.random.default_rng(0).standard_normal((40, 3000))
    ours = getattr(lowrank, name)(eps=0.4, compute_inverse_components=True, random_state=1).fit(
        rows
    )
    assert ours.n_components_ == random_projection.johnson_lindenstrauss_min_dim(40, eps=0.4)
    scores, matrix = ours.transform(rows), sparse.csr_array(ours.components_).toarray()
    assert np.abs(pdist(scores, "sqeuclidean") / pdist(rows, "sqeuclidean") - 1).max() < 0.4
    assert_allclose(scores, rows @ matrix.T, atol=1e-10)
    assert_allclose(ours.inverse_components_, np.linalg.pinv(matrix), atol=1e-10)
    assert_allclose(ours.inverse_transform(scores), scores @ ours.inverse_components_.T, atol=1e-10)
    assert sparse.issparse(ours.transform(sparse.csr_array(rows))) == name.startswith("Sparse")
    unseeded = ours.set_params(random_state=None)
    assert not np.allclose(unseeded.fit_transform(rows), unseeded.fit_transform(rows))


@pytest.mark.parametrize("kernel", ["linear", "poly", "rbf"])
def test_kernel_pca(kernel):
    rows = decaying(1200, 8)
    ours = lowrank.KernelPCA(3, kernel=kernel, gamma=0.05).fit(rows)
    peer = decomposition.KernelPCA(3, kernel=kernel, gamma=0.05, random_state=0).fit(rows)
    assert_allclose(ours.eigenvalues_, peer.eigenvalues_, rtol=1e-8)
    assert_same_up_to_sign(ours.eigenvectors_, peer.eigenvectors_, 1e-8)
    assert_same_up_to_sign(ours.transform(rows[:9] + 0.1), peer.transform(rows[:9] + 0.1), 1e-7)
    with pytest.raises(NotFittedError, match="fit_inverse_transform=True"):
        ours.inverse_transform(rows[:, :3])


def test_an_approximation_that_was_not_asked_for_warns(recwarn):
    rows = decaying(10_500, 3)
    lowrank.KernelPCA(2, kernel="rbf", landmarks=50).fit(rows)
    assert not recwarn
    for estimator in (
        lowrank.KernelPCA(2, kernel="rbf"),
        lowrank.LocallyLinearEmbedding(n_neighbors=12),
    ):
        with pytest.warns(lowrank.LowrankWarning, match="of the 10,500 rows.*set landmarks"):
            estimator.fit(rows)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"n_components": 1},
        {"priors": [0.7, 0.2, 0.1]},
        {"solver": "lsqr"},
        {"solver": "lsqr", "shrinkage": 0.3},
    ],
    ids=str,
)
def test_lda(options):
    rows, codes = load_wine(return_X_y=True)
    labels = np.array(["red", "10", "9"])[codes]
    ours = lowrank.LinearDiscriminantAnalysis(**options).fit(rows, labels)
    peer = discriminant_analysis.LinearDiscriminantAnalysis(**options).fit(rows, labels)
    assert_array_equal(ours.predict(rows), peer.predict(rows))
    assert_allclose(ours.predict_proba(rows), peer.predict_proba(rows), atol=1e-9)
    assert_allclose(ours.means_, peer.means_)
    if "solver" not in options:
        for name in "coef_", "intercept_", "xbar_", "priors_", "explained_variance_ratio_":
            assert_allclose(getattr(ours, name), getattr(peer, name), rtol=1e-8)
        assert_same_up_to_sign(ours.transform(rows), peer.transform(rows), 1e-9)


def test_lda_keeps_apart_labels_that_a_file_would_not():
    rows, codes = load_iris(return_X_y=True)
    labels = np.array(["1", "1.0", ""])[codes]
    ours = lowrank.LinearDiscriminantAnalysis().fit(rows, labels)
    assert ours.score(rows, labels) == pytest.approx(0.98)


@pytest.mark.parametrize("seed", range(8))
def test_spectral_clustering_by_default_is_about_as_good_as_scikit_learns(seed):
    rows, truth = make_blobs(300, random_state=seed)
    ours, peer = (
        adjusted_rand_score(truth, module.SpectralClustering(3, random_state=0).fit_predict(rows))
        for module in (lowrank, cluster)
    )
    assert ours > peer - 0.1


def test_a_kernel_says_that_it_is_not_normalised():
    rows, truth = make_blobs(600, random_state=2, cluster_std=0.6)
    with pytest.warns(lowrank.LowrankWarning, match='give affinity="nearest_neighbors"'):
        labels = lowrank.SpectralClustering(3, gamma=1.0, random_state=0).fit_predict(rows)
    assert adjusted_rand_score(truth, labels) > 0.98


def test_a_fixed_number_of_iterations_warns_only_of_a_notable_error(recwarn):
    lowrank.TruncatedSVD(10, n_iter=7, random_state=42).fit(load_digits().data)
    assert not recwarn
    noise = np.random.default_rng(0).standard_normal((600, 500))
    with pytest.warns(lowrank.LowrankWarning, match="with n_iter=0, a variance may be off"):
        lowrank.TruncatedSVD(10, n_iter=0).fit(noise)


def test_verbose_reports_the_fit_and_cosine_has_a_cure(capsys):
    rows = load_iris().data
    lowrank.UMAP(verbose=True, n_epochs=5).fit(rows)
    assert capsys.readouterr().out.startswith("[UMAP] fitted 150 rows of 4 features")
    with pytest.raises(ValueError, match="'l2', after a Normalizer"):
        lowrank.TSNE(metric="cosine").fit(rows)
    with pytest.raises(ValueError, match="only PCA reads files"):
        lowrank.TruncatedSVD().fit("rows.csv")


def test_spectral_clustering():
    moons, blobs = (
        make_moons(1500, noise=0.06, random_state=0),
        make_blobs(600, random_state=2, cluster_std=0.6),
    )
    for (rows, truth), options in (moons, {"affinity": "nearest_neighbors"}), (blobs, {}):
        ours = lowrank.SpectralClustering(len(set(truth)), random_state=0, **options)
        assert adjusted_rand_score(truth, ours.fit_predict(rows)) > 0.98
        assert_array_equal(ours.predict(rows + 1e-9), ours.labels_)


@pytest.mark.parametrize("name", ["Isomap", "LocallyLinearEmbedding"])
def test_isomap_and_lle(name):
    rows, new = np.split(make_s_curve(420, random_state=0)[0], [400])
    ours, peer = (
        getattr(x, name)(n_neighbors=10, eigen_solver="dense").fit(rows)
        for x in (lowrank, manifold)
    )
    assert_same_up_to_sign(ours.embedding_, peer.embedding_, 1e-6)
    assert_same_up_to_sign(ours.transform(new), peer.transform(new), 1e-6)
    error = [
        x.reconstruction_error() if name == "Isomap" else x.reconstruction_error_
        for x in (ours, peer)
    ]
    assert_allclose(*error, rtol=1e-5)


@pytest.mark.parametrize("metric", ["euclidean", "precomputed"])
def test_mds(metric):
    rows = load_iris().data[::2]
    given = squareform(pdist(rows)) if metric == "precomputed" else rows
    ours = lowrank.MDS(metric=metric).fit(given)
    assert_allclose(ours.stress_, np.sum((pdist(ours.embedding_) - pdist(rows)) ** 2), rtol=1e-6)
    assert (
        ours.stress_ <= 1.001 * manifold.MDS(metric=metric, init="classical_mds").fit(given).stress_
    )


@pytest.mark.parametrize("name", ["TSNE", "UMAP"])
def test_maps_of_the_digits(name):
    rows = load_digits().data[:900]
    ours = getattr(lowrank, name)(random_state=0)
    positions = ours.fit_transform(rows)
    assert manifold.trustworthiness(rows, positions) > 0.985
    assert_array_equal(clone(ours).set_params(n_jobs=1).fit(rows).embedding_, positions)


def test_umap_says_that_it_does_not_use_labels():
    with pytest.warns(lowrank.LowrankWarning, match="y was not used"):
        lowrank.UMAP(n_epochs=5).fit(ROWS, np.arange(300) % 2)
