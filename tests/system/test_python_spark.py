"""lowrank.spark, on a local Spark whose tasks may be retried."""

import sys

import lowrank.spark
import numpy as np
import pyarrow as pa
import pytest
from lowrank.spark import _rounds
from numpy.testing import assert_allclose
from pyspark import TaskContext
from pyspark.ml import Pipeline, PipelineModel, feature
from pyspark.ml.functions import array_to_vector
from pyspark.ml.linalg import Vectors
from pyspark.sql import SparkSession
from reference import decaying, two_pass_pca

pytestmark = pytest.mark.xdist_group("spark")
ROWS = decaying(400, 30) + 3
LABELS = np.arange(400) % 3
# The rows at which partitions end. More than eight make a tree, and three are empty.
ENDS = [0, 1, 90, 90, 130, 170, 210, 250, 290, 400, 400]
CASES = {
    "regular": ("PCA", {"k": 3}, {"n_components": 3}),
    "randomized": (
        "PCA",
        {"k": 3, "mode": "randomized"},
        {"n_components": 3, "mode": "randomized"},
    ),
    "kernel": (
        "KernelPCA",
        {"k": 3, "landmarks": 40},
        {"n_components": 3, "kernel": "rbf", "landmarks": 40, "random_state": 0},
    ),
    "svd": ("TruncatedSVD", {"k": 2}, {}),
    "sparse": (
        "SparseRandomProjection",
        {"k": 3, "seed": 5},
        {"n_components": 3, "random_state": 5},
    ),
    "lda": ("LinearDiscriminantAnalysis", {}, {}),
    "spectral": (
        "SpectralClustering",
        {"neighbors": 10},
        {"affinity": "nearest_neighbors", "random_state": 0},
    ),
    "umap": (
        "UMAP",
        {"iterations": 20, "landmarks": 99},
        {"n_neighbors": 16, "n_epochs": 20, "landmarks": 99, "random_state": 0},
    ),
}


@pytest.fixture(scope="module")
def spark(tmp_path_factory):
    scratch = tmp_path_factory.mktemp("spark")
    settings = {
        "spark.ui.enabled": False,
        "spark.sql.shuffle.partitions": 2,
        "spark.sql.warehouse.dir": scratch,
        "spark.sql.execution.arrow.maxRecordsPerBatch": 32,
    }
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SPARK_LOCAL_IP", "127.0.0.1")
        patch.setenv("PYSPARK_PYTHON", sys.executable)
        with SparkSession.builder.master("local[2,3]").config(map=settings).getOrCreate() as spark:
            yield spark


def partitioned(spark, ends=(250, 400), rows=ROWS):
    """Each partition has the rows up to its end."""

    def make(batches):
        for part in (part for batch in batches for part in batch["id"].to_pylist()):
            ids = np.arange([0, *ends][part], ends[part])
            features = pa.array(rows[ids].tolist(), pa.list_(pa.float64()))
            yield pa.record_batch({"id": ids, "label": ids % 3, "features": features})

    parts = spark.range(len(ends), numPartitions=len(ends))
    return parts.mapInArrow(make, "id long, label long, features array<double>")


def collect(frame, column="scores"):
    return np.array(
        [np.asarray(row[column]) for row in sorted(frame.select("id", column).collect())]
    )


def assert_equals_local(case, frame, apply_to):
    name, options, local_options = CASES[case]
    model = getattr(lowrank.spark, name)(**options).fit(frame)
    local = getattr(lowrank, name)(**local_options).fit(ROWS, LABELS if case == "lda" else None)
    expected = local.predict(ROWS) if case == "spectral" else local.transform(ROWS)
    if case == "lda":  # The estimator follows scikit-learn, which divides the covariance by n.
        expected *= np.sqrt(1 - 3 / len(ROWS))
    assert model.info.n_samples == len(ROWS)
    assert_allclose(collect(model.transform(apply_to), model.getOutputCol()), expected, atol=1e-8)


@pytest.fixture(scope="module")
def frame(spark):
    return partitioned(spark).cache()


@pytest.mark.parametrize("case", list(CASES)[:3])
def test_empty_partitions_and_a_retried_task(spark, frame, case, tmp_path, monkeypatch):
    mark = tmp_path / "failed"

    class FailsOnce(_rounds._Round):
        def __call__(self, batches):
            yield from super().__call__(batches)
            if TaskContext.get().partitionId() == 5 and not mark.exists():
                mark.touch()
                raise OSError("a fault after the task has given its summary")

    monkeypatch.setattr(_rounds, "_Round", FailsOnce)
    assert_equals_local(case, partitioned(spark, ENDS), frame)
    assert mark.exists()


