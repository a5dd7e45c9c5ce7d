import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import word_counts


def planted(n, d, values, seed=0):
    random = np.random.default_rng(seed)
    left, right = (np.linalg.qr(random.normal(size=(size, len(values))))[0] for size in (n, d))
    return left * values @ right.T


@pytest.mark.parametrize(("n", "d"), [(3000, 8), (5000, 60), (2000, 300), (40, 20_000)])
@pytest.mark.parametrize("condition", [10, 1e6, 1e10])
def test_every_singular_value_and_an_orthonormal_u(cluster, n, d, condition):
    values = np.geomspace(1, 1 / condition, min(n, d))
    rows = planted(n, d, values)
    for name, part in (("a", rows[: n // 3]), ("b", rows[n // 3 :])):
        cluster.add_worker(name, {"part.npy": part})
    model = cluster.cli.train("part.npy", "--method", "svd", "--whiten")
    assert model["passes"] == (1 if condition == 10 or n < d else 2)
    assert_allclose(model["singular_values"], values, rtol=1e-4 if condition == 1e10 else 1e-9)

    cluster.cli.run("project", "m", "part.npy", "--on-workers", "-o", "u")
    u = np.vstack([np.load(cluster.root / name / "u/part.npy") for name in "ab"])
    assert_allclose(u.T @ u, np.eye(len(values)), atol=1e-5)
    assert_allclose(
        u * model["singular_values"] @ cluster.cli.arrays()["components"], rows, atol=1e-13
    )


def test_singular_values_beyond_the_rank_are_zero(cli):
    rows = planted(500, 9, [3, 2, 1e-9])
    rows[:, 4] = 0
    model = cli.fit(rows, "--method", "svd", "--whiten")
    assert_allclose(model["singular_values"][:3], np.linalg.svd(rows)[1][:3], rtol=1e-6)
    assert model["singular_values"][3:] == [0] * 6
    assert not cli.apply(rows)[:, 3:].any()


@pytest.mark.parametrize("mode", ["regular", "randomized"])
def test_sparse_rows_are_not_centred(cli, mode):
    rows = word_counts(600, 5000)
    model = cli.fit(rows, "--method", "svd", "-k", 6, "--mode", mode, "--whiten")
    assert (model["method"], model["centered"]) == ("svd", False)
    assert_allclose(
        model["singular_values"], np.linalg.svd(rows.toarray(), compute_uv=False)[:6], rtol=1e-4
    )
    u = cli.apply(rows)
    assert_allclose(u.T @ u, np.eye(6), atol=1e-4)


def test_one_gaussian_projection_is_exact_for_a_fat_matrix_of_low_rank(cli):
    model = cli.fit(planted(300, 4000, [5, 4, 3, 2, 1]), "--method", "svd", "-k", 3, "--passes", 1)
    assert (model["passes"], model["converged"]) == (1, True)
    assert_allclose(model["singular_values"], [5, 4, 3], rtol=1e-12)
