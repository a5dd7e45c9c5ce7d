"""Other marks of a missing value, given with --na-values."""

import numpy as np
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal
from pyarrow import parquet
from reference import B, assert_is_b
from scipy import sparse
from scipy.io import mmwrite
from text_tables import ARFF_B, B_LINES, B_TEXTS, refusal, train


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


def test_a_mark_matches_after_rounding_to_float32(cli):
    np.savetxt(cli.cwd / "t.txt", np.float32([*B, [-999.9, 1]]))
    assert_is_b(cli.train("t.txt", "--na-values=-999.9", "--missing", "drop"))
