"""Estimators to and from the registry, and the client's commands for its upkeep."""

import json

import lowrank
import numpy as np
import onnxruntime
import pandas as pd
import pyarrow as pa
import pytest
from harness import BIN, IS_SANITIZED, Cli, Cluster
from numpy.testing import assert_allclose, assert_array_equal
from reference import decaying, two_pass_pca
from sklearn.base import clone
from sklearn.decomposition import PCA

ROWS = decaying(120, 5) + 1
LABELS = np.arange(120) % 3
TABLE = pd.DataFrame(ROWS, columns=list("abcde"))
ESTIMATORS = [
    lowrank.PCA(2, whiten=True, standardize=True),
    lowrank.PCA(2, center=False),
    lowrank.IncrementalPCA(3),
    lowrank.TruncatedSVD(random_state=0),
    lowrank.GaussianRandomProjection(3, random_state=4),
    lowrank.SparseRandomProjection(3, density=0.8, random_state=4),
    lowrank.KernelPCA(3, kernel="poly", degree=2, random_state=0),
    lowrank.LinearDiscriminantAnalysis(shrinkage=0.2),
    lowrank.SpectralClustering(3, affinity="nearest_neighbors", random_state=1),
    lowrank.SpectralClustering(3, gamma=0.1, random_state=1),
    lowrank.LocallyLinearEmbedding(n_neighbors=9, random_state=0),
    lowrank.Isomap(n_neighbors=9),
    lowrank.MDS(max_iter=500, random_state=0),
    lowrank.TSNE(perplexity=9, max_iter=90, random_state=2),
    lowrank.UMAP(7, min_dist=0.3, n_epochs=30, random_state=2),
]


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    cluster = Cluster(tmp_path_factory.mktemp("served"))
    try:
        cluster.start_server()
        cluster.add_worker("w", {"rows.npy": ROWS, "more.npy": ROWS[::2] * 2})
        yield cluster
    finally:
        cluster.stop()


@pytest.fixture
def client(served, monkeypatch):
    monkeypatch.setenv("LOWRANK_BIN", str(BIN))
    with lowrank.Client(served.address) as client:
        yield client


def outputs(estimator, rows):
    return (
        estimator.transform(rows)
        if hasattr(estimator, "transform")
        else estimator.predict(rows)[:, None]
    )


@pytest.mark.filterwarnings("ignore:y was not used")
@pytest.mark.parametrize("estimator", ESTIMATORS, ids=lambda each: type(each).__name__)
def test_a_published_estimator_serves_loads_and_refits(client, estimator):
    if IS_SANITIZED and isinstance(estimator, lowrank.UMAP):
        pytest.skip("the server and the module are then two builds, which round float32 otherwise")
    new = TABLE[:9] + 0.1
    expected = outputs(estimator.fit(TABLE, LABELS), new)
    version = client.publish(estimator, "m")
    assert version.feature_names == tuple("abcde") and version.n_samples == 120
    assert_allclose(client.project(version, new.iloc[:, ::-1]), expected, atol=1e-9)
    loaded = client.load(version)
    assert type(loaded).__name__ == type(estimator).__name__.removeprefix("Incremental")
    assert_allclose(outputs(loaded, new), expected, atol=1e-9)
    assert_allclose(outputs(clone(loaded).fit(TABLE, LABELS), new), expected, atol=1e-9)
    assert_allclose(client.project(client.publish(loaded, "again"), new), expected, atol=1e-9)


def test_lda_publishes_the_axes_that_it_gives_and_loads_as_a_classifier(client):
    ours = lowrank.LinearDiscriminantAnalysis(priors=[0.1, 0.1, 0.8], n_components=1).fit(
        ROWS, LABELS
    )
    expected = (ROWS - ours.xbar_) @ ours.scalings_[:, :1]
    assert_allclose(client.project(client.publish(ours, "lda"), ROWS), expected, atol=1e-10)
    for labels in LABELS * 5, LABELS == 1:
        whole = lowrank.LinearDiscriminantAnalysis().fit(ROWS, labels)
        loaded = client.load(client.publish(whole, "lda"))
        assert_array_equal(loaded.predict(ROWS), whole.predict(ROWS), strict=True)


def test_an_incremental_fit_goes_on_as_an_exact_update(client):
    client.publish(lowrank.IncrementalPCA(2).fit(ROWS), "growing")
    version = client.train("more.npy", update="growing")
    exact = two_pass_pca(np.r_[ROWS, ROWS[::2] * 2])
    assert_allclose(version.explained_variance, exact.variances[:2], rtol=1e-12)


