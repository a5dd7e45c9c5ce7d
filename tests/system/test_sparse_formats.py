"""LIBSVM, SciPy's .npz, Matrix Market, and sparse rows over gRPC."""

import gzip

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import B, two_pass_pca, word_counts
from reflection_client import ReflectionClient, decode, encode
from scipy import io, sparse

COUNTS = word_counts(200, 40)


def libsvm(rows, base, prefix="1", order=1):
    return "".join(
        f"{prefix} "
        + " ".join([f"{j + base}:{row[j]:g}" for j in np.flatnonzero(row)][::order])
        + "\n"
        for row in rows
    )


def assert_reads_as(cli, file, rows, *flags):
    wanted = two_pass_pca(rows)
    model = cli.train(file, "-k", 2, *flags)
    assert (model["n_samples"], model["n_features"]) == rows.shape
    assert_allclose(cli.arrays()["mean"], wanted.mean, atol=1e-12)
    cli.run("project", "m", file, "-o", "out.npy")
    assert_allclose(np.load(cli.cwd / "out.npy"), wanted.project(rows, 2), atol=1e-5)


LIBSVM = {
    "from 1": libsvm(COUNTS.toarray(), 1),
    "from 0": libsvm(COUNTS.toarray(), 0),
    "unsorted": libsvm(COUNTS.toarray(), 1, order=-1),
    "qid": libsvm(COUNTS.toarray(), 1, "-1.5 qid:7"),
    "several labels": libsvm(COUNTS.toarray(), 1, "3,4"),
    "no labels": libsvm(COUNTS.toarray(), 1, ""),
    "comments": "# 0:1 is not data\n\n" + libsvm(COUNTS.toarray(), 1).replace("\n", " # 99:1\r\n"),
}


@pytest.mark.parametrize("text", LIBSVM.values(), ids=LIBSVM)
def test_libsvm(cli, text):
    (cli.cwd / "rows.txt").write_bytes(text.encode())
    (cli.cwd / "rows.gz").write_bytes(gzip.compress(text.encode()))
    for file in ("rows.txt", "rows.gz"):
        assert_reads_as(cli, file, COUNTS.toarray())


def test_libsvm_shards_share_one_base_and_width(cluster, cli):
    rows = np.array([[1.0, 2, 0, 0], [3, 0, 0, 0], [0, 0, 0, 0], [0, 5, 0, 7], [0, 0, 1, 0]])
    for name, part in (("a", rows[:3]), ("b", rows[3:])):
        cluster.add_worker(name)
        (cluster.root / name / "part.svm").write_text(libsvm(part, 0))
    model = cluster.cli.train("part.svm")
    assert (model["n_features"], model["index_base"], model["warnings"]) == (4, 0, [])
    wanted = two_pass_pca(rows)
    # The second file has no index 0, so only the model can tell where it counts from.
    cluster.cli.run("project", "m", "b/part.svm", "-o", "out.npy")
    cluster.cli.run("project", "m", "part.svm", "--on-workers", "-o", "scores")
    for file in ("out.npy", "b/scores/part.npy"):
        assert_allclose(np.load(cluster.root / file), wanted.project(rows[3:], 4), atol=1e-12)
    for width in (4, 6):
        assert cluster.cli.train("part.svm", "-k", 1, "--features", width)["warnings"] == []
    assert "could count from 0" in cli.train("b/part.svm", "--features", 4)["warnings"][0]
    assert cli.train("b/part.svm", "-k", 1, "--features", 9, "--index-base", 0)["warnings"] == []


def test_a_stated_index_base_holds_for_its_file(cli):
    rows = np.pad(COUNTS.toarray(), [(0, 0), (1, 0)])
    for base, word in enumerate(["zero", "one"]):
        header = f"# Column indices are {word}-based\n#\n"
        (cli.cwd / f"{word}.svm").write_text(header + libsvm(rows[base::2], base))
    assert cli.train("zero.svm", "one.svm", "-k", 2)["n_features"] == 41
    cli.run("project", "m", "one.svm", "-o", "out.npy")
    assert_allclose(
        np.load(cli.cwd / "out.npy"), two_pass_pca(rows).project(rows[1::2], 2), atol=1e-10
    )


def test_a_row_with_no_label_and_no_value_is_not_passed_over_in_silence(cli):
    (cli.cwd / "rows.svm").write_text("1,2 1:1\n \n3 1:2\n")
    assert "1 line of one blank" in cli.train("rows.svm")["warnings"][0]


def test_a_large_libsvm_file_is_split_without_losing_a_row(cli):
    rows = word_counts(30_000, 50).toarray()
    (cli.cwd / "rows.svm").write_text(libsvm(rows, 1))
    assert_reads_as(cli, "rows.svm", rows)


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize(
    ("layout", "dtype"), [("csr", "f4"), ("csr", "i8"), ("csr", "?"), ("csc", "u1"), ("coo", "f8")]
)
def test_npz(cli, layout, dtype, compressed):
    rows = word_counts(30_000 if layout == "csr" else 200, 40).astype(dtype)
    sparse.save_npz(cli.cwd / "rows.npz", rows.asformat(layout), compressed)
    assert_reads_as(cli, "rows.npz", rows.toarray())


def test_repeated_and_unsorted_entries_are_added_as_in_scipy(cli):
    rows = sparse.csr_array(([1.0, 2, 3, 4, 5], [2, 0, 2, 1, 0], [0, 3, 3, 5]), (3, 3))
    sparse.save_npz(cli.cwd / "rows.npz", rows)
    assert_reads_as(cli, "rows.npz", rows.toarray())


