"""Folders that other programs write: table formats, partitions, parts, compaction and links."""

import gzip
import os

import lowrank
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from deltalake import DeltaTable, write_deltalake
from harness import logged
from numpy.testing import assert_allclose
from pyarrow import feather, parquet
from reference import B, assert_is_b, decaying, two_pass_pca
from scipy import sparse

TABLE = pa.table({"x": B[:, 0], "y": B[:, 1]})
VECTORS = pa.table({"id": range(4), "body": B.tolist()})


def write(path, table):
    path.parent.mkdir(parents=True, exist_ok=True)
    parquet.write_table(table, path)


def overwritten(path):
    write_deltalake(path, pa.table({"x": [9.0, 8], "y": [7.0, 5]}))
    write_deltalake(path, TABLE, mode="overwrite")


def compacted(path):
    for at in (0, 2):
        write_deltalake(path, TABLE.slice(at, 2), mode="append")
    DeltaTable(path).optimize.compact()


@pytest.mark.parametrize("make", [overwritten, compacted])
def test_a_delta_table_is_read_only_by_its_list_of_files(cli, make):
    make(table := cli.cwd / "lake/t")
    (cli.cwd / "link").symlink_to(table)
    for data in ("lake/t", "lake", "lake/t/*.parquet", "lake/*", "link", table):
        error = cli.error("train", data, "--model", "m")
        assert "is a Delta table" in error and "--files-from" in error
    assert "is in a Delta table" in cli.train(*table.glob("*.parquet"))["warnings"][0]
    (cli.cwd / "current").write_text("\n".join(DeltaTable(table).file_uris()))
    assert_is_b(model := cli.train("--files-from", "current"))
    assert "whose log was not read" in str(model["notes"])
    assert "is a Delta table" in cli.error("project", "m", "lake", "--on-workers", "-o", "out")


@pytest.mark.parametrize(
    ("name", "marks"),
    [
        ("an Iceberg", ["metadata/00001-5f3a.metadata.json", "metadata/snap-1.avro"]),
        ("an Iceberg", ["metadata/v2.gz.metadata.json"]),
        ("a Hudi", [".hoodie/hoodie.properties"]),
        ("a Paimon", ["snapshot/LATEST", "schema/schema-0"]),
    ],
)
def test_other_table_formats_are_refused_on_workers_too(cluster, name, marks):
    table = cluster.root / "w/t"
    write(table / "data/day=1/a.parquet", TABLE)
    for mark in marks:
        (table / mark).parent.mkdir(exist_ok=True)
        (table / mark).write_text("{}")
    cluster.add_worker("w")
    for data in ("t", "t/data", "t/data/day=1", "t/data/*/*", "."):
        assert f"t is {name} table" in cluster.cli.error("train", data, "--model", "m")
    (cluster.root / "current").write_text("t/data/day=1/a.parquet\n")
    assert_is_b(cluster.cli.train("--files-from", "current"))


def test_a_folder_named_metadata_makes_no_table(cli):
    write(cli.cwd / "t/data/a.parquet", TABLE)
    (cli.cwd / "t/metadata").mkdir()
    (cli.cwd / "t/metadata/survey.metadata.json").write_text("{}")
    assert_is_b(cli.train("t/data"))


ROWS = decaying(60, 2) + np.repeat([[0, 0], [3, 1], [1, 4]], 20, axis=0)
PARTITIONED = pd.DataFrame(ROWS, columns=["x", "y"]).assign(
    cls=np.repeat([1, 2, 3], 20), site=["a/b", "c d"] * 30
)


def partition(root):
    parquet.write_to_dataset(pa.table(PARTITIONED), root, partition_cols=["cls", "site"])


