import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import matrix_row, word_counts
from scipy import sparse
from scipy.spatial.distance import pdist

METHOD = ["--method", "random-projection"]
both_distributions = pytest.mark.parametrize("distribution", ["gaussian", "sparse"])


@pytest.mark.parametrize("density", [None, 0.3])
def test_the_matrix_of_a_seed_never_changes_and_is_never_stored(cli, density):
    seed, columns = 2**40 + 3, [0, 1, 2**35]
    rows = sparse.csr_array((np.ones(3), columns, np.arange(4)), (3, 2**36))
    cli.fit(rows, *METHOD, "-k", 12, "--seed", seed, *(["--density", density] if density else []))
    assert_allclose(
        cli.apply(rows), [matrix_row(seed, j, 12, density) for j in columns], atol=1e-13
    )
    assert sum(file.stat().st_size for file in (cli.cwd / "state/models").iterdir()) < 1000


@both_distributions
def test_distances_keep_to_the_bound(cli, distribution):
    rows = np.random.default_rng(0).integers(256, size=(5000, 7500), dtype=np.uint8)
    model = cli.fit(rows, *METHOD, "--eps", 0.1, "--distribution", distribution)
    assert (model["n_components"], model["n_samples"], model["warnings"]) == (7300, 5000, [])
    ratios = pdist(cli.apply(rows[:150]), "sqeuclidean") / pdist(rows[:150], "sqeuclidean")
    assert 0.9 < ratios.min() and ratios.max() < 1.1


@both_distributions
@pytest.mark.parametrize("k", [20, 90])
def test_the_inverse_is_the_pseudo_inverse(cli, distribution, k):
    rows = word_counts(50, 60)
    cli.fit(rows, *METHOD, "-k", k, "--distribution", distribution)
    matrix = cli.arrays()["components"].T
    scores = cli.apply(rows)
    assert_allclose(scores, rows @ matrix, atol=1e-12)
    assert_allclose(cli.apply(scores, "reconstruct"), scores @ np.linalg.pinv(matrix), atol=1e-9)


def test_rows_are_counted_when_no_header_gives_their_number(cli):
    np.savetxt(cli.cwd / "rows.csv", np.ones((20, 300)), delimiter=",")
    model = cli.train("rows.csv", *METHOD, "--eps", 0.5)
    assert (model["n_samples"], model["n_components"], model["passes"]) == (20, 143, 1)
    assert "give a larger --eps" in cli.error("train", "rows.csv", "--model", "m", *METHOD)


def test_a_matrix_too_sparse_for_sparse_rows_is_warned_of(cli):
    model = cli.fit(word_counts(50, 10**6), *METHOD, "-k", 100, "--distribution", "sparse")
    assert model["density"] == 1e-3
    assert "higher --density" in model["warnings"][0]