@pytest.mark.parametrize("case", list(CASES)[3:])
def test_other_methods_equal_a_local_fit(frame, case):
    assert_equals_local(case, frame, frame)
    assert frame.storageLevel.useMemory


def test_a_shuffle_that_is_divided_anew_for_each_query(spark):
    sizes = "advisoryPartitionSizeInBytes", "coalescePartitions.minPartitionSize"
    session = spark.newSession()
    session.conf.set("spark.sql.shuffle.partitions", 6)
    for name in sizes:
        session.conf.set(f"spark.sql.adaptive.{name}", "20k")
    shuffled = partitioned(session).repartition("id")
    model = lowrank.spark.PCA(k=3).fit(shuffled)
    assert_allclose(model.info.explained_variance, two_pass_pca(ROWS).variances[:3], rtol=1e-10)


def test_a_pipeline_saves_loads_and_agrees_with_sparks_pca(spark, frame, tmp_path, cluster):
    vectors = frame.select("id", array_to_vector("features").alias("raw"))
    scaler = feature.StandardScaler(inputCol="raw", outputCol="a.b", withMean=True)
    pca = lowrank.spark.PCA().setInputCol("a.b").setK(3)
    Pipeline(stages=[scaler, pca]).save(str(tmp_path / "pipeline"))
    Pipeline.load(str(tmp_path / "pipeline")).fit(vectors).save(str(tmp_path / "model"))
    loaded = PipelineModel.load(str(tmp_path / "model"))
    scaled = (ROWS - ROWS.mean(axis=0)) / ROWS.std(axis=0, ddof=1)
    exact, result = two_pass_pca(scaled).project(scaled, 3), loaded.transform(vectors)
    assert result.schema["scores"].dataType == vectors.schema["raw"].dataType
    assert_allclose(collect(result), exact, atol=1e-9)

    ours, theirs = (
        kind(k=3, inputCol="raw").fit(vectors) for kind in (lowrank.spark.PCA, feature.PCA)
    )
    assert_allclose(ours.explainedVariance, theirs.explainedVariance, rtol=1e-9)
    assert_allclose(np.abs(ours.pc.toArray()), np.abs(theirs.pc.toArray()), atol=1e-8)
    with lowrank.Client(cluster.address) as client:
        assert_allclose(
            client.project(client.publish(loaded.stages[1], "m"), scaled), exact, atol=1e-9
        )


def test_sparse_and_dense_vectors_weights_and_nulls(spark):
    rows, weights = np.where(ROWS[:60] > 3, ROWS[:60], 0), np.arange(60) % 3

    def vector(i):
        columns = np.flatnonzero(rows[i])
        return Vectors.sparse(30, columns, rows[i, columns]) if i % 4 else Vectors.dense(rows[i])

    records = [(i, vector(i), int(weights[i])) for i in range(60)]
    table = spark.createDataFrame([*records, (60, None, 0)], ["id", "features", "w"])
    result = lowrank.spark.PCA(k=2, weightCol="w").fit(table).transform(table)
    exact = two_pass_pca(np.repeat(rows, weights, axis=0)).project(rows, 2)
    assert_allclose(collect(result.where("id < 60")), exact, atol=1e-9)
    assert result.where("id = 60").first().scores is None


def test_missing_values_are_filled_in_by_fit_and_transform(spark):
    rows = ROWS.copy()
    rows[::7, 1] = np.nan
    table = partitioned(spark, rows=rows)
    filled = np.where(np.isnan(rows), np.nanmean(rows, axis=0), rows)
    model = lowrank.spark.PCA(k=2, missing="mean").fit(table)
    assert model.info.proto.missing.values_filled == np.isnan(rows).sum()
    result = model.transform(table)
    assert_allclose(collect(result), two_pass_pca(filled).project(filled, 2), atol=1e-9)


def test_errors_reach_the_driver_as_they_are(spark, frame):
    rows = ROWS.copy()
    rows[260, 1] = np.nan
    uneven = spark.createDataFrame(
        [([1.0, 2.0],), ([3.0],), ([1.0, 1.0],)], "features array<float>"
    )
    for options, given, message in [
        ({}, partitioned(spark, rows=rows), 'row 261, column 2: .*missing="mean"'),
        ({}, uneven, "row 2 has 1 features"),
        ({}, frame.limit(0), "no rows"),
        ({"k": 99}, frame, "give k=30 or less"),
        ({"inputCol": "x"}, frame, "has only id, label, features"),
        ({"inputCol": "id"}, frame, "VectorAssembler"),
        ({"outputCol": "id"}, frame, "exists already"),
        ({"n_components": 2}, frame, "did you mean 'k'"),
    ]:
        with pytest.raises(ValueError, match=message):
            lowrank.spark.PCA(**options).fit(given)
