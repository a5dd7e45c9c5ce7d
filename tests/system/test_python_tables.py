"""Columns go by name in every kind of table, for lowrank.Client and lowrank.PCA."""

import dataclasses

import lowrank
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from harness import BIN, Cluster
from numpy.testing import assert_allclose
from reference import decaying, two_pass_pca
from sklearn.decomposition import PCA

ROWS = decaying(40, 4) + 3
EXACT = two_pass_pca(ROWS)
SCORES = EXACT.project(ROWS, 2)
COLUMNS = dict(zip("abcd", ROWS.T, strict=True))
SHUFFLED = {name: COLUMNS[name] for name in "dbac"}


def records(columns):
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def structured(columns):
    arrays = {name: np.asarray(column) for name, column in columns.items()}
    dtype = [(name, array.dtype, array.shape[1:]) for name, array in arrays.items()]
    return np.array(list(zip(*arrays.values(), strict=True)), dtype)


def halves_in_two_orders(columns):
    yield pl.DataFrame({name: column[:15] for name, column in columns.items()})
    yield pa.table({name: column[15:] for name, column in reversed(columns.items())})


KINDS = {
    "pandas": pd.DataFrame,
    "polars": pl.DataFrame,
    "lazy": pl.LazyFrame,
    "polars struct": lambda columns: pl.DataFrame(columns).to_struct(),
    "arrow": pa.table,
    "batch": pa.record_batch,
    "arrow struct": lambda columns: pa.table(columns).to_struct_array(),
    "reader": lambda columns: pa.table(columns).to_reader(7),
    "batches": lambda columns: pa.table(columns).to_batches(7),
    "structured": structured,
    "dict": dict,
    "records": records,
    "series": lambda columns: [row for _, row in pd.DataFrame(columns).iterrows()],
    "tuples": lambda columns: pd.DataFrame(columns).itertuples(index=False),
    "generator": halves_in_two_orders,
}
every_kind = pytest.mark.parametrize("make", KINDS.values(), ids=KINDS)


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    cluster = Cluster(tmp_path_factory.mktemp("served"))
    try:
        cluster.start_server()
        cluster.add_worker("w", {"rows.npy": ROWS})
        pd.DataFrame(COLUMNS).to_csv(cluster.root / "w/table.csv", index=False)
        cluster.cli.train("table.csv", "-k", 2)
        cluster.cli.train("rows.npy", "-k", 2, model="unnamed")
        with lowrank.Client(cluster.address) as client:
            yield client
    finally:
        cluster.stop()


@pytest.fixture
def vector_model(client, monkeypatch):
    """Describes the model "unnamed" as one whose features came from a vector and a number."""
    info = dataclasses.replace(client.model("unnamed"), vector_columns=("body", "d"))
    monkeypatch.setattr(client, "model", lambda name: info)
    return info


@every_kind
def test_columns_go_by_name(client, make):
    table = SHUFFLED | {"note": ["text"] * 40}
    scores = client.project("m", make(table))
    assert type(scores) is (pd.DataFrame if make is pd.DataFrame else np.ndarray)
    assert_allclose(scores, SCORES, atol=1e-12)
    peer = PCA(2).fit(ROWS)
    assert_allclose(np.asarray(client.score("m", make(table)))[:, 2], peer.score_samples(ROWS))
    back = client.reconstruct("m", make({"pc2": SCORES[:, 1], "pc1": SCORES[:, 0]}))
    assert_allclose(back, peer.inverse_transform(peer.transform(ROWS)))


@every_kind
def test_wrong_columns_get_the_same_errors_and_warnings(client, make):
    with pytest.raises(lowrank.InvalidArgumentError, match="lacks the model's columns 'b', 'd'"):
        client.project("m", make(dict.fromkeys("acxy", COLUMNS["a"])))
    for wrong in ["text"] * 40, np.arange(40).astype("M8[ms]"):
        with pytest.raises(lowrank.InvalidArgumentError, match="column 'b' is of type"):
            client.project("m", make(COLUMNS | {"b": wrong}))
    renamed = {name.upper(): column for name, column in COLUMNS.items()}
    with pytest.warns(lowrank.LowrankWarning, match="by position"):
        assert_allclose(client.project("m", make(renamed)), SCORES, atol=1e-12)
    assert_allclose(client.project("unnamed", make(renamed)), SCORES, atol=1e-12)


def test_one_row_gives_one_vector(client):
    row = records(SHUFFLED)[3]
    for given in row, pd.Series(row), structured(SHUFFLED)[3]:
        assert_allclose(client.project("m", given), SCORES[3], atol=1e-12, strict=True)


