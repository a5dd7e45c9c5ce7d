"""Spectral clustering on a graph of rows and their nearest landmarks"""

import re

import lowrank
import numpy as np
import pytest
from harness import ROOT, Cli, save
from numpy.testing import assert_allclose, assert_array_equal
from reference import B
from reflection_client import ReflectionClient, decode, encode
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.cluster import KMeans
from sklearn.datasets import load_digits, make_blobs, make_circles, make_moons
from sklearn.metrics import adjusted_rand_score

SPECTRAL = ("--method", "spectral-clustering")
DIGITS, NUMERALS = load_digits(return_X_y=True)
SHAPES = {
    "circles": lambda n, seed: make_circles(n, noise=0.05, factor=0.5, random_state=seed),
    "moons": lambda n, seed: make_moons(n, noise=0.05, random_state=seed),
}
MOONS, SIDES = SHAPES["moons"](600, 0)


def fit(cli, rows, clusters, *options):
    return cli.fit(rows, *SPECTRAL, "--clusters", clusters, *options)


def clusters_of(cli, rows):
    return cli.apply(rows)[:, 0].astype(int)


def agreement(cli, rows, labels):
    return adjusted_rand_score(labels, clusters_of(cli, rows))


def weights(rows, landmarks, neighbors):
    distances = cdist(rows, landmarks)
    bandwidths = np.sort(distances)[:, [neighbors - 1]]
    tied = np.exp(-((distances / bandwidths) ** 2)) * (distances <= bandwidths)
    return tied / tied.sum(axis=1, keepdims=True)


def unit(rows):
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def groups(sizes, centers):
    return make_blobs(sizes, centers=centers, shuffle=False, random_state=0)


@pytest.mark.parametrize(("n", "seeds"), [(1000, 8), (50_000, 2)])
@pytest.mark.parametrize("shape", SHAPES)
def test_the_defaults_find_clusters_that_are_not_round(cli, shape, n, seeds):
    for seed in range(seeds):
        rows, labels = SHAPES[shape](n, seed)
        model = fit(cli, rows, 2, "--seed", seed)
        assert (model["affinity"], model["passes"], model["n_samples"]) == ("neighbors", 3, n)
        assert agreement(cli, rows, labels) >= 0.98
        assert agreement(cli, *SHAPES[shape](1000, seed + 100)) >= 0.98


def test_the_defaults_find_the_digits(cli):
    objectives = set()
    for seed in range(6):
        model = fit(cli, DIGITS, 10, "--seed", seed)
        assert agreement(cli, DIGITS, NUMERALS) >= 0.72
        assert model["warnings"] == []
        objectives.add(model["objective"])
    assert len(objectives) == 6