def test_partition_columns_are_features_only_if_they_are_named(cli):
    partition(cli.cwd / "lake")
    model = cli.train("lake")
    assert 'left out the partition columns "cls" and "site"' in model["notes"][0]
    assert model["feature_names"] == ["x", "y"]
    assert cli.train("lake", "--exclude", "cls")["feature_names"] == ["x", "y"]

    model = cli.train("lake", "--columns", "x,cls,y")
    rows = PARTITIONED[["x", "cls", "y"]].to_numpy()
    assert model["feature_names"] == ["x", "cls", "y"]
    assert_allclose(model["explained_variance"], two_pass_pca(rows).variances)
    file = next((cli.cwd / "lake/cls=2/site=a%2Fb").iterdir())
    cli.run("project", "m", file, "--keep", "site,x,cls", "-o", "out.csv")
    out = pd.read_csv(cli.cwd / "out.csv")
    assert (set(out["site"]), set(out["cls"])) == ({"a/b"}, {2})
    assert_allclose(out["x"], ROWS[20:40:2, 0])
    assert_allclose(out[["pc1", "pc2", "pc3"]], cli.apply(rows[20:40:2]))


def test_a_partition_column_gives_labels_and_weights(cli):
    partition(cli.cwd / "lake")
    PARTITIONED.to_csv(cli.cwd / "flat.csv", index=False)
    for flags in (["--method", "lda", "--label", "cls"], ["--weight", "cls"]):
        expected = cli.train("flat.csv", "--exclude", "site", *flags)["explained_variance"]
        assert_allclose(cli.train("lake", *flags)["explained_variance"], expected)
    assert cli.train("lake", "--method", "lda", "--label", "site")["classes"] == [
        "a/b",
        "c d",
    ]


@pytest.mark.parametrize("kind", ["csv", "jsonl", "npy", "npz", "vectors"])
def test_partitions_of_any_format(cli, kind):
    for cls, part in PARTITIONED.groupby("cls"):
        (folder := cli.cwd / f"lake/cls={cls}").mkdir(parents=True)
        part = part[["x", "y"]]
        {
            "csv": lambda path, part: part.to_csv(path, index=False),
            "jsonl": lambda path, part: part.to_json(
                path, orient="records", lines=True, double_precision=15
            ),
            "npy": lambda path, part: np.save(path, part.to_numpy()),
            "npz": lambda path, part: sparse.save_npz(path, sparse.csr_array(part.to_numpy())),
            "vectors": lambda path, part: write(path, pa.table({"v": part.to_numpy().tolist()})),
        }[kind](folder / f"part.{kind}", part)
    assert 'partition column "cls"' in cli.train("lake")["notes"][0]
    assert cli.train("lake", "--method", "lda", "--label", "cls")["class_sizes"] == [20] * 3
    cli.train("lake", "--columns", "1-,cls")
    assert_allclose(cli.arrays()["mean"], [*ROWS.mean(axis=0), 2])


def test_a_file_s_own_column_wins_and_a_null_partition_is_missing(cli):
    write(cli.cwd / "lake/x=5/w=1/a.parquet", TABLE)
    write(cli.cwd / "lake/x=6/w=__HIVE_DEFAULT_PARTITION__/a.parquet", TABLE.slice(1))
    assert_is_b(cli.train("lake", "--columns", "x,y", "--weight", "w", "--missing", "drop"))


EMPTY_PARTS = {
    "parquet": lambda path: write(path, VECTORS.slice(0, 0)),
    "no row group": lambda path: parquet.ParquetWriter(path, VECTORS.schema).close(),
    "untyped": lambda path: pd.DataFrame({"id": [], "body": []}, dtype=object).to_parquet(path),
    "no columns": lambda path: pd.DataFrame().to_parquet(path),
    "feather": lambda path: feather.write_feather(VECTORS.slice(0, 0), path),
    "header": lambda path: path.write_text("id,body\n"),
    "json": lambda path: path.write_text("[]"),
    "gzip": lambda path: path.write_bytes(gzip.compress(b"")),
    "nothing": lambda path: path.touch(),
    "npy": lambda path: np.save(path.with_suffix(".npy"), []),
}


