"""Weka's ARFF, dense and sparse."""

import gzip

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from reference import assert_is_b, decaying, two_pass_pca
from scipy.io import arff
from text_tables import ARFF, ARFF_B, refusal, train


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("t.arff", ARFF_B),
        ("t.csv", ARFF_B),
        ("t.txt", ARFF_B.upper().replace("X N", "x N").replace("THE Y", "the y")),
        ("t.arff", ARFF_B.replace("\n", "\r\n").encode("utf-16")),
        ("t.arff.gz", gzip.compress(ARFF_B.encode())),
        ("t.data", "% A long description, as at OpenML\n" * 2000 + ARFF_B),
        ("t.arff", ARFF + "2, 0 % first\n\n% 5,5\n-2\t0\n'0',\"1\"\n0 -1\n%\n"),
        ("t.arff", ARFF + "{0 2}\n{0 -2, 1 0}\n{1 1}\n0,-1\n"),
        ("t.dat", ARFF_B.replace("real", "real[-1, 1]").replace("@data", "@inputs x\n@data")),
    ],
    ids=["plain", "as csv", "upper", "utf-16", "gzip", "preamble", "padded", "sparse", "KEEL"],
)
def test_arff(cli, name, text):
    model = train(cli, text, name=name)
    assert_is_b(model)
    assert model["feature_names"] == ["x", "the y"]


def test_arff_with_classes_and_gaps_is_read_as_scipy_reads_it(cli):
    rows = decaying(300, 3)
    cells = [[*map(repr, row.tolist()), "b" if i % 3 else "a"] for i, row in enumerate(rows)]
    cells[5][1] = "?"
    header = "@relation r\n" + "".join(f"@attribute {name} numeric\n" for name in "xyz")
    text = header + "@attribute class {a,b}\n@data\n" + "\n".join(map(",".join, cells))
    assert 'column 4 ("class") holds categories' in refusal(cli, text, name="t.arff")
    table = pd.DataFrame(arff.loadarff(cli.cwd / "t.arff")[0]).dropna()
    model = cli.train("t.arff", "--exclude", "class", "--missing", "drop")
    assert_allclose(model["explained_variance"], two_pass_pca(table[[*"xyz"]].values).variances)
    model = cli.train("t.arff", "--method", "lda", "--label", "class", "--missing", "drop")
    assert model["classes"] == ["a", "b"]


def test_a_category_that_a_sparse_arff_row_omits_is_its_first(cli):
    header = ARFF.replace("@data", "@attribute c {7,8}\n@data")
    train(cli, header + "{0 2}\n{0 -2, 2 8}\n{1 1}\n{1 -1, 2 8}\n", "--exclude", "c", name="t.arff")
    out = cli.run("project", "m", "t.arff", "--keep", "c")[0]
    assert [line[0] for line in out.splitlines()] == list("c7878")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ARFF + "2,0\n1,2,3\n", "line 8: found 3 values where the ARFF header has 2 attributes"),
        (ARFF + "2,0,{3}\n", "line 7: a weight or other text follows the row"),
        (ARFF + "{1 2, 0 1}\n", "line 7: it is not {INDEX VALUE, ...}"),
        (ARFF + "2,?\n", 'line 7, column 2 ("the y"): "" is a missing value'),
        (ARFF_B + ARFF_B, "line 13: another ARFF table begins"),
        (ARFF.replace("real", "relational"), 'has the type "relational"'),
        (ARFF.replace("@data\n", ""), "the ARFF header has no @data line"),
    ],
)
def test_bad_arff_is_refused_at_its_place(cli, text, message):
    assert message in refusal(cli, text, name="t.arff")
