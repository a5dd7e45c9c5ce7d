"""score, -k mle, the first few components, and loadings"""

import io
from warnings import catch_warnings, simplefilter

import lowrank
import numpy as np
import pandas as pd
import pytest
from harness import save, wait_for
from http_client import HttpClient
from numpy.testing import assert_allclose
from reference import B, decaying, fashion, two_pass_pca, word_counts
from reflection_client import ReflectionClient, decode, encode
from scipy import sparse, stats
from sklearn.datasets import load_breast_cancer, load_iris, load_wine
from sklearn.decomposition import PCA


def peer_scores(rows, probe, k):
    peer = PCA(k, svd_solver="full").fit(rows)
    scores = peer.transform(probe)
    error = np.square(probe - peer.inverse_transform(scores)).sum(axis=1)
    t2 = (scores**2 / peer.explained_variance_).sum(axis=1)
    return np.column_stack([error, t2, peer.score_samples(probe)])


def test_the_known_case_by_command_and_by_rpc(cluster):
    cluster.add_worker("w", {"b": B})
    cluster.cli.train("b.npy", "-k", 1)
    expected = [[9, 6, stats.multivariate_normal.logpdf([4, 3], [0, 0], [8 / 3, 2 / 3])]]
    out = cluster.cli.run("score", "m", "-", "--format", "csv", stdin=b"4,3\n")[0]
    table = pd.read_csv(io.StringIO(out))
    assert list(table) == ["reconstruction_error", "t2", "log_likelihood"]
    assert_allclose(table, expected)
    rpc = ReflectionClient(cluster.address)
    for row in (np.array([[4, 3]], "u1"), sparse.csr_array([[4.0, 3]])):
        reply = rpc.call("ProjectionService/Score", model="m", rows=encode(row))
        assert (reply.model, reply.version, reply.singular) == ("m", 1, False)
        assert_allclose(decode(reply.rows), expected, rtol=1e-14)
    code, message = rpc.failure("ProjectionService/Score", model="m", rows=encode(np.ones((1, 3))))
    assert (code, "2" in message) == ("INVALID_ARGUMENT", True)
    rpc.channel.close()


@pytest.mark.parametrize(
    ("rows", "probe", "k"),
    [
        pytest.param(fashion("t10k")[:3000], fashion("t10k")[3000:3200], 40, id="images"),
        pytest.param(decaying(200, 6) + 1e4, decaying(20, 6, seed=1) + 1e4, 3, id="large mean"),
        pytest.param(decaying(20, 60), decaying(9, 60, seed=1), 4, id="short"),
        pytest.param(decaying(50, 5), decaying(9, 5, seed=1), 5, id="every component"),
    ],
)
@pytest.mark.parametrize("whiten", [[], ["--whiten"]], ids=str)
def test_scores_are_scikit_learns(cli, rows, probe, k, whiten):
    cli.fit(rows, "-k", k, *whiten)
    expected = peer_scores(rows.astype("f8"), probe.astype("f8"), k)
    assert_allclose(cli.apply(probe, "score"), expected, rtol=1e-9, atol=1e-20)


def test_a_standardised_model_scores_standardised_rows(cli):
    rows = load_wine().data
    cli.fit(rows, "-k", 4, "--standardize")
    scaled = stats.zscore(rows, ddof=1)
    assert_allclose(cli.apply(rows, "score"), peer_scores(scaled, scaled, 4), rtol=1e-9)


@pytest.mark.parametrize("options", [[], ["--standardize"]], ids=str)
def test_sparse_rows_with_new_words_score_as_dense_ones_do(cli, options):
    cli.fit(word_counts(80, 5000), "-k", 3, *options)
    probe = word_counts(10, 5000, seed=1)
    assert_allclose(cli.apply(probe, "score"), cli.apply(probe.toarray(), "score"), rtol=1e-9)
    if not options:
        residuals = probe - cli.apply(cli.apply(probe), "reconstruct")
        assert_allclose(cli.apply(probe, "score")[:, 0], np.square(residuals).sum(axis=1))


def test_a_model_without_noise_gives_finite_scores_and_a_warning(cli):
    cli.fit(np.outer([-1, 0, 1], [1, 2, 2]), "-k", 3, "--whiten")
    np.save(cli.cwd / "in.npy", [[1.0, 3, 1]])
    assert "leaves no variance" in cli.run("score", "m", "in.npy", "-o", "out.npy")[1]
    assert_allclose(np.load(cli.cwd / "out.npy"), [[2, 1, stats.norm.logpdf(3, scale=3)]])


def test_rounding_is_not_taken_for_noise(cli):
    for seed in range(8):
        rows = np.random.default_rng(seed).normal(size=(300, 3))
        assert cli.fit(np.c_[rows, rows.sum(axis=1)], "-k", 3)["noise_variance"] == 0


def test_score_reads_tables_as_project_does(cli):
    (cli.cwd / "b.csv").write_text("x,y\n2,0\n-2,0\n0,1\n0,-1\n")
    (cli.cwd / "new.csv").write_text("y;id;x\n3;=a;4\n;b;4\n")
    cli.train("b.csv", "-k", 1)
    assert "--missing" in cli.error("score", "m", "new.csv", "--keep", "id", "-o", "out.csv")
    cli.run("score", "m", "new.csv", "--keep", "id", "--missing", "mean", "-o", "out.csv")
    table = pd.read_csv(cli.cwd / "out.csv")
    assert table["id"].str[-1].tolist() == ["a", "b"]
    assert_allclose(table[["reconstruction_error", "t2"]], [[9, 6], [0, 6]], atol=1e-14)


