"""Tables with a log, lists of files, and compaction."""

from deltalake import DeltaTable, write_deltalake
from pyarrow import table
from reference import B

from advice.answers import IS_B, pca_of
from advice.case import Case, Retry


def overwritten_table(box):
    """Also links its first file as old.parquet, and lists its current ones."""
    write_deltalake(box.root / "t", table({"x": B[:, 1], "y": B[:, 1]}))
    (box.root / "old.parquet").symlink_to(next((box.root / "t").glob("*.parquet")))
    write_deltalake(box.root / "t", table({"x": B[:, 0], "y": B[:, 1]}), mode="overwrite")
    box.do({"current": "\n".join(DeltaTable(box.root / "t").file_uris())})


def compact(box):
    for part in (box.root / "d").iterdir():
        part.unlink()
    box.do({"d/all.npy": B})


FROM_LIST = {"--files-from current": [Retry("train"), IS_B]}
# The same file over and over, by a long path.
LONG_LINE = "./" * 1000 + "{}.npy\n"

CASES = [
    Case("whose folder also holds files of deleted", overwritten_table, "train t", FROM_LIST),
    Case("whose log may have deleted", overwritten_table, "train old.parquet", FROM_LIST),
    Case(
        "now count twice",
        [{"d/1.npy": B[:2], "d/2.npy": B[2:]}, "train d", compact],
        "train d --model m --update m",
        {"without --update": IS_B},
    ),
    Case(
        "the list of files is over",
        {
            "t.npy": 2 * B,
            "all": LONG_LINE.format("b") * 900 + LONG_LINE.format("t") * 900,
            "first": LONG_LINE.format("b") * 900,
            "second": LONG_LINE.format("t") * 900,
        },
        "train --files-from all",
        {
            "--update m": [
                "train --files-from first",
                Retry("train --files-from second"),
                pca_of([*B, *2 * B]),
            ]
        },
    ),
]