def test_a_vector_column_keeps_its_name(client):
    table = pa.table({"body": ROWS.tolist()})
    estimator = lowrank.PCA(2).fit(table)
    version = client.publish(estimator, "vectors")
    wider = table.append_column("id", [range(120)])
    assert_allclose(client.project(version, wider), estimator.transform(table), atol=1e-12)
    assert_allclose(client.load(version).transform(wider), estimator.transform(table), atol=1e-12)


@pytest.mark.parametrize(
    "options",
    [
        {"after": "base"},
        {"missing": "mean"},
        {"method": "mds"},
        {"align": "rotate", "align_to": "base"},
    ],
    ids=str,
)
def test_a_model_that_no_estimator_could_fit_still_loads(client, options):
    client.train("more.npy", "base", components=2, align="none")
    version = client.train("rows.npy", "odd", components=2, **options)
    loaded, rows = client.load(version), ROWS.copy()
    rows[0, 0] = np.nan if "missing" in options else 0
    assert_allclose(loaded.transform(rows), client.project(version, rows), atol=1e-12)
    with pytest.raises(ValueError, match="FrozenEstimator"):
        loaded.fit(ROWS)


def test_what_cannot_be_published(client):
    edited = lowrank.PCA(2).fit(ROWS)
    edited.components_[0] *= -1
    for estimator, name, message in [
        (edited, "m", "changed after the fit"),
        (lowrank.UMAP(), "m", "not fitted"),
        (PCA(2).fit(ROWS), "m", "give an estimator of lowrank"),
        (lowrank.PCA(2).fit(ROWS), "", "name is required"),
        (lowrank.PCA(2).fit(ROWS), "a b", "name"),
    ]:
        with pytest.raises(ValueError, match=message):
            client.publish(estimator, name)


def test_diff_and_prune(client, served):
    first, second, third = (
        client.train(data, "kept", components=2) for data in ("rows.npy", "more.npy", "rows.npy")
    )
    diff = client.diff(first, second)
    axes = (two_pass_pca(rows).components[:2] for rows in (ROWS, ROWS[::2] * 2))
    cosines = np.linalg.svd(next(axes) @ next(axes).T, compute_uv=False)
    assert_allclose(np.sort(diff.principal_angles), np.degrees(np.arccos(cosines)), rtol=1e-6)
    assert_allclose(diff.mean_shift, np.linalg.norm(ROWS.mean(0) - 2 * ROWS[::2].mean(0)))
    with pytest.raises(lowrank.NotFoundError):
        client.diff(first, "absent")
    client.set_alias(first, "prod")
    assert client.prune("kept", keep=1, dry_run=True) == client.prune("kept", keep=1) == [2]
    assert client.models("kept") == [client.model("kept@prod"), third]


def test_export_import_and_backup(client, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    version, scores = (
        client.train("rows.npy", "moved", components=2),
        two_pass_pca(ROWS).project(ROWS, 2),
    )
    client.export_model(version, "-m.npz")
    assert_allclose(lowrank.to_sklearn("-m.npz").transform(ROWS), scores, atol=1e-12)
    client.export_model(version, "m.onnx", dtype="float64")
    session = onnxruntime.InferenceSession("m.onnx")
    assert_allclose(session.run(None, {session.get_inputs()[0].name: ROWS})[0], scores, atol=1e-12)
    client.export_model(version, tmp_path / "m.lowrank", summary=False)
    assert client.import_model("m.lowrank").ref == "moved:2"
    assert_allclose(
        client.project(client.import_model("m.lowrank", "copy"), ROWS), scores, atol=1e-12
    )
    with pytest.raises(
        lowrank.InvalidArgumentError, match=r"m\.onnx: .*not a usable \.lowrank file"
    ):
        client.import_model("m.onnx")
    with pytest.raises(lowrank.NotFoundError, match="absent"):
        client.import_model("absent.lowrank")
    client.backup("backup")
    restored = Cli(tmp_path, LOWRANK_STATE_DIR=tmp_path / "backup").json("models", "list")
    assert len(restored) == len(client.models()) and "copy" in json.dumps(restored)


def test_projecting_files_on_the_workers(client, served):
    version = client.train("rows.npy", "batch", components=3)
    done = client.project_files(version, ["rows.npy", "more.npy"], output_dir="out", components=2)
    assert (done.ref, done.n_samples) == (version.ref, 180)
    written = np.load(next((served.root / "w/out").glob("rows*")))
    assert_allclose(written, two_pass_pca(ROWS).project(ROWS, 2), atol=1e-12)
    with pytest.raises(lowrank.InvalidArgumentError, match="no option 'whiten'"):
        client.project_files(version, "rows.npy", output_dir="out", whiten=True)
