"""Text that is not a plain table: levels, ARFF, vectors, words, footers, marks and JSON."""

import gzip
import json

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pyarrow import parquet
from reference import B, assert_is_b, decaying, two_pass_pca
from scipy import sparse
from scipy.io import arff, mmwrite

B_LINES = ["2,0", "-2,0", "0,1", "0,-1"]
B_CSV = "\n".join(["x,y", *B_LINES, ""])


def train(cli, text, *flags, name="t.csv"):
    (cli.cwd / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return cli.train(name, *flags)


def refusal(cli, text, *flags, name="t.csv"):
    (cli.cwd / name).write_text(text)
    return cli.error("train", name, "--model", "m", *flags)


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


ARFF = "% Two, columns\n% of B\n@relation b\n@attribute x numeric\n@attribute 'the y' real\n@data\n"
ARFF_B = ARFF + "\n".join(B_LINES) + "\n"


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
WRITERS = {
    "t.csv": lambda table, path: table.to_csv(path, index=False),
    "t.tsv": lambda table, path: table.to_csv(path, index=False, header=False, sep="\t"),
    "t.jsonl": lambda table, path: table.to_json(path, orient="records", lines=True),
    "t.parquet": lambda table, path: table.to_parquet(path),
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


def word_vectors(words, header="4 2\n", end="\n"):
    return header + "".join(
        f"{word} {x:g} {y:g}{end}" for word, (x, y) in zip(words, B, strict=True)
    )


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


B_TEXTS = {
    "t.csv": B_CSV,
    "t.txt": "2 0\n-2 0\n0 1\n0 -1\n",
    "t.arff": ARFF_B,
    "t.vec": word_vectors("abcd"),
    "t.svm": "1 0:2\n1 0:-2\n1 1:1\n1 1:-1\n",
    "t.jsonl": "".join(f"{row}\n" for row in B.tolist()),
}


@pytest.mark.parametrize("name", B_TEXTS)
@pytest.mark.parametrize(
    "footer", ["!series_matrix_table_end\n", "; end", "\nSource: the Office, 2020\nAll rights\n\n"]
)
def test_a_footer_is_skipped_as_its_error_offers(cli, name, footer):
    count = len(footer.lstrip().splitlines())
    assert f"give --skip-footer {count} " in refusal(cli, B_TEXTS[name] + footer, name=name)
    assert_is_b(cli.train(name, "--skip-footer", count))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"], ids=repr)
def test_a_footer_is_skipped_in_a_stream_and_in_splits(cli, end, encoding):
    text = end.join(["x,y", *B_LINES * 150_000, "", "the", "end"]).encode(encoding)
    (cli.cwd / "t.csv").write_bytes(text)
    (cli.cwd / "t.gz").write_bytes(gzip.compress(text, 1))
    for data, stdin in (("t.csv", b""), ("t.gz", b""), ("-", text)):
        out = cli.run("train", data, "--model", "m", "--skip-footer", 2, "--json", stdin=stdin)[0]
        assert json.loads(out)["n_samples"] == 600_000


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_footer_that_is_a_row_gets_a_warning(cli, pack):
    model = train(cli, pack(B_CSV.encode()), "--skip-footer", 1)
    assert 'the footer begins with "0,-1"' in model["warnings"][0]
    assert_is_b(train(cli, pack(f"{B_CSV}Total,0\n".encode()), "--skip-footer", 1))


def test_a_damaged_row_is_not_offered_as_a_footer(cli):
    for text in (B_CSV + "3\n", B_CSV + "3,oops\n", B_CSV + "oops\n1,1\n"):
        assert "--skip-footer" not in refusal(cli, text)


@pytest.mark.parametrize("mark", ["-9999", "-9999.0", '"-9999"', ":", " : "])
@pytest.mark.parametrize("place", [0, 2, 4])
@pytest.mark.parametrize("header", [["x,y"], []], ids=["header", "no header"])
def test_other_marks_of_a_missing_value(cli, mark, place, header):
    text = "\n".join([*header, *B_LINES[:place], f"{mark},{mark}", *B_LINES[place:]])
    model = train(cli, text, "--na-values=-9999,:", "--missing", "drop")
    assert_is_b(model)
    assert model["rows_dropped"] == 1
    assert "missing value" in refusal(cli, text, "--na-values", "-9999", "--na-values", ":")


def test_a_number_marks_missing_values_in_every_format_and_in_projection(cli):
    rows = np.r_[B, [[-9999, 0]]]
    for dtype in ("f2", "f4", "f8", "i2", "i8"):
        np.save(cli.cwd / f"{dtype}.npy", rows.astype(dtype))
    sparse.save_npz(cli.cwd / "t.npz", sparse.csr_array(rows))
    mmwrite(cli.cwd / "t.mtx", sparse.coo_array(rows))
    parquet.write_table(pa.table({"v": rows.tolist()}), cli.cwd / "t.parquet")
    (cli.cwd / "t.jsonl").write_text("".join(f"{row}\n" for row in rows.tolist()))
    (cli.cwd / "t.svm").write_text(B_TEXTS["t.svm"] + "1 0:-9999\n")
    (cli.cwd / "t.arff").write_text(ARFF_B + "-9999,0\n")
    for path in sorted(cli.cwd.glob("*.*")):
        assert_is_b(cli.train(path.name, "--na-values", -9999, "--missing", "drop"))
        assert_array_equal(cli.apply(rows)[-1], [0, 0])


def test_a_mark_with_decimals_matches_its_float32(cli):
    rows = np.r_[B, [[-999.9, 0]]].astype("f4")
    assert_is_b(cli.fit(rows, "--na-values", -999.9, "--missing", "drop"))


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


@pytest.mark.parametrize("units", ["-,-", "--,--", "\u2013,\u2013", "-,"])
@pytest.mark.parametrize("missing", ["error", "mean", "drop"])
def test_a_line_of_dashes_below_the_header_is_units(cli, units, missing):
    model = train(cli, "\n".join(["x,y", units, *B_LINES]), "--missing", missing)
    assert "line 2 was taken for units" in model["warnings"].pop()
    assert_is_b(model)


def test_dashes_are_a_row_where_other_rows_have_them(cli):
    model = train(cli, "\n".join(["x,y", "-,-", *B_LINES, "-,0"]), "--missing", "mean")
    assert (model["n_samples"], model["values_filled"]) == (6, 3)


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
    ("vector", "place"),
    [(None, 'row 3, column "v": the vector is a missing'), ([1, None], 'column "v", value 2: nan')],
)
def test_a_null_in_a_list_column_is_named(cli, vector, place):
    vectors = [*B[:2].tolist(), vector, *B[2:].tolist()]
    parquet.write_table(pa.table({"id": range(5), "v": vectors}), cli.cwd / "t.parquet")
    assert place in cli.error("train", "t.parquet", "--model", "m")
    assert_is_b(cli.train("t.parquet", "--missing", "drop"))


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


@pytest.mark.parametrize("label", ["mean", "Average", "Gesamt", "合計"])
def test_a_row_of_summaries_gets_a_warning(cli, label):
    text = pd.DataFrame([*B, [0, 0]], index=[*"abcd", label], columns=["x", "y"]).to_csv()
    assert "marked as a total" in train(cli, text)["warnings"][0]


def test_a_mark_matches_after_rounding_to_float32(cli):
    np.savetxt(cli.cwd / "t.txt", np.float32([*B, [-999.9, 1]]))
    assert_is_b(cli.train("t.txt", "--na-values=-999.9", "--missing", "drop"))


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
