"""What a file or a column is called when its name does not tell."""

import pandas as pd
import pytest
from reference import B, assert_is_b
from scipy import sparse
from scipy.io import mmwrite
from text_tables import WRITERS, refusal, train


@pytest.mark.parametrize("name", ["t.csv", "t.jsonl", "t.parquet"])
def test_text_and_dates_are_each_called_what_they_are(cli, name):
    table = pd.DataFrame(B, columns=["x", "y"]).assign(
        day=pd.date_range("2024-01-30", periods=4), host="10.0.0.1", name=list("abcd")
    )
    WRITERS[name](table if name == "t.parquet" else table.astype({"day": str}), cli.cwd / name)
    error = cli.error("train", name, "--model", "m")
    assert 'column 3 ("day") holds dates or times' in error
    assert 'column 4 ("host") and column 5 ("name") hold text' in error
    assert_is_b(cli.train(name, "--exclude", error.split("--exclude ")[1].strip()))


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("<?xml version='1.0'?>\n<rows>\n1 2\n3 4\n", "XML"),
        ("<!DOCTYPE html>\n<pre>\n1 2\n3 4\n", "an HTML page"),
        ("ply\nelement vertex 3\nend_header\n0 0 0\n1 0 0\n0 1 0\n", "a PLY mesh"),
    ],
)
def test_other_text_formats_are_named(cli, text, name):
    assert f"the file is {name}" in refusal(cli, text)


def test_matrix_market_is_recognised_under_any_name(cli):
    mmwrite(cli.cwd / "t.mtx", sparse.coo_array(B))
    assert_is_b(train(cli, (cli.cwd / "t.mtx").read_text()))