SQUARE = COUNTS[:40]
MARKET = {
    "real": (COUNTS / 3, {}),
    "integer": (COUNTS.astype(int).tocsc(), {}),
    "pattern": (COUNTS.sign(), {"field": "pattern"}),
    "symmetric": (SQUARE + SQUARE.T, {"symmetry": "symmetric"}),
    "skew": (SQUARE - SQUARE.T, {"symmetry": "skew-symmetric"}),
    "array": (COUNTS.toarray(), {}),
    "symmetric array": ((SQUARE + SQUARE.T).toarray(), {"symmetry": "symmetric"}),
}


@pytest.mark.parametrize(("rows", "options"), MARKET.values(), ids=MARKET)
def test_matrix_market(cli, rows, options):
    io.mmwrite(cli.cwd / "rows.mtx", rows, comment="two\nlines", **options)
    assert_reads_as(cli, "rows.mtx", sparse.csr_array(rows).toarray())


BANNER = "%%MatrixMarket matrix coordinate real general\n"
BAD_TEXT = {
    "repeated.svm": ("0 1:1\n0 2:1 2:3\n", "line 2: the index 2 occurs twice"),
    "negative.svm": ("0 1:1\n0 -2:1\n", "line 2"),
    "fraction.svm": ("0 1:1\n\n0 1.5:1\n", "line 3"),
    "overflow.svm": ("0 1:1\n0 99999999999999999999:1\n", "line 2"),
    "cut.svm": ("0 1:1\n0 2:", "line 2"),
    "nan.svm": ("0 1:1\n0 2:nan\n", "line 2"),
    "outside.mtx": (BANNER + "2 2 2\n1 1 1\n1 3 1\n", "line 4"),
    "zero.mtx": (BANNER + "2 2 1\n0 1 1\n", "line 3"),
    "short.mtx": (BANNER + "2 2 2\n1 1 1\n", "truncated after 1 of its 2"),
    "long.mtx": (BANNER + "2 2 1\n1 1 1\n2 2 1\n", "line 4"),
    "complex.mtx": (BANNER.replace("real", "complex") + "2 2 1\n1 1 1 1\n", "line 1"),
}


@pytest.mark.parametrize("name", BAD_TEXT)
def test_bad_text_names_the_file_and_line(cli, name):
    text, place = BAD_TEXT[name]
    (cli.cwd / name).write_text(text)
    error = cli.error("train", name, "--model", "m")
    assert name in error and place in error


@pytest.mark.parametrize(
    ("change", "text"),
    [
        ({"indices": [0, 0, 2, 1]}, "row 3: the index 2"),
        ({"indices": [0, -1, 1, 1]}, "row 2: the index -1"),
        ({"indptr": [0, 3, 2, 3, 4]}, "indptr"),
        ({"indptr": [0, 1, 2, 3, 9]}, "indptr"),
        ({"data": [1.0]}, "do not fit"),
        ({"data": [1, 2, np.inf, 4]}, "row 3, column 2"),
        ({"format": b"dia"}, "tocsr"),
    ],
)
def test_bad_npz(cli, change, text):
    rows = sparse.csr_array(B)
    arrays = {"indices": rows.indices, "indptr": rows.indptr, "data": rows.data}
    np.savez(cli.cwd / "bad.npz", **arrays | {"format": b"csr", "shape": B.shape} | change)
    error = cli.error("train", "bad.npz", "--model", "m")
    assert "bad.npz" in error and text in error


def test_widths_that_disagree_are_refused(cli):
    sparse.save_npz(cli.cwd / "two.npz", sparse.csr_array(B))
    sparse.save_npz(cli.cwd / "forty.npz", COUNTS)
    (cli.cwd / "three.svm").write_text("0 1:1\n0 3:1\n")
    assert "40" in cli.error("train", "two.npz", "forty.npz", "--model", "m")
    assert "three.svm needs 3" in cli.error("train", "two.npz", "three.svm", "--model", "m")
    assert "line 2" in cli.error("train", "three.svm", "--model", "m", "--features", 2)
    cli.train("two.npz")
    assert "line 2: the index 3" in cli.error("project", "m", "three.svm")


def test_sparse_rows_over_grpc(cluster):
    cluster.add_worker("w", {"b.npy": B + np.array([10, 20])})
    cluster.cli.train("b.npy")
    rpc = ReflectionClient(cluster.address)
    rows = sparse.csr_array((np.float32([20, 5, 7]), [1, 0, 0], [0, 3, 3]), (2, 2))
    reply = rpc.call("ProjectionService/Project", model="m", rows=encode(rows))
    assert_allclose(decode(reply.rows), [[2, 0], [-10, -20]])
    reply = rpc.call("ProjectionService/Reconstruct", model="m", rows=encode(rows))
    assert_allclose(decode(reply.rows), [[22, 40], [10, 20]])
    for name, values in (("indices", [1, 0, 2]), ("indptr", [0, 9, 3]), ("indptr", [0, 1, 2])):
        bad = rows.copy()
        setattr(bad, name, np.array(values))
        code, _ = rpc.failure("ProjectionService/Project", model="m", rows=encode(bad))
        assert code == "INVALID_ARGUMENT"


def test_threads_that_share_a_piped_archive_read_their_own_rows(cli):
    rows = sparse.random(400_000, 50, density=0.1, format="csr", random_state=0)
    sparse.save_npz(cli.cwd / "rows.npz", rows, compressed=False)
    expected = np.linalg.eigvalsh(np.cov(rows.toarray(), rowvar=False))[::-1][:3]
    piped = (cli.cwd / "rows.npz").read_bytes()
    for _ in range(6):  # A race need not show in every run.
        cli.run("train", "-", "--model", "m", "-k", 3, "--threads", 4, stdin=piped)
        assert_allclose(cli.described()["explained_variance"], expected, rtol=1e-9)