def test_only_pca_and_the_svd_have_scores(cli):
    cli.fit(B, "--method", "kernel-pca")
    assert "kernel-pca" in cli.error("score", "m", "rows.npy")


def planted(seed):
    random = np.random.default_rng(seed)
    n, d = random.integers(30, 400), random.integers(4, 30)
    rank = random.integers(1, d - 1)
    signal = decaying(n, rank, seed, smallest=0.01) @ random.normal(size=(rank, d))
    return signal + random.uniform(0.05, 1) * random.normal(size=(n, d))


def test_mle_chooses_as_scikit_learn_does(cli):
    real = [load().data for load in (load_iris, load_wine, load_breast_cancer)]
    tables = [*real, *(stats.zscore(rows) for rows in real), *map(planted, range(25))]
    chosen = [cli.fit(rows, "-k", "mle")["n_components"] for rows in tables]
    assert chosen == [PCA("mle", svd_solver="full").fit(rows).n_components_ for rows in tables]
    assert len(set(chosen)) > 8
    cli.fit(tables[-1], "-k", 1)
    assert cli.train("--update", "m", "-k", "mle")["n_components"] == chosen[-1]


def test_mle_finds_an_exact_rank_and_needs_as_many_rows_as_features(cli):
    rows = decaying(50, 3) @ np.random.default_rng(0).normal(size=(3, 8))
    assert cli.fit(rows, "-k", "mle")["n_components"] == 3
    np.save(cli.cwd / "short.npy", rows[:5])
    assert "mle" in cli.error("train", "short.npy", "--model", "m", "-k", "mle")


@pytest.mark.parametrize(
    "options", [["--whiten"], ["--method", "kernel-pca", "--kernel", "linear"]], ids=str
)
def test_the_first_components_alone(cli, options):
    rows = decaying(40, 6) + 3
    cli.fit(rows, "-k", 5, *options)
    cli.fit(rows, "-k", 2, *options, model="small")
    scores = cli.apply(rows, flags=["-k", 2])
    assert_allclose(scores, cli.apply(rows, model="small"), atol=1e-10)
    expected = two_pass_pca(rows)
    rebuilt = expected.project(rows, 2) @ expected.components[:2] + expected.mean
    assert_allclose(cli.apply(scores, "reconstruct", flags=["-k", 2]), rebuilt)
    cli.run("project", "m", "rows.npy", "-k", 2, "--on-workers", "-o", "out")
    assert_allclose(np.load(cli.cwd / "out/rows.npy"), scores, atol=1e-12)
    assert "5" in cli.error("project", "m", "rows.npy", "-k", 6)


def test_loadings_have_the_features_names(cli):
    wine = load_wine(as_frame=True).data
    wine.to_csv(cli.cwd / "wine.csv", index=False)
    cli.train("wine.csv", "-k", 2, "--standardize")
    components = two_pass_pca(stats.zscore(wine.to_numpy())).components
    shown = cli.json("models", "show", "m", "--loadings", 3)["loadings"]
    for entries, component in zip(shown, components[:2], strict=True):
        order = np.argsort(-np.abs(component))[:3]
        assert [entry["feature"] for entry in entries] == list(wine.columns[order])
        assert_allclose([entry["value"] for entry in entries], component[order])
    assert "+0.423 flavanoids" in cli.run("models", "show", "m")[0]


def test_a_model_that_keeps_every_component_warns_every_caller(idle_cluster, cli):
    cli.fit(B)
    idle_cluster.start_server("--http-listen", "127.0.0.1:0")
    http, rpc = HttpClient(idle_cluster.server), ReflectionClient(idle_cluster.address)
    row = np.array([[4.0, 3]])

    def warnings_and_error():
        printed = cli.run("score", "m", save(cli.cwd / "in", row), "-o", "out.npy")[1]
        with lowrank.Client(idle_cluster.address) as client, catch_warnings(record=True) as issued:
            simplefilter("always", lowrank.LowrankWarning)
            client.score("m", np.tile(row, (70_000, 1)))
        reply = http.post("/v1/models/m/score", {"rows": row.tolist()}).json
        flag = rpc.call("ProjectionService/Score", model="m", rows=encode(row)).keeps_all_components
        texts = [*printed.splitlines(), *(str(each.message) for each in issued), *reply["warnings"]]
        return texts, [flag, reply["keeps_all_components"]], reply["rows"][0][0]

    texts, flags, error = warnings_and_error()
    assert ["m:1 keeps every component" in text for text in texts] == [True] * 3
    assert "a smaller -k" in texts[0] and flags == [True, True] and error < 1e-28
    cli.train("--update", "m", "-k", 1)
    wait_for(lambda: http.send("GET", "/v1/models/m").json["version"] == 2)
    assert warnings_and_error() == ([], [False, False], pytest.approx(9))
    rpc.channel.close()
