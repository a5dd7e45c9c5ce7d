"""lowrank.Client's project, reconstruct and score, for every kind of rows."""

from concurrent.futures import ThreadPoolExecutor

import grpc
import lowrank
import numpy as np
import pandas as pd
import pytest
from harness import DIRECT, Cluster
from numpy.testing import assert_allclose, assert_array_equal
from reference import decaying, two_pass_pca
from scipy import sparse
from sklearn.decomposition import PCA

ROWS = np.round(np.abs(decaying(200, 6)) * 40)
EXACT = two_pass_pca(ROWS)
TABLE = pd.DataFrame(ROWS, columns=list("abcdef"), index=np.arange(200)[::-1])
WIDE = decaying(600, 300)


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    """A server that refuses requests over 4 MiB."""
    cluster = Cluster(tmp_path_factory.mktemp("served"))
    try:
        cluster.start_server("--max-request-mib", 4)
        cluster.add_worker("w", {"wide.npy": WIDE})
        TABLE.to_csv(cluster.root / "w/table.csv", index=False)
        cluster.cli.train("table.csv", "-k", 3)
        cluster.cli.train("wide.npy", "-k", 2, model="wide")
        yield cluster
    finally:
        cluster.stop()


@pytest.fixture
def client(served, monkeypatch):
    """Its channel has gRPC's defaults, and so refuses replies over 4 MiB."""
    plain = grpc.insecure_channel
    monkeypatch.setattr(grpc, "insecure_channel", lambda address, options: plain(address, DIRECT))
    with lowrank.Client(served.address) as client:
        yield client


def assert_scores(scores, rows, dtype="f8"):
    assert scores.dtype == dtype
    expected = EXACT.project(np.asarray(rows, "f8"), 3)
    assert_allclose(scores, expected, rtol=np.finfo(dtype).eps, atol=1e-11)


@pytest.mark.parametrize("dtype", "? u1 i1 u2 >i2 f2 f4 >f4 u4 i4 >u8 i8 >f8 g O".split())
def test_every_type(client, dtype):
    rows = ROWS.astype(dtype)
    narrow = rows.itemsize <= 2 or dtype.endswith("f4")
    assert_scores(client.project("m", rows), rows, "f4" if narrow else "f8")


def test_layouts_and_shapes(client):
    for rows in np.asfortranarray(ROWS), ROWS[::-3, ::-1], ROWS.tolist(), ROWS[0], ROWS[:0]:
        assert_scores(client.project("m", rows), rows)
    assert_scores(client.project("m", ROWS.reshape(200, 2, 3)), ROWS)
    assert_allclose(client.project("m", ROWS, components=1), EXACT.project(ROWS, 1), atol=1e-11)
    masked = np.ma.masked_less(ROWS, 2)
    filled = np.where(ROWS < 2, EXACT.mean, ROWS)
    assert_scores(client.project("m", masked, fill_missing=True), filled)


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "lil", "dok", "bsr"])
def test_sparse_formats(client, layout):
    rows = np.where(ROWS > 15, ROWS, 0)
    for kind in sparse.csr_array, sparse.csr_matrix:
        assert_scores(client.project("m", kind(rows).asformat(layout)), rows)


def test_wrong_rows(client):
    for rows, message in [
        (ROWS[:, :5], "6"),
        (ROWS * 1j, "must be real numbers"),
        ([["a"] * 6], "must be real numbers"),
        ([[1, 2], [3]], "not a table of numbers"),
        (7, "one number"),
        (TABLE.drop(columns="c"), "lacks the model's columns 'c'"),
        (TABLE.assign(b="text"), "column 'b'"),
        (TABLE.assign(d=pd.Timestamp(0)), "column 'd'"),
    ]:
        with pytest.raises(lowrank.InvalidArgumentError, match=message):
            client.project("m", rows)


