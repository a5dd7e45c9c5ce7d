"""Raw arrays, archives and LIBSVM: what a file does not say about itself."""

import numpy as np
import pyarrow as pa
from reference import B

from advice.answers import IS_B, holds, pca_of, scores_like
from advice.case import Case, Retry
from advice.data import B_CSV, TRAINED, libsvm

RAW = {"b.bin": B.tobytes()}
AS_RAW = {"--dtype float64 --features 2": IS_B}
FVECS = np.c_[np.full(4, 2, "i4").view("f4"), B.astype("f4")].tobytes()
BVECS = b"".join(b"\2\0\0\0" + bytes(row) for row in (B + 2).astype("u1"))
FROM_0, FROM_1 = libsvm(B, 0), libsvm(B, 1)
# A zstd frame that asks for a window of 256 MiB, with B_CSV as its one raw block.
LONG_ZSTD = b"\x28\xb5\x2f\xfd\0\x90" + (len(B_CSV) << 3 | 1).to_bytes(3, "little") + B_CSV.encode()
PIXELS = np.arange(3 * 784, dtype="f4").reshape(3, 784) ** 2 % 251

CASES = [
    Case("the file has no .npy header", {"raw.npy": B.tobytes()}, "train raw.npy", AS_RAW),
    Case("the file is not text, nor of a known format", RAW, "train b.bin", AS_RAW),
    Case(
        "raw files need both",
        {"p.bin": PIXELS.tobytes()},
        "train p.bin --format raw -k 2",
        {"--dtype float32 --features 784": pca_of(PIXELS, 2)},
    ),
    Case("whether the file is truncated", RAW, "train b.bin --dtype float32 --features 3", AS_RAW),
    Case(
        "whether the file is truncated",
        {"b.bin": B.tobytes()[:-3]},
        "train b.bin --dtype float64 --features 2",
        {"whether the file is truncated": [RAW, IS_B]},
    ),
    Case("the file has no IDX header", [], "train b.npy --format idx", {"--format npy": IS_B}),
    Case(
        "does not begin with a row's width",
        {"b.fvecs": B_CSV},
        "train b.fvecs",
        {"--format csv": IS_B},
    ),
    Case(
        "it is truncated, or of another",
        {"b.fvecs": BVECS[:18]},
        "train b.fvecs",
        {"--format bvecs": pca_of(B[:3])},
    ),
    Case(
        "it is truncated, or of another",
        {"b.fvecs": FVECS[:-3]},
        "train b.fvecs",
        {"it is truncated": [{"b.fvecs": FVECS}, IS_B]},
    ),
    Case(
        "its zstd window",
        {"t.zst": LONG_ZSTD},
        "train t.zst",
        {"without --long": [{"t.zst": pa.compress(B_CSV.encode(), "zstd", asbytes=True)}, IS_B]},
    ),
    Case(
        "it holds the arrays", {"t.npz": {"a": 2 * B, "b": B}}, "train t.npz", {"--array b": IS_B}
    ),
    Case(
        "could count from 0 or from 1",
        {"t.svm": FROM_1},
        "train t.svm --features 3 -k 2",
        {
            "--index-base 0": scores_like(np.c_[np.zeros(4), B], lambda: B),
            "--index-base 1": scores_like(np.c_[B, np.zeros(4)], lambda: B),
        },
    ),
    Case(
        "there is an index 0",
        {"t.svm": FROM_0},
        "train t.svm --index-base 1",
        {"--index-base 0": IS_B},
    ),
    Case(
        "the index {} is beyond",
        {"t.svm": FROM_1},
        "train t.svm --features 2 --index-base 0 -k 2",
        {"--features 3": IS_B},
    ),
    Case(
        "`index_base=1` if they count from 1",
        {"t.svm": FROM_1},
        "train t.svm --features 2 --index-base 0",
        {"--index-base ?": IS_B},
    ),
    Case(
        "LIBSVM rows from a pipe need",
        [TRAINED, {"t.svm": FROM_1}],
        "project m - -o out.npy < t.svm",
        {"--features 2 --index-base 1": holds("out.npy")},
    ),
    Case(
        "choosing columns of a LIBSVM file",
        {"t.svm": libsvm(np.c_[B, np.arange(4)], 1)},
        "train t.svm --exclude 3",
        {"--features 3 --index-base 1": IS_B},
    ),
    Case(
        "if the indices count from 1",
        {"a.npy": B[:2], "c.svm": libsvm(B[2:], 1)},
        "train a.npy c.svm --index-base 0",
        {"--index-base ?": IS_B},
    ),
    Case(
        "train on all the files as LIBSVM",
        {"a.npy": B[:2, :1], "c.svm": libsvm(B[2:], 1)},
        "train a.npy c.svm",
        {
            "--features ?": [
                {"a.svm": libsvm(B[:2], 1)},
                Retry("train a.svm c.svm --index-base 1"),
                IS_B,
            ]
        },
    ),
    Case(
        "is only for text files; leave it out",
        [],
        "train b.npy --format npy --skip-footer 1",
        {"without --skip-footer": IS_B},
    ),
    Case(
        "0 cannot mark a missing value",
        {"t.svm": FROM_0},
        "train t.svm --na-values 0",
        {"without --na-values": IS_B},
    ),
]