@pytest.mark.parametrize("make", EMPTY_PARTS.values(), ids=EMPTY_PARTS)
def test_an_empty_part_beside_vectors(cli, make):
    write(cli.cwd / "d/part-1.parquet", VECTORS)
    make(cli.cwd / "d/part-0")
    assert_is_b(cli.train("d"))
    cli.run("project", "m", "d", "--on-workers", "-o", "out")
    assert_allclose(np.load(cli.cwd / "out/part-1.npy"), B, atol=1e-14)
    write(cli.cwd / "d/part-2.parquet", pa.table({"body": [[0.0, 0]]}))
    assert_allclose(cli.train("d", "--update", "m")["explained_variance"], [2, 0.5])
    assert "empty of rows" in cli.error("train", "d/part-0*", "--model", "m")


@pytest.mark.parametrize("name", ["t.parquet", "t.jsonl", "t.csv"])
def test_a_model_takes_its_column_of_vectors_by_name(cli, name):
    def save(**columns):
        table = pd.DataFrame({key: rows.tolist() for key, rows in columns.items()})
        {
            "t.parquet": table.to_parquet,
            "t.jsonl": lambda path: table.to_json(path, orient="records", lines=True),
            "t.csv": table.to_csv,
        }[name](cli.cwd / name)

    write(cli.cwd / "train.parquet", VECTORS)
    assert cli.train("train.parquet")["vector_columns"] == ["body"]
    save(title=5 * B)
    for command in (
        ["project", "m", name],
        ["score", "m", name],
        ["report", "m", name, "-o", "m.html"],
        ["project", "m", name, "--on-workers", "-o", "out"],
        ["train", name, "--update", "m"],
        ["train", name, "--after", "m", "--model", "n"],
    ):
        assert 'it lacks the model\'s column "body"' in cli.error(*command)
    assert 'from "title"' in cli.train("train.parquet", name, model="n")["warnings"][0]

    save(title=5 * B, body=B)
    cli.run("project", "m", name, "-o", "out.npy")
    assert_allclose(np.load(cli.cwd / "out.npy"), B, atol=1e-14)
    model = cli.train(name, "--update", "m")
    assert_allclose(model["explained_variance"], [16 / 7, 4 / 7])
    assert cli.train("--update", "m", "-k", 1)["vector_columns"] == ["body"]
    assert_allclose(cli.apply(B), B[:, :1], atol=1e-14)


def test_python_takes_the_column_of_vectors_by_name(cluster):
    write(cluster.root / "w/t.parquet", VECTORS)
    cluster.add_worker("w")
    with lowrank.Client(cluster.address) as client:
        client.train("t.parquet", model="m")
        both = pa.table({"title": (5 * B).tolist(), "body": B.tolist()})
        assert_allclose(client.project("m", both), B, atol=1e-14)
        with pytest.raises(ValueError, match="body"):
            client.project("m", both.select(["title"]))


def test_a_batch_projection_names_the_files_that_it_replaces(cli):
    for day, names in ((1, "abcdefgh"), (2, "abcdefgz")):
        for name in names:
            write(cli.cwd / f"lake/date={day}/{name}.parquet", pa.table({"v": [[day, ord(name)]]}))
    cli.fit(B)
    assert cli.run("project", "m", "lake/date=1", "--on-workers", "-o", "out", "-q")[1] == ""
    err = cli.run("project", "m", "lake/date=2", "--on-workers", "-o", "out", "-q")[1]
    assert f"replaced 7 existing files ({', '.join(f'out/{n}.npy' for n in 'abcdefg')})" in err


