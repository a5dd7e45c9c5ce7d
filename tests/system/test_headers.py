"""Headers with levels, units, an index or numbers for names."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from reference import B, assert_is_b
from text_tables import B_LINES, refusal, train


def levels(*tuples, index=None):
    names = ["site", "side", "unit"][: len(tuples[0])]
    return pd.DataFrame(B, index, pd.MultiIndex.from_tuples(tuples, names=names))


@pytest.mark.parametrize(
    "table",
    [
        levels(("p", "l"), ("p", "r")),
        levels(("p", "l"), ("p", "r")).astype(int),
        levels(("p", "l", "u"), ("p", "l", "v")),
        levels(("p", "l"), ("p", "r"), index=pd.Index([7, 3, 9, 4], name="id")),
        levels(("p", "l"), ("p", "r"), index=pd.MultiIndex.from_product([[5, 6], [1, 2]])),
    ],
    ids=["two", "integers", "three", "named index", "index of two levels"],
)
@pytest.mark.parametrize("separator", ",\t")
def test_the_index_below_named_levels_is_no_feature(cli, table, separator):
    assert_is_b(train(cli, table.to_csv(sep=separator)))
    cli.run("project", "m", "t.csv", "-o", "out.npy")
    assert_allclose(np.load(cli.cwd / "out.npy"), B, atol=1e-14)


def test_an_index_below_levels_is_found_in_an_untidy_file(cli):
    lines = levels(("p", "l"), ("p", "r")).to_csv().splitlines()
    assert_is_b(train(cli, "\n".join(["```csv", *lines, "```"])))
    assert_is_b(train(cli, ",\n".join([*lines, ""])))
    backwards = "\n".join(",".join(line.split(",")[::-1]) for line in lines)
    assert "give --exclude site_side " in train(cli, backwards)["warnings"][0]


@pytest.mark.parametrize(
    "text",
    [
        levels(("p", "l"), ("q", "r")).to_csv(),
        levels(("p", "l"), ("p", "r"), index=[7, 3, 9, 4]).to_csv(),
        pd.DataFrame(B, columns=["x", "y"]).reset_index().to_csv(index=False),
        pd.DataFrame(B, [11, 4, 25, 9], ["x", "y"]).to_csv(index_label="Id"),
    ],
    ids=["levels without repeats", "shuffled", "reset_index", "ids"],
)
def test_a_column_that_may_be_an_index_gets_a_warning(cli, text):
    assert "looks like a row index" in train(cli, text)["warnings"][0]
    assert_is_b(cli.train("t.csv", "--exclude", 1))
    assert cli.train("t.csv", "--columns", "1-")["warnings"] == []


@pytest.mark.parametrize("units", ["-,-", "--,--", "\u2013,\u2013", "-,"])
@pytest.mark.parametrize("missing", ["error", "mean", "drop"])
def test_a_line_of_dashes_below_the_header_is_units(cli, units, missing):
    model = train(cli, "\n".join(["x,y", units, *B_LINES]), "--missing", missing)
    assert "line 2 was taken for units" in model["warnings"].pop()
    assert_is_b(model)


def test_dashes_are_a_row_where_other_rows_have_them(cli):
    model = train(cli, "\n".join(["x,y", "-,-", *B_LINES, "-,0"]), "--missing", "mean")
    assert (model["n_samples"], model["values_filled"]) == (6, 3)


@pytest.mark.parametrize("lower", [(100, 500), (1, 2), (0.25, 0.75), (2019, 2020)])
@pytest.mark.parametrize("upper", [["p", "q"], [("a", "p"), ("a", "q")], [("p", 7), ("p", 8)]])
@pytest.mark.parametrize("index", ["none", "plain", "below named levels"])
def test_a_level_of_numbers_is_no_row(cli, upper, lower, index):
    rows = np.random.default_rng(0).normal(size=(30, 4))
    columns = pd.MultiIndex.from_tuples(
        [(*np.array(a, object).flat, b) for a in upper for b in lower]
    )
    if index == "below named levels":
        columns.names = ["site", "side", "size"][-columns.nlevels :]
    model = train(cli, pd.DataFrame(rows, columns=columns).to_csv(index=index != "none"))
    assert model["n_samples"] == 30
    assert_allclose(model["explained_variance"], np.linalg.eigvalsh(np.cov(rows.T))[::-1])


def test_a_level_of_numbers_below_a_title(cli):
    rows = "\n".join(f"{x},{y}" for x, y in B)
    assert_is_b(train(cli, f"Survey,\n,\np,p\n100,500\n{rows}\n"))


def test_one_repeated_name_does_not_cost_the_first_row(cli):
    model = train(cli, "a,a,b\n1,2,3\n0.5,0.1,0.2\n0.3,0.9,0.4\n")
    assert model["n_samples"] == 3
    assert "line 2 may be the last line of a header" in model["warnings"][0]


def test_joined_files_whose_commented_headers_differ_are_refused(cli):
    first = "# x y\n2 0\n-2 0\n"
    assert_is_b(train(cli, first + "# x y\n0 1\n# second run\n0 -1\n"))
    error = refusal(cli, first + "# y x\n1 0\n-1 0\n")
    assert 'line 4: "# y x" names other columns' in error


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ([2019, 2020, 2021], [2020, 2021, 2022]),
        ([2019, 2020, 2021], [2021, 2019, 2020]),
        ([0, 1, 2], [2, 1, 0]),
    ],
)
@pytest.mark.parametrize("index", [False, True])
def test_a_later_header_of_other_numbers_gets_a_warning(cli, first, second, index):
    rows = np.random.default_rng(0).normal(size=(300, 3))
    one, other = (pd.DataFrame(rows, columns=each).to_csv(index=index) for each in (first, second))
    assert train(cli, one + one)["warnings"] == []
    (warning,) = train(cli, one + other)["warnings"]
    assert "1 line with numbers like the header's" in warning
