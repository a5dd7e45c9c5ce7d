"""What other libraries write must give the model that the same numbers give."""

import gzip
import json
import shutil
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from harness import BIN, run_peer
from numpy.testing import assert_allclose
from pyarrow import csv, feather, parquet
from reference import assert_read_as, decaying, two_pass_pca
from sklearn.datasets import dump_svmlight_file

# In sixty-fourths, so that every writer's digits are exact.
ROWS = np.round(decaying(60, 4, smallest=0.1) * 64_000) / 64
FRAME = pd.DataFrame(ROWS, columns=["größe", "b, c", 'the "d"', "e"])
TABLE = pa.Table.from_pandas(FRAME)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"index": False},
        {"index": False, "header": False},
        {"sep": "\t"},
        {"sep": "|", "lineterminator": "\r\n"},
        {"sep": " ", "lineterminator": "\r"},
        {"sep": ";", "decimal": ",", "encoding": "cp1252"},
        {"decimal": ","},
        {"encoding": "utf-8-sig", "quoting": 1},
        {"sep": "\t", "encoding": "utf-16"},
        {"encoding": "utf-16-be", "quoting": 2},
        {"float_format": "{:,.6f}".format},
        {"float_format": "%.15E"},
        {"compression": "gzip"},
    ],
    ids=lambda options: "-".join(options) or "default",
)
def test_csv_from_pandas(cli, options):
    FRAME.to_csv(cli.cwd / "a.csv", **options)
    assert_read_as(cli, ROWS, "a.csv")
    names = cli.json("models", "show", "m").get("feature_names")
    assert names == (list(FRAME) if options.get("header", True) else None)


def test_csv_of_a_frame_without_names(cli):
    for index in (True, False):
        pd.DataFrame(ROWS).to_csv(cli.cwd / "a.csv", index=index)
        assert_read_as(cli, ROWS, "a.csv")


def test_the_job_says_what_it_found_and_left_out(cli):
    text = "sep=;\nQuarterly report\n\n" + FRAME.to_csv(sep=";", decimal=",") + "# end\n"
    (cli.cwd / "a.csv").write_text(text)
    said, _ = cli.run("train", "a.csv", "--model", "m")
    for fact in ("semicolons", "decimal commas", "names on line 4", "row index", "1 comment"):
        assert fact in said


def write_zstd(path, content):
    with pa.CompressedOutputStream(path, "zstd") as stream:
        stream.write(content)


def write_stream(path):
    with pa.ipc.new_stream(path, TABLE.schema) as stream:
        stream.write_table(TABLE, max_chunksize=7)


def write_vecs(path):
    np.hstack([np.full((60, 1), 4, "i4").view("f4"), ROWS.astype("f4")]).tofile(path)


EMBEDDED = pd.DataFrame({"id": range(60), "text": "a\nb", "embedding": list(ROWS)})
WRITERS = {
    "arrow.csv": lambda path: csv.write_csv(TABLE, path),
    "a.csv.zst": lambda path: write_zstd(path, FRAME.to_csv().encode()),
    "a.csv.zip": FRAME.to_csv,
    "pandas.parquet": FRAME.to_parquet,
    "indexed.parquet": FRAME.set_index(np.arange(60) ** 2).to_parquet,
    "groups.parquet": lambda path: parquet.write_table(TABLE, path, 7, compression="zstd"),
    "a.parquet.gz": lambda path: Path(path).write_bytes(gzip.compress(FRAME.to_parquet())),
    "embedded.parquet": EMBEDDED.to_parquet,
    "a.feather": lambda path: feather.write_feather(TABLE, path, chunksize=7),
    "embedded.feather": EMBEDDED.to_feather,
    "stream": write_stream,
    "records.jsonl": lambda path: FRAME.to_json(path, orient="records", lines=True),
    "embedded.jsonl": lambda path: EMBEDDED.to_json(path, orient="records", lines=True),
    "bare.jsonl": lambda path: Path(path).write_text("\n".join(map(json.dumps, ROWS.tolist()))),
    "a.npz": lambda path: np.savez(path, ROWS),
    "labelled.npz": lambda path: np.savez_compressed(path, y=np.arange(60), X=ROWS),
    "a.fvecs": write_vecs,
    "a.svm": lambda path: dump_svmlight_file(ROWS, np.arange(60), path),
}