@pytest.mark.parametrize("data", ["d", "./d/", "d/*.parquet", "d/*", "."])
@pytest.mark.parametrize("has_server", [False, True], ids=["embedded", "server"])
def test_an_update_after_a_compaction_warns_once(idle_cluster, cli, data, has_server):
    folder = cli.cwd / "w/d"
    if has_server:
        idle_cluster.start_server()
        idle_cluster.add_worker("w")
        cli = idle_cluster.cli
    else:
        data = f"w/{data}"
    for at in (0, 2):
        write(folder / f"{at}.parquet", TABLE.slice(at, 2))
    cli.train(data)
    (folder / "0.parquet").unlink()
    (folder / "2.parquet").unlink()
    write(folder / "all.parquet", TABLE)
    (warning,) = cli.train(data, "--update", "m")["warnings"]
    assert "2 files that the data no longer has" in warning and "d/0.parquet" in warning
    write(folder / "new.parquet", TABLE.slice(1))
    assert cli.train(data, "--update", "m")["warnings"] == []


def test_only_files_that_are_gone_get_that_warning(cli):
    for at in range(4):
        write(cli.cwd / f"d{at // 3}/{at}.parquet", TABLE.slice(at, 1))
    cli.train("d0/0.parquet", "d0/1.parquet")
    assert cli.train("d0/2.parquet", "--update", "m")["warnings"] == []
    (cli.cwd / "d0/0.parquet").unlink()
    assert_is_b(cli.train("d1", "--update", "m"))
    write(cli.cwd / "d0/all.parquet", TABLE)
    assert "no longer has" in cli.train("d0/all.parquet", "--update", "m")["warnings"][0]


def test_an_update_from_the_list_of_a_compacted_table_warns(cli):
    def listed():
        (cli.cwd / "current").write_text("\n".join(DeltaTable(cli.cwd / "t").file_uris()))
        return "--files-from", "current"

    for at in (0, 2):
        write_deltalake(cli.cwd / "t", TABLE.slice(at, 2), mode="append")
    cli.train(*listed())
    DeltaTable(cli.cwd / "t").optimize.compact()
    assert "now count twice" in cli.train(*listed(), "--update", "m")["warnings"][0]


def point(link, target):
    link.with_name("next").symlink_to(target)
    os.replace(link.with_name("next"), link)


@pytest.mark.parametrize("directory", ["current", "current/shards"])
def test_each_job_reads_where_the_data_directory_then_points(cluster, directory):
    for version, scale in (("v1", 5), ("v2", 1)):
        (folder := cluster.root / directory.replace("current", version)).mkdir(parents=True)
        np.save(folder / "t.npy", scale * B)
    point(cluster.root / "current", "v1")
    worker = cluster.add_worker("w", directory=directory)
    assert_allclose(cluster.cli.train("t.npy")["explained_variance"], [200 / 3, 50 / 3])
    point(cluster.root / "current", "v2")
    assert_is_b(cluster.cli.train("t.npy"))
    cluster.terminate(worker)
    logged(cluster.server, "worker w left")
    cluster.add_worker("w", directory=directory)
    assert_is_b(cluster.cli.train("t.npy", "--wait", 0))
    point(cluster.root / "current", "nowhere")
    assert "is not a directory" in cluster.cli.error("train", "t.npy", "--model", "m")


def test_a_worker_that_was_known_by_its_link_s_target_is_not_left_absent(cluster):
    cluster.terminate(cluster.add_worker("w", {"t.npy": B}, directory="v1"))
    logged(cluster.server, "worker w left")
    point(cluster.root / "current", "v1")
    cluster.add_worker("w", directory="current")
    assert_is_b(cluster.cli.train("t.npy", "--wait", 0))


@pytest.mark.parametrize(
    ("output", "warns"),
    [("lake/scores", True), ("./lake/", True), ("lake/_scores", False), ("lake2", False)],
)
def test_scores_inside_the_data_get_a_warning(cli, output, warns):
    write(cli.cwd / "lake/part-0.parquet", TABLE)
    cli.train("lake")
    err = cli.run("project", "m", "lake", "--on-workers", "-o", output)[1]
    assert ("would read the scores as rows" in err) == warns
    assert (cli.train("lake", model="n")["n_samples"] == 8) == warns
