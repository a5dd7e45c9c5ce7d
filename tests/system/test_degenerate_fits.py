"""Fits that are correct and useless get a warning, and limits allow for rounding."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from reference import B
from scipy import sparse
from sklearn.datasets import load_iris, load_wine

RANDOM = np.random.default_rng(0)
ROWS = RANDOM.normal(size=(2000, 20))


def with_gaps(share):
    return np.where(RANDOM.random(ROWS.shape) < share, np.nan, ROWS)


def test_dropping_most_rows_warns(cli):
    rows = with_gaps(0.25)
    kept = (~np.isnan(rows).any(axis=1)).sum()
    warnings = cli.fit(rows, "-k", 2, "--missing", "drop")["warnings"]
    assert f"--missing drop kept only {kept} of the 2,000 rows" in warnings[0]
    assert cli.fit(with_gaps(0.01), "-k", 2, "--missing", "drop")["warnings"] == []


@pytest.mark.parametrize("method", ["pca", "svd", "kernel-pca", "mds"])
def test_filling_many_values_warns(cli, method):
    flags = ["-k", 2, "--method", method, "--missing", "mean"]
    assert "25% of the values are missing" in cli.fit(with_gaps(0.25), *flags)["warnings"][0]
    assert cli.fit(with_gaps(0.02), *flags)["warnings"] == []


def test_filling_most_of_one_column_warns(cli):
    table = pd.DataFrame(ROWS).add_prefix("c")
    table.loc[100:, "c7"] = np.nan
    table.to_csv(cli.cwd / "t.csv", index=False)
    (warning,) = cli.train("t.csv", "--missing", "mean")["warnings"]
    assert 'most values of feature "c7" are missing' in warning


@pytest.mark.parametrize(
    "flags",
    [[], ["--mode", "randomized"]]
    + [["--method", method] for method in ("kernel-pca", "mds", "isomap", "spectral-clustering")],
    ids=str,
)
@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array], ids=["dense", "sparse"])
def test_one_unscaled_column_warns(cli, flags, layout):
    def about_units(*more):
        return [
            each for each in cli.fit(layout(rows), *flags, *more)["warnings"] if "alone" in each
        ]

    rows = ROWS[:200, :3] * [1, 450, 1]
    share = 100 * rows[:, 1].var() / rows.var(axis=0).sum()
    (warning,) = about_units()
    assert f"feature 2 alone has {share:.5g}% of the variance" in warning
    assert about_units("--standardize") == []


def test_the_standard_examples_warn_only_where_units_differ(cli):
    load_wine(as_frame=True).data.to_csv(cli.cwd / "wine.csv", index=False)
    assert 'feature "proline" alone' in cli.train("wine.csv")["warnings"][0]
    assert cli.train("wine.csv", "--no-standardize")["warnings"] == []
    assert cli.fit(load_iris().data)["warnings"] == []


@pytest.mark.parametrize("dtype", ["f8", "f4"])
@pytest.mark.parametrize(
    "weights", [[0.8, 0.6, 0.4, 0.2], [0.7, 0.7, 0.3, 0.3], [0.1, 0.1, 0.1, 1.7]]
)
def test_weights_that_sum_to_two_are_enough(cli, weights, dtype):
    model = cli.fit(np.c_[B, weights].astype(dtype), "--weight", 3)
    values = np.linalg.eigvalsh(np.cov(B.T, aweights=weights))[::-1]
    assert_allclose(model["explained_variance_ratio"], values / values.sum(), rtol=1e-6)


def test_the_ratios_of_b_with_falling_weights(cli):
    model = cli.fit(np.c_[B, [0.8, 0.6, 0.4, 0.2]], "--weight", 3)
    assert_allclose(model["explained_variance_ratio"], [0.904971, 0.095029], atol=1e-6)
    np.save(cli.cwd / "less.npy", np.c_[B, [0.8, 0.6, 0.4, 0.199]])
    assert "the weights sum to 1.999," in cli.error(
        "train", "less.npy", "--model", "m", "--weight", 3
    )


def test_classes_whose_weights_each_sum_to_one_have_no_spread(cli):
    rows = np.c_[ROWS[:6, :2], [0, 0, 0, 1, 1, 1], [0.33, 0.56, 0.11] * 2]
    assert rows[:3, 3].sum() > 1
    np.save(cli.cwd / "t.npy", rows)
    flags = ["--model", "m", "--method", "lda", "--label", 3, "--weight", 4]
    assert "has only one row" in cli.error("train", "t.npy", *flags)
