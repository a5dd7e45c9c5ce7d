"""JSON that is not one row on each line."""

import gzip
import json

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from reference import B, assert_is_b, decaying, two_pass_pca
from text_tables import refusal, train

OBJECTS = [{"x": x, "y": y} for x, y in B.tolist()]


@pytest.mark.parametrize(
    "text",
    [
        "".join(f'{{"x":"{x:g}","y":"{y:g}"}}\n' for x, y in B),
        "".join(f'["{x:g}", "{y:g}"]\n' for x, y in B),
        json.dumps(B.tolist()),
        json.dumps(B.tolist(), indent=2),
        json.dumps(OBJECTS),
        json.dumps([{"note": 'a "]}" \\', "v": row} for row in B.tolist()], indent=1),
        json.dumps(OBJECTS[:2]) + "\n" + json.dumps(OBJECTS[2:]),
        "\n".join(json.dumps(row, indent=2) for row in OBJECTS),
        pd.DataFrame(B).to_json(orient="values"),
    ],
    ids=["quoted", "quoted list", "array", "indented", "records", "text", "two", "jq", "values"],
)
@pytest.mark.parametrize("name", ["t.json", "t"])
def test_json_in_other_forms(cli, text, name):
    assert_is_b(train(cli, text, name=name))
    assert_is_b(train(cli, gzip.compress(text.encode("utf-16")), name=name))


def test_a_long_json_array_on_one_line(cli):
    rows = decaying(20_000, 5)
    model = train(cli, json.dumps(rows.tolist()), name="t.json")
    assert_allclose(model["explained_variance"], two_pass_pca(rows).variances, rtol=1e-12)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (json.dumps(B.tolist())[:-1], "the file is truncated"),
        (json.dumps(B.tolist()) + " tail", '"tail" is not a JSON object or array'),
        (2 * (json.dumps(B.tolist()) + "\n"), "line 2: another array of arrays begins"),
        (json.dumps([*B.tolist(), [1]], indent=0), "line 18, row 5, column 1: it has 1 value"),
        *[
            (pd.DataFrame(B).to_json(orient=orient), 'orient="records"')
            for orient in ("columns", "index", "split", "table")
        ],
        (json.dumps({"x": B[:, 0].tolist(), "y": B[:, 1].tolist()}), 'orient="records"'),
    ],
)
def test_json_that_is_not_rows_is_refused(cli, text, message):
    assert message in refusal(cli, text, name="t.json")
