"""Randomized mode, sparse rows, and data that is too wide for a scatter matrix."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import FASHION, decaying, fashion, two_pass_pca, word_counts
from reflection_client import ReflectionClient, decode, encode
from scipy import sparse

SKETCHES = ["nystrom", "sign", "fjlt", "countsketch"]


def excess(rows, components, variances):
    """The squared reconstruction error, over the least possible."""
    kept = np.var(rows @ components.T, axis=0, ddof=1).sum()
    return (variances.sum() - kept) / variances[len(components) :].sum()


def test_fashion_mnist_converges_in_five_passes(cli):
    rows = fashion("train")
    variances = two_pass_pca(rows).variances
    file = FASHION / "train-images-idx3-ubyte.gz"
    model = cli.train(file, "-k", 50, "--mode", "randomized")
    assert (model["mode"], model["converged"], model["warnings"]) == ("randomized", True, [])
    assert model["passes"] <= 5
    assert_allclose(model["explained_variance"], variances[:50], rtol=model["error_estimate"])
    assert_allclose(model["explained_variance_ratio"], variances[:50] / variances.sum(), rtol=1e-4)
    assert excess(rows, cli.arrays()["components"], variances) <= 1.0001

    for sketch, most in zip(SKETCHES, [1.08, 1.55, 1.55, 1.55], strict=True):
        model = cli.train(file, "-k", 50, "--sketch", sketch, "--passes", 1)
        assert (model["passes"], model["converged"], model["sketch"]) == (1, False, sketch)
        assert excess(rows, cli.arrays()["components"], variances) < most
        assert_allclose(model["explained_variance"][0], variances[0], rtol=0.3)
    assert cli.train(file, "--variance", 0.95, "--mode", "randomized")["n_components"] == 187


@pytest.mark.parametrize("mode", ["regular", "randomized"])
@pytest.mark.parametrize("flags", [[], ["--standardize", "--whiten"]], ids=["plain", "scaled"])
def test_sparse_and_dense_shards_make_one_model(cluster, mode, flags):
    counts = word_counts(3000, 400)
    rows = counts.toarray()
    cluster.add_worker("a", {"part.npz": counts[:40], "more.npy": rows[40:300]})
    cluster.add_worker("b", {"part.npz": counts[300:].astype(np.int64)})
    precise = ["--tolerance", 1e-13] if mode == "randomized" else []
    model = cluster.cli.train(".", "-k", 4, "--mode", mode, *precise, *flags)

    scale = rows.std(axis=0, ddof=1) if flags else 1
    wanted = two_pass_pca(rows / scale)
    assert_allclose(model["explained_variance"], wanted.variances[:4], rtol=1e-10)
    scores = wanted.project(rows / scale, 4) / (np.sqrt(wanted.variances[:4]) if flags else 1)
    assert_allclose(cluster.cli.apply(counts), scores, atol=1e-5)


@pytest.mark.parametrize("sketch", SKETCHES)
def test_workers_threads_and_batches_change_only_the_rounding(cluster, cli, sketch):
    """One pass is rough, so any other random numbers would give quite another model."""
    files = {"dense.npy": decaying(9000, 60), "sparse.npz": word_counts(700, 60)}
    flags = ["-k", 5, "--sketch", sketch, "--passes", 1]
    for name, threads in (("a", 1), ("b", 3), ("c", 2)):
        cluster.add_worker(name, files, directory="shared", threads=threads)
    cluster.cli.train(".", *flags, "--batch-size", 77)
    wanted = cluster.cli.arrays()["components"]
    cli.train("shared", *flags, "--threads", 1)
    assert_allclose(cli.arrays()["components"], wanted, atol=1e-10)
    cli.train("shared", *flags, "--seed", 1)
    assert np.abs(cli.arrays()["components"] - wanted).max() > 1e-2


@pytest.mark.parametrize("suffix", ["npy", "csv"])
def test_short_and_wide_data_is_exact(cli, suffix):
    random = np.random.default_rng(0)
    rows = random.normal(size=(30, 9000)) * np.geomspace(1, 1e-3, 30)[:, None] + 1000
    np.save(cli.cwd / "rows.npy", rows)
    np.savetxt(cli.cwd / "rows.csv", rows, delimiter=",")
    model = cli.train(f"rows.{suffix}")
    values = np.linalg.svd(rows - rows.mean(axis=0), compute_uv=False)
    assert model["mode"] == "regular"
    assert_allclose(model["singular_values"], [*values[:29], 0], rtol=1e-10)
    assert_allclose(cli.apply(cli.apply(rows), "reconstruct"), rows, rtol=1e-13)


@pytest.mark.parametrize("mode", ["regular", "randomized"])
@pytest.mark.parametrize("width", [2_000_000_000, 2**40])
def test_memory_follows_the_columns_that_occur(cluster, width, mode):
    counts = word_counts(2000, 300)
    columns = np.linspace(5, width - 1, 300).astype(np.int64)
    wide = sparse.csr_array((counts.data, columns[counts.indices], counts.indptr), (2000, width))
    cluster.add_worker("w", {"wide.npz": wide})
    model = cluster.cli.train("wide.npz", "-k", 3, "--mode", mode)
    wanted = two_pass_pca(counts.toarray())
    assert model["n_features"] == width
    assert_allclose(model["explained_variance"], wanted.variances[:3], rtol=1e-4)

    arrays = cluster.cli.arrays()
    assert_array_equal(arrays["columns"][-300:], columns)
    scores = (counts.toarray() - wanted.mean) @ arrays["components"][:, -300:].T
    assert_allclose(cluster.cli.apply(wide), scores, atol=1e-12)
    unseen = sparse.csr_array(([9.0], [4], [0, 1]), (1, width))
    rpc = ReflectionClient(cluster.address)
    reply = rpc.call("ProjectionService/Project", model="m", rows=encode(wide[:1] + unseen))
    assert_allclose(decode(reply.rows), scores[:1], atol=1e-12)
    assert "dense" in cluster.cli.error("reconstruct", "m", "out.npy")


def test_a_job_that_cannot_fit_is_refused_with_the_figure_and_the_cure(cli):
    with (cli.cwd / "huge.raw").open("wb") as file:
        file.truncate(300_000 * 300_000)
    train = ["train", "huge.raw", "--model", "m", "--dtype", "u1", "--features", 300_000]
    for flags in (["--mode", "regular", "-k", 5], [], ["--mode", "randomized", "-k", 100_000]):
        error = cli.error(*train, *flags)
        assert all(part in error for part in ("TiB on the server", "--mode randomized -k", "fit"))


@pytest.mark.parametrize(
    ("flags", "text"),
    [
        ("--mode regular --passes 2", "not for --mode regular"),
        ("--tolerance 1", "--tolerance is 1"),
        ("--eps 0.1", "pca does not use --eps"),
        ("--method svd --standardize", "svd does not use --standardize"),
        ("--method random-projection --whiten", "does not use --whiten"),
        ("--method random-projection --eps 1", "--eps is 1"),
        ("--method random-projection --distribution gaussian --density 0.1", "--density is for"),
        ("--method random-projection --density 0", "--density is 0"),
    ],
)
def test_wrong_options_are_usage_errors(cli, flags, text):
    assert text in cli.error("train", "x.npy", "--model", "m", *flags.split(), status=2)


def test_parquet_with_many_short_columns_in_several_row_groups(cli, tmp_path):
    rows = np.random.default_rng(0).standard_normal((45, 1500))
    rows[7, 1200] = np.nan
    table = pa.table({f"c{i}": pa.array(x, from_pandas=True) for i, x in enumerate(rows.T)})
    pq.write_table(table, tmp_path / "wide.parquet", row_group_size=20)
    model = cli.train("wide.parquet", "-k", "3", "--missing", "drop")
    exact = two_pass_pca(np.delete(rows, 7, axis=0))
    assert_allclose(model["explained_variance"], exact.variances[:3], rtol=1e-9)
