"""Vectors in one field, and word vectors."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from pyarrow import parquet
from reference import B, assert_is_b, decaying, two_pass_pca
from text_tables import WRITERS, refusal, train, word_vectors

SPELLINGS = {
    "list": lambda x, y: str([x, y]),
    "numpy": lambda x, y: str(np.array([x, y])),
    "numpy's repr": lambda x, y: repr(np.array([x, y], "f4")),
    "numpy's scalars": lambda x, y: str(list(np.array([x, y], "f4"))),
    "nested": lambda x, y: str(np.array([[x, y]])),
    "tuple": lambda x, y: str((x, y)),
    "torch": lambda x, y: f"tensor([{x:.0f}., {y:.0f}.], device='cuda:0')",
    "R": lambda x, y: f"c({x:g}, {y:g})",
    "pgvector": lambda x, y: f"[{x:g},{y:g}]",
    "sparsevec": lambda x, y: f"{{1:{x:g}}}/2" if x else f"{{2:{y:g}}}/2",
    "postgres": lambda x, y: f"{{{x:g},{y:g}}}",
    "point": lambda x, y: f"({x:g},{y:g})",
    "spark": lambda x, y: f"(2,[0],[{x}])" if x else f"[{x},{y}]",
    "bare": lambda x, y: f"{x} {y}",
}


@pytest.mark.parametrize("spell", SPELLINGS.values(), ids=SPELLINGS)
def test_vectors_as_text(cli, spell):
    table = pd.DataFrame({"id": [11, 25, 13, 40], "embedding": [spell(*row) for row in B.tolist()]})
    for name, write in WRITERS.items():
        write(table, cli.cwd / name)
        assert_is_b(cli.train(name))
    out = cli.run("project", "m", "t.csv", "--keep", "id")[0]
    assert out.splitlines()[:3] == ["id,pc1,pc2", "11,2,0", "25,-2,0"]


@pytest.mark.parametrize(
    "form", ["{i},[{x},{y}]", "{i} [{x}, {y}]", " {i} | [{x},{y}]", "[{x} {y}]"]
)
def test_vectors_need_no_quotes(cli, form):
    lines = [form.format(i=7 * i, x=x, y=y) for i, (x, y) in enumerate(B)]
    assert_is_b(train(cli, "\n".join(lines), name="t.txt"))


def test_long_vectors_that_numpy_wraps_are_read_in_splits(cli):
    rows = np.random.default_rng(0).normal(size=(300, 900)).round(8)
    pd.DataFrame({"text": "a, b", "v": list(rows)}).to_csv(cli.cwd / "t.csv")
    assert (cli.cwd / "t.csv").stat().st_size > 3 << 20
    model = cli.train("t.csv", "-k", 5, "--mode", "regular", "--threads", 3)
    assert model["n_samples"] == 300
    assert_allclose(model["explained_variance"], two_pass_pca(rows).variances[:5], rtol=1e-10)


@pytest.mark.parametrize(
    ("last", "message"),
    [
        ("[1, 2, 3]", "has 3 values, and the first has 2"),
        ("[1, oops]", "is not a vector of numbers"),
        ("[1;2,5]", "is not a vector of numbers"),
        ("[1, nan]", "holds nan as value 2"),
        ("", "is a missing value"),
    ],
)
def test_a_bad_vector_is_refused_at_its_place(cli, last, message):
    text = pd.DataFrame({"id": range(5), "v": [*map(str, B.tolist()), last]}).to_csv(index=False)
    error = refusal(cli, text)
    assert 'line 6, column 2 ("v")' in error and message in error
    assert "--exclude" not in error


def test_a_vector_that_numpy_shortened_is_refused(cli):
    text = pd.DataFrame({"id": range(4), "v": list(decaying(4, 1536))}).to_csv(index=False)
    assert 'lacks the values that NumPy printed as "..."' in refusal(cli, text)


@pytest.mark.parametrize(
    "words",
    [
        ["the", "#", '"', "all"],
        ["#", '"', "all", "."],
        ["0", "7", "-1", "2.5"],
        ["NA", ",", "4", "é"],
    ],
    ids=str,
)
@pytest.mark.parametrize("name", ["t.txt", "t.vec", "t.csv"])
def test_word_vectors_lose_no_word(cli, words, name):
    for end in ("\n", " \n", "\r\n"):
        assert_is_b(train(cli, word_vectors(words, end=end), name=name))
    cli.run("project", "m", name, "--keep", "word", "-o", "out.csv")
    out = pd.read_csv(cli.cwd / "out.csv", keep_default_na=False, dtype={"word": str})
    assert out["word"].tolist() == words
    assert_allclose(out[["pc1", "pc2"]], B, atol=1e-14)


def test_glove_has_no_header(cli):
    assert_is_b(train(cli, word_vectors(["the", "#", '"', "all"], ""), name="glove.txt"))
    text = word_vectors(["a", ". . .", "#", "at home"], "")
    assert_is_b(train(cli, text, "--format", "vec", name="t.txt"))


def test_word_vectors_are_counted_against_their_header(cli):
    model = train(cli, word_vectors("abcd", "5 2\n"), name="t.vec")
    assert "its header states 5 words, and it has 4" in model["warnings"][0]
    model = train(cli, 2 * word_vectors("abcd"), name="t.vec")
    assert (model["n_samples"], model["warnings"]) == (8, [])
    assert "line 3: found 4 fields" in refusal(cli, "2 2\na 1 2\nb 1 2 3\n", name="t.vec")


@pytest.mark.parametrize(
    ("vector", "place"),
    [(None, 'row 3, column "v": the vector is a missing'), ([1, None], 'column "v", value 2: nan')],
)
def test_a_null_in_a_list_column_is_named(cli, vector, place):
    vectors = [*B[:2].tolist(), vector, *B[2:].tolist()]
    parquet.write_table(pa.table({"id": range(5), "v": vectors}), cli.cwd / "t.parquet")
    assert place in cli.error("train", "t.parquet", "--model", "m")
    assert_is_b(cli.train("t.parquet", "--missing", "drop"))


@pytest.mark.parametrize(
    ("name", "head", "empty", "full"),
    [("t.jsonl", "", '{"e":null}', '{{"e":{}}}'), ("t.csv", "id,e\n", "7,", '7,"{}"')],
)
def test_vectors_that_begin_late_are_named_as_such(cli, name, head, empty, full):
    lines = [empty] * 250 + [full.format(row) for row in B.tolist()]
    flags = ["--columns", "e", "--missing", "drop"]
    assert "move a row that has one" in refusal(cli, head + "\n".join(lines), *flags, name=name)
    model = train(cli, head + "\n".join([lines[-1], *lines[:-1]]), *flags, name=name)
    assert_allclose(model["explained_variance"], [8 / 3, 2 / 3])