def test_tables_go_by_name_and_keep_their_index(client):
    mixed = TABLE[list("fedcba")].astype({"a": "Int64", "b": "f4", "c": object}).assign(note="x")
    scores = client.project("m", mixed)
    assert list(scores.columns) == ["pc1", "pc2", "pc3"] and scores.index.equals(TABLE.index)
    assert_scores(scores.to_numpy(), ROWS)
    row = client.project("m", mixed.iloc[4])
    assert row.name == 195
    assert_scores(row.to_numpy(), ROWS[4])

    mixed.loc[199, "a"] = pd.NA
    filled = client.project("m", mixed[:1], fill_missing=True).to_numpy()
    assert_scores(filled, [[EXACT.mean[0], *ROWS[0, 1:]]])
    with pytest.warns(lowrank.LowrankWarning, match="by position"):
        assert_scores(client.project("m", TABLE.add_prefix("x")).to_numpy(), ROWS)

    peer = PCA(3).fit(ROWS)
    back = client.reconstruct("m", scores)
    assert back.equals(client.reconstruct("m", scores.iloc[:, ::-1]))
    assert back.columns.equals(TABLE.columns) and back.index.equals(TABLE.index)
    assert_allclose(back, peer.inverse_transform(peer.transform(ROWS)), atol=1e-10)
    outliers = client.score("m", TABLE[list("fedcba")])
    assert_allclose(outliers["log_likelihood"], peer.score_samples(ROWS), rtol=1e-10)
    assert_allclose(outliers["t2"], (scores**2 / EXACT.variances[:3]).sum(axis=1), rtol=1e-10)
    assert_allclose(outliers["reconstruction_error"], ((back - TABLE) ** 2).sum(axis=1), rtol=1e-10)


def test_requests_and_replies_stay_within_4_mib(client):
    exact, rows = two_pass_pca(WIDE), np.tile(WIDE, (8, 1))
    assert rows.nbytes > 2 * (4 << 20)
    scores = client.project("wide", rows)
    assert_allclose(scores, exact.project(rows, 2), atol=1e-11)
    back = client.reconstruct("wide", scores)
    assert_allclose(back, scores @ exact.components[:2] + exact.mean, atol=1e-11)
    assert_allclose(client.score("wide", rows)[:, 0], ((rows - back) ** 2).sum(axis=1), rtol=1e-10)
    # Nearly all the entries are in a few of the rows.
    uneven = sparse.vstack([sparse.csr_array((300_000, 300)), sparse.csr_array(rows)])
    scores = client.project("wide", uneven)
    assert_allclose(scores[300_000:], exact.project(rows, 2), atol=1e-11)
    assert_allclose(scores[:300_000], exact.project(np.zeros((1, 300)), 2).repeat(300_000, 0))


def test_an_error_counts_the_earlier_chunks(client):
    rows = np.tile(WIDE, (4, 1))
    rows[2344, 7] = np.nan
    for call in client.project, client.score:
        for given in rows, sparse.csr_array(rows):
            with pytest.raises(ValueError, match=r"row 2,?345\b"):
                call("wide", given)


def test_one_version_serves_every_chunk(client, monkeypatch):
    first = client.train("wide.npy", "moving", components=2)
    send, versions = client._rpc.projection.Project, []

    def send_and_publish(request, **options):
        reply = send(request, **options)
        changed = {"components": 2, "whiten": True, "align": "none"}
        versions.append(client.train("wide.npy", "moving", **changed).version)
        return reply

    monkeypatch.setattr(client._rpc.projection, "Project", send_and_publish)
    rows = np.tile(WIDE, (2, 1))
    assert_allclose(client.project("moving", rows), two_pass_pca(WIDE).project(rows, 2), atol=1e-11)
    assert (first.version, versions) == (1, [2, 3, 4])


def test_threads_share_a_client(served, client):
    with ThreadPoolExecutor(4) as pool:
        parts = list(pool.map(lambda part: client.project("m", part), np.split(ROWS, 20)))
    assert_scores(np.vstack(parts), ROWS)
    assert_array_equal(client.project("m", ROWS[:50]), served.cli.apply(ROWS[:50]))