@pytest.mark.parametrize(
    ("n", "width", "spread", "landmarks", "pieces", "k"),
    [
        pytest.param(6000, 2, 1, 200, 1, 5, id="sampled"),
        pytest.param(900, 20, 1, 300, 1, 5, id="wide"),
        pytest.param(900, 3, 30, 300, 2, 5, id="two pieces"),
        pytest.param(900, 2, 1, 300, 1, 2, id="one vector by Lanczos"),
        pytest.param(2200, 8, 1, 2100, 1, 5, id="several by Lanczos"),
    ],
)
def test_the_model_matches_an_svd_in_numpy(cli, n, width, spread, landmarks, pieces, k):
    rows = np.random.default_rng(0).normal(size=(n, width)) * np.geomspace(1, 0.2, width)
    rows[: n // 3, 0] += spread
    model = fit(cli, rows, k, "--landmarks", landmarks, "--neighbors", 6)
    assert (model["n_landmarks"], model["neighbors"]) == (landmarks, 6)
    assert model["n_connected_components"] == pieces
    arrays = cli.arrays()
    assert cdist(arrays["landmarks"], rows).min(axis=1).max() == 0

    z = weights(rows, arrays["landmarks"], arrays["neighbors"])
    normalized = sparse.csr_array(z / np.sqrt(z.sum(axis=0)))
    left, values, _ = sparse.linalg.svds(normalized, k, random_state=0)
    assert_allclose(model["singular_values"], values[::-1], rtol=1e-7)
    ours = z @ arrays["coordinates"]
    assert_allclose(left @ (left.T @ ours), ours, atol=1e-6)
    assert_allclose(ours.T @ ours, np.eye(k), atol=1e-6)

    squares = cdist(unit(ours), arrays["centroids"], "sqeuclidean")
    assert_array_equal(clusters_of(cli, rows), squares.argmin(axis=1))
    assert model["cluster_sizes"] == np.bincount(squares.argmin(axis=1)).tolist()
    assert_allclose(model["objective"], squares.min(axis=1).sum())
    assert model["objective"] < 1.01 * KMeans(k, n_init=10, random_state=0).fit(unit(left)).inertia_


def test_workers_threads_and_batches_change_no_bit_of_the_model(cluster):
    rows = make_blobs(60_000, 8, centers=4, cluster_std=4, random_state=0)[0]
    options = (*SPECTRAL, "--clusters", 4, "--standardize", "--landmarks", 300)
    files = {f"part{i}": part for i, part in enumerate(np.split(rows, 3))}
    for name, part in files.items():
        cluster.add_worker(name, {name: part}, threads=3)
        save(cluster.root / name, part)
    alone = Cli(cluster.root, LOWRANK_STATE_DIR=cluster.root / "alone", LOWRANK_THREADS=1)
    expected = alone.train("part*.npy", *options), alone.arrays()
    model = cluster.cli.train("part*.npy", *options, "--batch-size", 777)
    assert model["cluster_sizes"] == expected[0]["cluster_sizes"]
    for name, array in cluster.cli.arrays().items():
        assert_array_equal(array, expected[1][name], name)


def test_every_route_gives_the_same_clusters(cluster):
    cluster.add_worker("w", {"moons": MOONS})
    with lowrank.Client(cluster.address) as client:
        client.train("moons.npy", "m", method="spectral-clustering", clusters=2, neighbors=10)
        found = client.project("m", MOONS)
        assert adjusted_rand_score(SIDES, found[:, 0]) == 1
        assert_array_equal(client.project("m", client.reconstruct("m", [[0], [1]])), [[0], [1]])
    assert_array_equal(cluster.cli.apply(MOONS), found)
    cluster.cli.run("project", "m", "moons.npy", "--on-workers", "-o", "out")
    assert_array_equal(np.load(cluster.root / "w/out/moons.npy"), found)
    rpc = ReflectionClient(cluster.address)
    for i in range(3):
        reply = rpc.call("ProjectionService/Project", model="m", rows=encode(MOONS[[i]]))
        assert_array_equal(decode(reply.rows), found[[i]])
    rpc.channel.close()


def test_wide_sparse_rows_stay_sparse(cli):
    wide = sparse.hstack([sparse.csr_array((600, 10**6)), sparse.csr_array(MOONS)], format="csr")
    fit(cli, wide, 2, "--standardize")
    assert agreement(cli, wide, SIDES) == 1
    assert len(cli.arrays()["landmarks_data"]) == MOONS.size
    centers = cli.apply(np.c_[[0.0, 1]], "reconstruct")
    assert cdist(centers[:, -2:], MOONS).min(axis=1).max() == 0


def test_a_huge_mean_changes_nothing_and_units_need_standardize(cli):
    for extra in (0, 10):  # A tree searches narrow rows, and products wide ones.
        rows = np.c_[MOONS, np.zeros((600, extra))] + 1e12
        fit(cli, rows, 2)
        assert agreement(cli, rows, SIDES) == 1
    stretched = MOONS * [1e4, 1]
    fit(cli, stretched, 2)
    assert agreement(cli, stretched, SIDES) < 0.5
    assert fit(cli, stretched, 2, "--standardize")["standardized"]
    assert agreement(cli, stretched, SIDES) == 1


def test_copies_of_a_row_are_one_landmark(cli):
    model = fit(cli, MOONS.repeat(20, axis=0), 2)
    assert (model["n_connected_components"], model["cluster_sizes"]) == (2, [6000, 6000])
    assert agreement(cli, MOONS, SIDES) == 1


@pytest.mark.parametrize(
    ("rows", "clusters", "sizes"),
    [
        (np.c_[[0.0, 1, 2, 100, 101]], 2, [3, 2]),
        (np.c_[[0.0, 1]], 2, [1, 1]),
        (np.c_[[7.0]], 1, [1]),
        (np.ones((20, 3)), 3, [20]),
        (B.repeat([40, 30, 20, 10], axis=0), 8, [40, 30, 20, 10]),
    ],
    ids=["five rows", "two", "one", "all alike", "four distinct"],
)
def test_fewer_distinct_rows_than_neighbours(cli, rows, clusters, sizes):
    model = fit(cli, rows, clusters)
    distinct = len(np.unique(rows, axis=0))
    assert (model["cluster_sizes"], model["neighbors"]) == (sizes, distinct)
    assert f"--neighbors is lowered to {distinct}" in model["warnings"][0]
    assert ("the scores fill only" in model["warnings"][-1]) == (len(sizes) < clusters)
    assert np.bincount(clusters_of(cli, rows)).tolist() == sizes
    error = cli.error("train", "rows.npy", "--model=m", *SPECTRAL, "--clusters=1", "--neighbors=8")
    assert f"--neighbors is 8, but the graph has only {distinct} distinct landmark" in error


@pytest.mark.parametrize("policy", ["drop", "mean"])
def test_missing_values(cli, policy):
    rows = np.c_[MOONS, np.full(600, 3.0)]
    rows[::10, 2] = np.nan
    model = fit(cli, rows, 2, "--missing", policy)
    assert model["n_samples"] == (540 if policy == "drop" else 600)
    assert agreement(cli, rows, SIDES) == 1


def test_after_another_model_and_from_a_pipe(cli):
    rows = MOONS @ np.linalg.qr(np.random.default_rng(0).normal(size=(30, 2)))[0].T
    cli.fit(rows, "-k", 2, model="base")
    text = "\n".join(",".join(map(str, row)) for row in rows).encode()
    cli.run("train", "-", "--model=m", "--after=base", *SPECTRAL, "--clusters=2", stdin=text)
    assert agreement(cli, rows, SIDES) == 1
    assert cli.arrays()["landmarks"].shape == (600, 2)


def test_reconstruct_gives_a_central_row_of_each_cluster(cli):
    centers = [[0, 0], [30, 0], [0, 30]]
    fit(cli, groups([400, 300, 200], centers)[0], 3)
    assert_allclose(cli.apply(np.c_[[0.0, 1, 2]], "reconstruct"), centers, atol=0.3)
    fit(cli, DIGITS, 10)
    examples = cli.apply(np.c_[np.arange(10.0)], "reconstruct")
    assert_array_equal(clusters_of(cli, examples), np.arange(10))


def test_more_components_than_clusters_are_joined_to_their_nearest(cli):
    rows, labels = groups([300, 200, 20, 15], [[0, 0], [30, 0], [200, 0], [0, 20]])
    model = fit(cli, rows, 2)
    assert model["warnings"] == [
        "the graph falls into 4 connected components, more than the 2 clusters, so the smallest "
        "were joined to their nearest; give --clusters 4, or more --neighbors"
    ]
    assert_array_equal(clusters_of(cli, rows), np.array([0, 1, 1, 0])[labels])
    assert (
        "nearest of 535 landmarks, in 4 connected components" in cli.run("models", "show", "m")[0]
    )
    assert fit(cli, rows, 2, "--neighbors", 30)["warnings"] == []
    assert fit(cli, rows, 4)["warnings"] == []
    assert_array_equal(clusters_of(cli, rows), labels)


def test_a_few_far_rows_that_take_a_cluster_give_a_warning(cli):
    rows, labels = groups([490, 490, 12], [[0, 0], [5, 0], [0, 30]])
    assert fit(cli, rows, 2)["warnings"] == [
        "one cluster holds 980 of the 992 rows; give more --clusters to divide it, or more "
        "--neighbors to absorb small groups"
    ]
    for cure in [(3,), (2, "--neighbors", 30)]:
        assert fit(cli, rows, *cure)["warnings"] == []
        assert agreement(cli, rows, labels) > 0.9


def test_a_kernel_that_is_too_narrow_gives_a_warning(cli):
    rows = DIGITS[:600]
    assert re.fullmatch(
        r"one cluster holds 5\d\d of the 600 rows; give --affinity neighbors in place of the "
        "kernel's options, or give --gamma median",
        fit(cli, rows, 10, "--affinity", "kernel")["warnings"][-1],
    )
    for cure in ("--affinity=neighbors", "--gamma=median"):
        assert fit(cli, rows, 10, cure)["warnings"] == []
        assert agreement(cli, rows, NUMERALS[:600]) > 0.5


@pytest.mark.parametrize(
    "option",
    "--kernel=rbf --gamma=1 --gamma=median --sampling=uniform --components=2 --variance=0.5 "
    "--whiten --no-center".split(),
)
def test_a_kernel_option_chooses_the_kernel_and_conflicts_with_the_graph(cli, option):
    model = fit(cli, MOONS[:50], 2, option)
    assert (model["affinity"], model["kernel"], "neighbors" in model) == ("kernel", "rbf", False)
    assert fit(cli, MOONS[:50], 2, option, "--affinity=kernel")["objective"] == model["objective"]
    flag = option.split("=")[0].replace("--components", "-k")
    train = ("train", "rows.npy", "--model=m", *SPECTRAL, option)
    assert f"--affinity neighbors does not use {flag}; leave it out, or give --affinity kernel" in (
        cli.error(*train, "--affinity=neighbors", status=2)
    )
    assert f"{flag} is for --affinity kernel, and --neighbors for" in (
        cli.error(*train, "--neighbors=5", status=2)
    )


def test_options_that_cannot_work(cli):
    train = ("train", save(cli.cwd / "rows", MOONS), "--model=m", *SPECTRAL)
    assert "does not use --neighbors" in cli.error(
        *train, "--affinity=kernel", "--neighbors=5", status=2
    )
    assert "raise --landmarks, or lower --clusters" in cli.error(*train, "--landmarks=7", status=2)
    cli.run(*train, "--landmarks=8")
    cli.run(*train, "--landmarks=7", "--clusters=7")
    assert cli.train("rows.npy", *SPECTRAL, "--landmarks", 2**62)["n_landmarks"] == 600


def test_a_stored_graph_still_assigns_rows(cli):
    cli.run("import", ROOT / "tests/fixtures/models-v1/landmark-graph.lowrank")
    assert_array_equal(clusters_of(cli, np.c_[[-1.0, 2.5, 99, 103]]), [0, 0, 1, 1])