@pytest.mark.parametrize("name", WRITERS)
def test_other_formats(cli, name):
    WRITERS[name](str(cli.cwd / name))
    assert_read_as(cli, ROWS, name)


def test_a_long_compressed_archive(cli):
    rows = decaying(100_000, 4)
    np.savez_compressed(cli.cwd / "a.npz", rows)
    assert_read_as(cli, rows, "a.npz")


def test_bvecs(cli):
    rows = np.abs(ROWS).astype("i8").astype("u1")
    np.hstack([np.tile(np.array([4, 0, 0, 0], "u1"), (60, 1)), rows]).tofile(cli.cwd / "a.bvecs")
    assert_read_as(cli, rows, "a.bvecs")


def test_parquet_columns_of_every_numeric_type(cli):
    whole = np.random.default_rng(0).integers(100, size=(60, 14))
    whole[:, 0] %= 2
    types = "? i1 i2 i4 i8 u1 u2 u4 u8 f2 f4 f8".split()
    columns = {code: whole[:, j].astype(code) for j, code in enumerate(types)}
    columns["decimal"] = [Decimal(int(value)) / 4 for value in whole[:, 12]]
    columns["dictionary"] = pa.array(whole[:, 13]).dictionary_encode()
    rows = whole / np.r_[np.ones(12), 4, 1]
    for write, name in ((parquet.write_table, "a.parquet"), (feather.write_feather, "a.arrow")):
        write(pa.table(columns), cli.cwd / name)
        assert_read_as(cli, rows, name)


@pytest.mark.parametrize(
    "kind",
    [pa.list_(pa.float32()), pa.large_list(pa.float64()), pa.list_(pa.float32(), 4)],
    ids=str,
)
def test_parquet_lists(cli, kind):
    parquet.write_table(pa.table({"v": pa.array(ROWS.tolist(), kind)}), cli.cwd / "a.parquet", 16)
    assert_read_as(cli, ROWS, "a.parquet")


def test_spark_vectors_dense_and_sparse(cli):
    lists = {"indices": pa.list_(pa.int32()), "values": pa.list_(pa.float64())}
    kind = pa.struct({"type": pa.int8(), "size": pa.int32()} | lists)
    rows = ROWS * (ROWS > 0)
    vectors = [
        (1, None, None, row) if i % 2 else (0, 4, np.flatnonzero(row), row[row > 0])
        for i, row in enumerate(rows)
    ]

    def write(vectors):
        table = pa.table({"features": pa.array(vectors, kind), "label": range(len(vectors))})
        parquet.write_table(table, cli.cwd / "a.parquet", 16)
        feather.write_feather(table, cli.cwd / "a.arrow", chunksize=7)

    write(vectors)
    for name in ("a.parquet", "a.arrow"):
        assert_read_as(cli, rows, name)
    write([None, *vectors])
    assert cli.train("a.parquet", "--missing", "drop")["rows_dropped"] == 1
    for damaged in (
        (0, 5, [], []),
        (0, 4, [4], [1.0]),
        (0, 4, [1, 1], [1.0, 2.0]),
        (0, 4, [], [1.0]),
    ):
        write([*vectors, damaged])
        assert "row 61" in cli.error("train", "a.parquet", "--model", "m")


def test_a_list_of_another_length_is_named(cli):
    lists = [*ROWS.tolist(), [1.0, 2.0]]
    parquet.write_table(pa.table({"v": lists}), cli.cwd / "a.parquet", 16)
    message = cli.error("train", "a.parquet", "--model", "m")
    assert "row 61" in message and '"v"' in message


def test_without_arrow_other_files_are_read_and_parquet_says_so(cli):
    (cli.cwd / "bin").mkdir()
    cli.program = shutil.copy(BIN / "lowrank", cli.cwd / "bin")
    FRAME.to_csv(cli.cwd / "a.csv")
    assert_read_as(cli, ROWS, "a.csv")
    FRAME.to_parquet(cli.cwd / "a.parquet")
    message = cli.error("train", "a.parquet", "--model", "m")
    assert "a.parquet" in message and "lacks Apache Arrow" in message


