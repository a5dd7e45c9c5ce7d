"""Files whose shape makes a careless reader take far more memory than their size suggests.

Each maker writes one file in a directory, and returns the arguments that train on it. READABLE and
TOO_LARGE say what a worker with `--memory-mib 200` makes of them.
"""

import gzip
import lzma
import struct
import zipfile

import numpy as np
import pyarrow as pa
from pyarrow import feather, parquet
from reference import B
from scipy import sparse

MIB = 1 << 20


def write(path, content, *flags):
    path.write_bytes(content)
    return [path.name, *flags]


def repeated(path, piece, mib, head=b"", tail=b"\n"):
    """A gzip file of many members, which is quick to make."""
    member = gzip.compress(piece * (MIB // len(piece)))
    return write(path, gzip.compress(head) + member * mib + gzip.compress(tail))


def table_of(rows):
    return pa.table({f"c{j}": column for j, column in enumerate(np.asfortranarray(rows).T)})


def csv_of(rows, names=None):
    lines = [names] if names else []
    return "".join(",".join(map(str, line)) + "\n" for line in [*lines, *rows.tolist()]).encode()


def padded(width):
    """B's columns, and then zeros. Its variances are B's."""
    return np.c_[B, np.zeros((4, width - 2))].astype(int)


def one_line_csv(directory):
    return write(directory / "line.csv", b"1," * (10 * MIB) + b"1\n")


def endless_line(directory):
    return repeated(directory / "endless.csv.gz", b"1,", 300)


def late_long_line(directory):
    """It lies beyond what a listing reads."""
    return write(directory / "late.csv", csv_of(B) * 1000 + b"1," * (10 * MIB) + b"1\n")


def many_names(directory):
    names = b",".join(b"column%d" % j for j in range(600_000))
    return write(directory / "names.csv", names + (b"\n" + b"1," * 599_999 + b"1") * 2)


def long_json_line(directory):
    return write(directory / "line.jsonl", b"[" + b"1," * (10 * MIB) + b"1]\n")


def many_json_keys(directory):
    row = b"{" + b",".join(b'"%d":1' % j for j in range(600_000)) + b"}"
    return write(directory / "keys.json", b"[" + row + b"," + row + b"]")


def long_libsvm_line(directory):
    return repeated(directory / "line.svm.gz", b" 1:1", 16, head=b"0 1:2\n0")


def large_record(directory):
    with (directory / "large.recordio").open("wb") as file:
        file.write(b"\x0a\x23\xd7\xce" + struct.pack("<I", 400 * MIB))
        file.truncate(8 + 400 * MIB)
    return ["large.recordio"]


def wide_fortran_array(directory):
    with (directory / "fortran.npy").open("wb") as file:
        header = {"descr": "<f8", "fortran_order": True, "shape": (4, 30_000_000)}
        np.lib.format.write_array_header_1_0(file, header)
        file.truncate(file.tell() + 8 * 4 * 30_000_000)
    return ["fortran.npy", "--columns", "1-2"]


def many_unsorted_entries(directory):
    zeros = np.zeros(10_000_000, "i1")
    arrays = {"format": "coo", "shape": [4, 2], "data": zeros, "row": zeros, "col": zeros}
    np.savez_compressed(directory / "entries.npz", **arrays)
    return ["entries.npz"]


def many_zip_members(directory):
    with zipfile.ZipFile(directory / "members.npz", "w") as archive:
        for number in range(400):
            member = zipfile.ZipInfo(f"{number}.npy")
            member.comment = b"x" * 60_000
            archive.writestr(member, b"")
    return ["members.npz"]


def large_record_batch(directory):
    table = pa.table({"a": np.zeros(22_000_000)})
    feather.write_feather(table, directory / "batch.arrow", "zstd", chunksize=len(table))
    return ["batch.arrow"]


def large_page(directory):
    table = pa.table({"a": [1.0, 2], "b": ["x" * (170 * MIB), ""]})
    options = {"compression": "zstd", "use_dictionary": False, "write_statistics": False}
    parquet.write_table(table, directory / "page.parquet", **options)
    return ["page.parquet"]


def large_footer(directory):
    """Hundreds of row groups of a thousand columns would do too, but are slow to write."""
    table = table_of(B).replace_schema_metadata({"history": "x" * (8 * MIB)})
    parquet.write_table(table, directory / "footer.parquet")
    return ["footer.parquet"]


def long_label(directory):
    np.save(directory / "labelled.npy", B)
    labels = repeated(directory / "labels.txt.gz", b"a", 200, head=b"a\na\nb\n")
    return ["labelled.npy", "--method", "lda", "--labels", *labels]


def long_remark(directory):
    """B, beside a column that is left out and has 10 MiB in one cell."""
    lines = csv_of(B).splitlines()
    cells = [b"a", b"b", b"c" * (10 * MIB), b"d"]
    content = b"".join(line + b"," + cell + b"\n" for line, cell in zip(lines, cells, strict=True))
    return write(directory / "remark.csv", b"x,y,remark\n" + content, "--exclude", "remark")


def wide_named_csv(directory):
    names = [f"column{j}" for j in range(100_000)]
    return write(directory / "wide.csv", csv_of(padded(len(names)), names))


def wide_sparse_rows(directory):
    sparse.save_npz(directory / "columns.npz", sparse.csc_array(padded(1_000_000).astype("f8")))
    return ["columns.npz"]


def large_window(directory):
    """It states a window of 96 MiB, and is opened several times at once."""
    filters = [{"id": lzma.FILTER_LZMA2, "preset": 0, "dict_size": 96 * MIB}]
    return write(directory / "window.csv.xz", lzma.compress(csv_of(B), filters=filters))


def many_parquet_columns(directory, rows):
    """One row group, with pyarrow's default pages and dictionaries."""
    parquet.write_table(table_of(rows), directory / "columns.parquet")
    return ["columns.parquet"]


# The first two variances of each are B's.
READABLE = [long_remark, wide_named_csv, wide_sparse_rows, large_window]

# With words of the refusal.
TOO_LARGE = {
    one_line_csv: "splitting its first lines",
    endless_line: "is longer than 256",
    late_long_line: "line 4001: parsing it",
    many_names: "its header",
    long_json_line: "line 1: parsing it",
    many_json_keys: "parsing it",
    long_libsvm_line: "a batch of its sparse rows",
    large_record: "parsing one record",
    wide_fortran_array: "a batch of its whole rows",
    many_unsorted_entries: "sorting its entries",
    many_zip_members: "its list of members",
    large_record_batch: "smaller record batches",
    large_page: "decoding it",
    large_footer: "its metadata",
    long_label: "the line of 200.0 MiB",
}