def test_nulls_are_missing_and_single_precision_stays(client):
    filled = np.r_[[[EXACT.mean[0], *ROWS[0, 1:]]], ROWS[1:]]
    gappy = SHUFFLED | {"a": [None, *ROWS[1:, 0].tolist()]}
    masked = np.ma.array(structured(SHUFFLED))
    masked["a"][0] = np.ma.masked
    for table in pl.DataFrame(gappy), pa.table(gappy), gappy, records(gappy), masked:
        scores = client.project("m", table, fill_missing=True)
        assert_allclose(scores, EXACT.project(filled, 2), atol=1e-12)
    singles = {name: column.astype("f4") for name, column in SHUFFLED.items()}
    for make in pl.DataFrame, pa.table, structured:
        assert client.project("m", make(singles)).dtype == "f4"


def test_malformed_tables(client):
    for rows, message in [
        (COLUMNS | {"c": [1, 2]}, "column 'c' has 2 rows, and 'a' has 40"),
        (COLUMNS | {"c": ROWS}, "column 'c' holds vectors"),
        ([COLUMNS, ROWS], "item 2 of the rows has no column names"),
        ([COLUMNS, {"x": [1]}], "lacks the model's columns 'a'"),
        ({}, "no columns"),
    ]:
        with pytest.raises(lowrank.InvalidArgumentError, match=message):
            client.project("m", rows)


def test_a_list_of_frames_without_names_is_still_a_list_of_rows(client):
    images = [pd.DataFrame(row.reshape(2, 2)) for row in ROWS]
    assert_allclose(client.project("unnamed", images), SCORES, atol=1e-12)


@every_kind
def test_vector_columns_go_by_name(client, vector_model, make):
    table = {"d": ROWS[:, 3], "title": ROWS[::-1, :3].tolist(), "body": ROWS[:, :3].tolist()}
    assert_allclose(client.project(vector_model, make(table)), SCORES, atol=1e-12)
    with pytest.raises(lowrank.InvalidArgumentError, match="lacks the model's columns 'body', 'd'"):
        client.project(vector_model, make({"title": ROWS.tolist()}))


def test_vectors_that_are_null_ragged_absent_or_of_a_fixed_size(client, vector_model):
    body, d = ROWS[:, :3].tolist(), ROWS[:, 3]
    fixed = pa.table({"body": pa.array(body, pa.list_(pa.float64(), 3)), "d": d})
    for table in fixed, pl.from_arrow(fixed), fixed.to_pandas(types_mapper=pd.ArrowDtype):
        assert_allclose(client.project(vector_model, table), SCORES, atol=1e-12)
        assert client.project(vector_model, table[:0]).shape == (0, 2)
    assert_allclose(client.project(vector_model, {"body": body[0], "d": d[0]}), SCORES[0])
    filled = EXACT.project(np.r_[[[*EXACT.mean[:3], d[0]]], ROWS[1:]], 2)
    for make in pa.table, pl.DataFrame, pd.DataFrame, dict:
        gappy = make({"body": [None, *body[1:]], "d": d})
        assert_allclose(client.project(vector_model, gappy, fill_missing=True), filled, atol=1e-12)
        with pytest.raises(lowrank.InvalidArgumentError, match=r"'body' .* vectors of one length"):
            client.project(vector_model, make({"body": [[1.0], *body[1:]], "d": d}))


@every_kind
def test_the_estimator_keeps_and_checks_names(make, monkeypatch):
    monkeypatch.setenv("LOWRANK_BIN", str(BIN))
    estimator = lowrank.PCA(2)
    assert_allclose(estimator.fit_transform(make(COLUMNS)), SCORES, atol=1e-12)
    assert estimator.feature_names_in_.tolist() == list("abcd")
    assert_allclose(estimator.transform(make(COLUMNS)), SCORES, atol=1e-12)
    for call in estimator.transform, estimator.score_samples:
        with pytest.raises(ValueError, match="same order"):
            call(make(SHUFFLED))


def test_the_estimator_remembers_its_vector_column(monkeypatch):
    monkeypatch.setenv("LOWRANK_BIN", str(BIN))
    estimator = lowrank.PCA(2).fit(pa.table({"body": ROWS.tolist()}))
    assert_allclose(estimator.transform(pd.DataFrame({"body": list(ROWS)})), SCORES, atol=1e-12)
    with pytest.raises(ValueError, match="body"):
        estimator.transform(pl.DataFrame({"title": ROWS}))