def test_recordio_from_sagemaker(cli):
    rows = np.round(ROWS) * (ROWS > 0)
    rows[5] = 0
    np.save(cli.cwd / "rows.npy", rows)
    run_peer("sagemaker_writer.py", "rows.npy", ".", cwd=cli.cwd)
    for layout in ("dense", "sparse"):
        for dtype in ("float32", "float64", "int"):
            assert_read_as(cli, rows, f"{layout}-{dtype}")
        model = cli.train(f"{layout}-float32", "--method", "lda")
        assert (model["classes"], sum(model["class_sizes"])) == (["0", "1", "2"], len(rows))


def test_a_directory_as_spark_leaves_it(cli):
    for day, part in enumerate((TABLE[:20], TABLE[20:], TABLE[:0])):
        (folder := cli.cwd / f"data/day={day}").mkdir(parents=True)
        parquet.write_table(part, folder / "part-00000.snappy.parquet")
        (folder / ".part-00000.snappy.parquet.crc").write_text("crc")
    for name in ("_SUCCESS", "part.md5", "part.sha256"):
        (cli.cwd / "data" / name).write_text("0123abcd  part\n")
    assert_allclose(cli.train("data")["explained_variance"], two_pass_pca(ROWS).variances, 1e-12)


@pytest.mark.parametrize("name", ["a.csv", "a.jsonl", "a.parquet", "a.feather"])
def test_workers_share_a_file_of_many_splits(cluster, name):
    rows = np.round(decaying(120_001, 6) * 1024) / 1024
    frame = pd.DataFrame(rows, columns=list("abcdef"))
    # Within its quotes, this looks like a row.
    frame.insert(2, "note", 'said "so"\n1,2,x,3,4,5,6\n')
    (cluster.root / "data").mkdir()
    path = cluster.root / "data" / name
    {
        "a.csv": lambda: frame.to_csv(path, index=False),
        "a.jsonl": lambda: frame.to_json(path, orient="records", lines=True),
        "a.parquet": lambda: frame.to_parquet(path, row_group_size=5000),
        "a.feather": lambda: frame.to_feather(path, chunksize=5000),
    }[name]()
    for worker in ("w1", "w2"):
        cluster.add_worker(worker, directory="data")
    model = cluster.cli.train(name, "--exclude", "note")
    assert model["n_samples"] == len(rows)
    assert_allclose(model["explained_variance"], two_pass_pca(rows).variances, rtol=1e-11)


@pytest.mark.parametrize(
    "name", ["arrow.csv", "a.csv.zst", "pandas.parquet", "stream", "records.jsonl", "a.npz"]
)
def test_train_reads_a_pipe(cli, name):
    WRITERS[name](str(cli.cwd / name))
    content = (cli.cwd / name).read_bytes()
    model = json.loads(cli.run("train", "-", "--model", "m", "--json", stdin=content)[0])
    assert_allclose(model["explained_variance"], two_pass_pca(ROWS).variances, rtol=1e-12)


@pytest.mark.parametrize("options", [[], ["--mode", "randomized"], ["--missing", "mean"]], ids=str)
def test_a_long_pipe_loses_no_row(cli, options):
    rows = decaying(50_000, 5)
    text = pd.DataFrame(rows).to_csv().encode()
    out, _ = cli.run("train", "-", "--model", "m", "-k", 2, "--json", *options, stdin=text)
    assert json.loads(out)["n_samples"] == len(rows)
    assert_allclose(json.loads(out)["explained_variance"], two_pass_pca(rows).variances[:2], 1e-9)


@pytest.mark.parametrize("name", ["groups.parquet", "a.feather", "a.csv.zst", "a.fvecs", "a.npz"])
def test_a_truncated_file_is_an_error(cli, name):
    WRITERS[name](str(path := cli.cwd / name))
    path.write_bytes(path.read_bytes()[:-10])
    assert name in cli.error("train", name, "--model", "m")
