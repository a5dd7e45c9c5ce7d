"""No reader stops at an end mark and leaves data unread."""

import bz2
import gzip
import io
import json
import lzma
import tarfile
import zipfile

import numpy as np
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from pyarrow import feather, parquet
from reference import B, assert_is_b, decaying, two_pass_pca
from scipy import sparse
from scipy.io import mmwrite

B_SVM = b"1 0:2\n1 0:-2\n1 1:1\n1 1:-1\n"
CODECS = {
    "gz": gzip.compress,
    "zst": lambda data: pa.compress(data, "zstd", asbytes=True),
    "bz2": bz2.compress,
    "xz": lzma.compress,
}


def table_of(rows):
    return pa.table({"x": rows[:, 0], "y": rows[:, 1]})


def write_stream(file, rows, table=table_of):
    with pa.ipc.new_stream(file, table(rows).schema) as writer:
        writer.write_table(table(rows))


def write_zip(file, rows):
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("t.csv", saved(np.savetxt, rows))


def saved(write, rows, **options):
    write(buffer := io.BytesIO(), rows, **options)
    return buffer.getvalue()


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_arrow_streams_that_were_joined_give_all_their_rows(cli, pack):
    parts = [B[:1], B[:0], B[1:3], B[3:]]
    joined = pack(b"".join(saved(write_stream, part) for part in parts))
    (cli.cwd / "t.arrows").write_bytes(joined)
    assert_is_b(cli.train("t.arrows"))
    assert_allclose(cli.train("t.arrows", "--columns", "y")["explained_variance"], [2 / 3])
    assert_is_b(json.loads(cli.run("train", "-", "--model", "p", "--json", stdin=joined)[0]))


@pytest.mark.parametrize(
    "tail",
    [b"some text\n", saved(write_stream, B, table=lambda rows: table_of(rows).select([1, 0]))],
    ids=["text", "other columns"],
)
def test_other_data_after_an_arrow_stream_is_refused(cli, tail):
    (cli.cwd / "t.arrows").write_bytes(saved(write_stream, B) + tail)
    assert "not a stream of the same columns" in cli.error("train", "t.arrows", "--model", "m")


WRITERS = {
    "npy": np.save,
    "fortran": lambda file, rows: np.save(file, np.asfortranarray(rows)),
    "npz": np.savez,
    "sparse npz": lambda file, rows: sparse.save_npz(file, sparse.csr_array(rows), False),
    "zip": write_zip,
    "mtx": lambda file, rows: mmwrite(file, sparse.coo_array(rows)),
    "parquet": lambda file, rows: parquet.write_table(table_of(rows), file),
    "parquet with indexes": lambda file, rows: parquet.write_table(
        table_of(rows), file, row_group_size=2, write_page_index=True
    ),
    "polars' parquet": lambda file, rows: pl.from_arrow(table_of(rows)).write_parquet(file),
    "feather": lambda file, rows: feather.write_feather(table_of(rows), file, chunksize=3),
    "polars' feather": lambda file, rows: pl.from_arrow(table_of(rows)).write_ipc(file),
}


@pytest.mark.parametrize("write", WRITERS.values(), ids=WRITERS)
def test_other_files_that_were_joined_are_refused(cli, write):
    first = saved(write, B)
    (cli.cwd / "t").write_bytes(first)
    assert_is_b(cli.train("t"))
    for tail in (first, saved(write, -B), saved(write, np.tile(B, (3, 1))), b"1 2\n"):
        (cli.cwd / "t").write_bytes(first + tail)
        assert cli.error("train", "t", "--model", "m").startswith("lowrank: error: t: ")


@pytest.mark.parametrize("extension", CODECS)
def test_compressed_files_whole_joined_and_damaged(cli, extension):
    pack, path = CODECS[extension], cli.cwd / f"t.svm.{extension}"
    for content in (pack(B_SVM), pack(B_SVM[:9]) + pack(b"") + pack(B_SVM[9:]) + bytes(8)):
        path.write_bytes(content)
        assert_is_b(cli.train(path.name))
    cli.run("project", "m", path.name, "--on-workers", "-o", "out")
    assert_allclose(np.load(cli.cwd / "out/t.npy"), B, atol=1e-14)
    for content, message in {
        pack(B_SVM)[:-5]: "is truncated",
        pack(B_SVM) + B_SVM: "is damaged" if extension == "zst" else "other data follows",
    }.items():
        path.write_bytes(content)
        assert message in cli.error("train", path.name, "--model", "m")


@pytest.mark.parametrize("pack", [lambda data: bz2.compress(data, 1), lzma.compress])
def test_many_blocks_of_bzip2_and_xz(cli, pack):
    rows = decaying(20_000, 4)
    content = bytearray(pack(saved(np.save, rows)))
    (cli.cwd / "t").write_bytes(content)
    assert_allclose(cli.train("t")["explained_variance"], two_pass_pca(rows).variances, rtol=1e-12)
    content[len(content) // 2] ^= 0x10
    (cli.cwd / "t").write_bytes(content)
    assert "data is damaged" in cli.error("train", "t", "--model", "m")


def test_a_tar_archive_is_named(cli):
    np.save(cli.cwd / "b.npy", B)
    with tarfile.open(cli.cwd / "t.tar.xz", "w:xz") as archive:
        archive.add(cli.cwd / "b.npy", "b.npy")
    assert "a tar archive; unpack it" in cli.error("train", "t.tar.xz", "--model", "m")
