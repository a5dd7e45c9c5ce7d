import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import FASHION, decaying, fashion, two_pass_pca
from reflection_client import ReflectionClient, decode, encode

SHARES = {1: [1], 2: [0.13, 0.87], 5: [0.00004, 0.02, 0.6, 0.08, 0.29996]}


def accuracy_data(dtype, offset):
    if np.dtype(dtype).itemsize == 1:
        limits = np.iinfo(dtype)
        rows = decaying(60_000, 150) * 90 + (limits.min + limits.max) / 2
        return rows.clip(limits.min, limits.max).astype(dtype)
    # Enough rows that even the shards' threads get past their float64 warm-up.
    return (decaying(60_000, 500 if dtype == "f4" else 150) + offset).astype(dtype)


@pytest.mark.parametrize("workers", SHARES)
@pytest.mark.parametrize(
    ("dtype", "offset", "tolerance"),
    [
        ("u1", 0, 1e-10),
        ("i1", 0, 1e-10),
        ("f8", 0, 1e-10),
        ("f8", 10_000, 1e-10),
        ("f4", 0, 1e-5),
        ("f4", 10_000, 1e-5),
    ],
)
def test_variances_match_two_passes_in_float64(cluster, dtype, offset, tolerance, workers):
    rows = accuracy_data(dtype, offset)
    cuts = (np.cumsum(SHARES[workers])[:-1] * len(rows)).astype(int)
    for i, shard in enumerate(np.split(rows, cuts)):
        cluster.add_worker(f"w{i}", {"part.npy": shard})
    model = cluster.cli.train("part.npy")

    expected = two_pass_pca(rows).variances
    assert expected[-1] > 1e-4 * expected[0]
    assert (model["n_samples"], model["passes"]) == (len(rows), 1)
    assert_allclose(model["explained_variance"], expected, rtol=tolerance)


def near_copies(columns, changed_share, replacement):
    changed = np.random.default_rng(1).random(columns.shape) < changed_share
    return np.hstack([columns, np.where(changed, replacement, columns)])


def coins(share):
    return (np.random.default_rng(2).random((60_000, 250)) < share) * 0.1


HARD_FOR_FLOAT32 = {
    "down to 1e-4": lambda: decaying(60_000, 500, smallest=1.2e-4),
    "a coarse grid": lambda: decaying(60_000, 500, smallest=4e-4) * 3 + 10_000,
    "one block repeated": lambda: np.tile(decaying(1024, 500, smallest=2e-3), (60, 1)),
    "two values": lambda: near_copies(coins(0.5), 0.02, 0),
    "mostly zero": lambda: near_copies(coins(0.05), 0.05, 0),
    "nearly collinear": lambda: near_copies(coins(0.5), 0.002, 0),
}


@pytest.mark.parametrize("kind", HARD_FOR_FLOAT32)
def test_float32_rounding_never_adds_up(cli, kind):
    rows = HARD_FOR_FLOAT32[kind]().astype("f4")
    expected = two_pass_pca(rows).variances
    assert expected[-1] > 1e-4 * expected[0]
    assert_allclose(cli.fit(rows)["explained_variance"], expected, rtol=1e-5)


def test_one_hot_float32_columns_leave_exact_zeros(cli):
    levels = np.random.default_rng(3).integers(0, 5, (60_000, 100))
    variances = cli.fit(np.eye(5, dtype="f4")[levels], "--whiten")["explained_variance"]
    assert np.count_nonzero(variances) == 400


@pytest.mark.parametrize("whiten", [False, True], ids=["", "whiten"])
@pytest.mark.parametrize("standardize", [False, True], ids=["", "standardize"])
@pytest.mark.parametrize("center", [True, False], ids=["", "no-center"])
def test_every_option_matches_an_svd(cli, center, standardize, whiten):
    n, d, k = 500, 9, 4
    rows = decaying(n, d) * np.arange(1, d + 1) + 3
    chosen = {"--no-center": not center, "--standardize": standardize, "--whiten": whiten}
    model = cli.fit(rows, "-k", k, *(flag for flag, on in chosen.items() if on))

    mean = rows.mean(axis=0) * center
    scale = rows.std(axis=0, ddof=1) if standardize else np.ones(d)
    _, singular, axes = np.linalg.svd((rows - mean) / scale, full_matrices=False)
    axes = np.array([axis * np.sign(axis[np.abs(axis).argmax()]) for axis in axes[:k]])
    variances = singular**2 / (n - 1)
    expected = {
        "explained_variance": variances[:k],
        "explained_variance_ratio": variances[:k] / variances.sum(),
        "singular_values": singular[:k],
        "noise_variance": variances[k:].mean(),
        "n_samples": n,
    }
    arrays = cli.arrays()
    for name, value in expected.items():
        assert_allclose(model[name], value, rtol=1e-10)
        assert_allclose(arrays[name], value, rtol=1e-10)
    for name, value in {"components": axes, "mean": mean, "scale": scale}.items():
        assert_allclose(arrays[name], value, atol=1e-10, strict=True)

    plain = (rows - mean) / scale @ axes.T
    scores = plain / np.sqrt(variances[:k]) if whiten else plain
    assert_allclose(cli.apply(rows), scores, atol=1e-9)
    assert_allclose(plain * arrays["gain"], scores, atol=1e-9)
    assert_allclose(cli.apply(scores, "reconstruct"), plain @ axes * scale + mean, atol=1e-9)


def test_the_main_job_on_fashion_mnist(cluster):
    train, test = fashion("train"), fashion("t10k")
    cluster.add_worker("one", {"images.npy": train[:23_456]}, threads=1)
    cluster.add_worker("two", {"images.npy": train[23_456:].reshape(-1, 28, 28)}, threads=1)
    model = cluster.cli.train("images.npy", "--variance", 0.95)

    assert (model["n_samples"], model["n_features"], model["n_components"]) == (60_000, 784, 187)
    assert (model["method"], model["mode"], model["converged"]) == ("pca", "regular", True)
    assert_allclose(model["explained_variance"][:3], [1288132.614, 787596.486, 267002.834], 0, 5e-4)
    assert_allclose(
        model["explained_variance_ratio"][:3], [0.29039228, 0.17755310, 0.06019222], 0, 5e-9
    )
    # Each worker sends one triangle of float64, however many rows it has.
    assert model["bytes_sent"] == pytest.approx(2 * 8 * 784 * 785 / 2, rel=0.01)

    expected = two_pass_pca(train).project(test, 187)
    cluster.cli.run("project", "m", FASHION / "t10k-images-idx3-ubyte.gz", "-o", "scores.npy")
    assert_allclose(np.load(cluster.root / "scores.npy"), expected, rtol=1e-7, atol=1e-7)
    reply = ReflectionClient(cluster.address).call(
        "ProjectionService/Project", model="m", rows=encode(test[:50].astype("f8"))
    )
    assert_allclose(decode(reply.rows), expected[:50], rtol=0, atol=1e-7)
