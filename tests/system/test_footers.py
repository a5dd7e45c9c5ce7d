"""Footers and rows of totals."""

import gzip
import json

import pandas as pd
import pytest
from reference import B, assert_is_b
from text_tables import B_CSV, B_LINES, B_TEXTS, refusal, train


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


@pytest.mark.parametrize("label", ["mean", "Average", "Gesamt", "合計"])
def test_a_row_of_summaries_gets_a_warning(cli, label):
    text = pd.DataFrame([*B, [0, 0]], index=[*"abcd", label], columns=["x", "y"]).to_csv()
    assert "marked as a total" in train(cli, text)["warnings"][0]
