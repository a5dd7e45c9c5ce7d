"""Writes valid inputs into DIRECTORY/FUZZER.KIND/, for the fuzzers to start from."""

import bz2
import gzip
import io
import lzma
import struct
import sys
from pathlib import Path

import numpy as np
import pyarrow as pa
from scipy import io as scipy_io
from scipy import sparse

ROWS = np.array([[1.5, 0, 2], [0, 0, 0], [-3, 4, 0], [0, 7, 8]])
ARFF = b"%\n@relation r\n@attribute x real\n@attribute 'y z' {'a b',c}\n@attribute w real\n@data\n"
FIXTURES = Path(__file__).resolve().parents[1] / "fixtures"


def saved(save, value, **options):
    save(buffer := io.BytesIO(), value, **options)
    return buffer.getvalue()


def field(number, payload):
    """Of a proto, for a payload of under 128 bytes."""
    return bytes([number << 3 | 2, len(payload)]) + payload


def tensor(array):
    dtype = {"float32": 1, "uint8": 4, "int32": 9}[array.dtype.name]
    return bytes([8, dtype]) + field(2, bytes(array.shape)) + field(3, array.tobytes())


def record(row):
    """SageMaker's RecordIO, with a sparse row of float32."""
    values = (
        field(1, row.data.tobytes()) + field(2, bytes(row.indices.tolist())) + field(3, b"\x03")
    )
    payload = field(1, field(1, b"values") + field(2, field(2, values)))
    return struct.pack("<2I", 0xCED7230A, len(payload)) + payload + bytes(-len(payload) % 4)


def seeds():
    csr = sparse.csr_array(ROWS.astype("f4"))
    arrays = [ROWS, np.asfortranarray(ROWS, ">f4"), abs(ROWS).astype("u1").reshape(2, 3, 2)]
    text = [b'a,"b ""c""",d\r\n1,2.5,3e2\r\n4,5,6\r\n', b"# note\n1 2\n3 4\n", b"x\ty\n1\t2\n"]
    parts = (tensor(part) for part in (csr.indptr, csr.indices, csr.data))
    return {
        "rows.npy": [saved(np.save, array) for array in arrays],
        "rows.bvecs": [b"\x03\0\0\0abc" * 4],
        "rows.idx": [b"\0\0\x08\x03" + struct.pack(">3I", 2, 2, 3) + bytes(range(12))],
        "rows.csv": text,
        "rows.dialects": [
            b'sep=;\nTitle\n\n;a;b;w\n0;1.234,5;NA;2\n1;"3,5";7%;1\n',
            'id\ta\tw\n"x\ny"\t1.5\t2\nz\t3\t1\n'.encode("utf-16"),
        ],
        "rows.jsonl": [
            b'{"id":"x","v":[1,2.5],"w":2}\n{"id":"y","v":[3,null],"w":1}\n',
            b"[1,2]\n",
        ],
        "rows.json": [
            b'[{"x":"1","v":"[1,2]","s":"]\\"}"},\n{"x":"2","v":"[3,4]"}]',
            b"[[1,2],\n[3,4]]\n",
            b'{\n"x": 1\n}\n{\n"x": 2\n}',
        ],
        "rows.arff": [ARFF + b"1,'a b',2\n?,c,3 % note\n", ARFF + b"{0 1, 2 3}\n{1 c}\nend\n"],
        "rows.words": [b'3 2\n# 1 2\n" 3 4\na b 5 6\n', b'the 1 2\n" 3 4\n, -9 6\n'],
        "rows.vectors": [
            b'id,v\n1,"[1. 2.\n 3.]"\n2,"[4, 5, 6]"\n3,[7,8,9]\n',
            b"site,p,p\nside,l,r\n0,2,:\n1,-9,0\n; end\n",
        ],
        "rows.bzip2": [bz2.compress(text[0]) + bz2.compress(b"7,8,9\n")],
        "rows.xz": [lzma.compress(text[0], preset=0, check=lzma.CHECK_NONE)],
        "vector.text": [
            b"[1.5, None, np.float32(2.0)]",
            b"array([[1. 2.]\n [3. ... 4.]], dtype=float32)",
            b"{1:2,3:4}/5",
            b"(5,[0,2],[2.0,4.0])",
            b"c(1;2)",
            b"1.5 2.5",
        ],
        "rows.recordio": [b"".join(record(csr[[i]]) for i in range(4))],
        "rows.zstd": [pa.compress(text[0], "zstd", asbytes=True)],
        "rows.savez": [saved(np.savez, ROWS), saved(np.savez_compressed, ROWS, y=ROWS[:, 0])],
        "rows.gzip": [gzip.compress(each) for each in (text[0], saved(np.save, arrays[1]))],
        "rows.libsvm": [b"1 qid:2 1:0.5 7:2 # note\n-1,2 3:1e-3\n0\n"],
        "rows.npz": [
            saved(sparse.save_npz, csr.asformat(layout), compressed=layout == "coo")
            for layout in ("csr", "csc", "coo")
        ],
        "rows.mtx": [saved(scipy_io.mmwrite, each) for each in (csr, ROWS, csr.T @ csr)],
        "model.file": [path.read_bytes() for path in FIXTURES.glob("state-v3/models/*")],
        "model.manifold": [path.read_bytes() for path in FIXTURES.glob("models-v1/*")],
        "tensor.rows": [
            field(1, tensor(ROWS.astype("f4"))),
            field(2, b"\x08\x03" + b"".join(field(n, part) for n, part in enumerate(parts, 2))),
        ],
        "settings.text": [
            b"worker token 0123456789abcdef\noperator certificate a b\n",
            b"\xef\xbb\xbfa.csv\r\n\nfile:///b%20c.npy\nfile://localhost/d\nfile:e\n",
            b"m:3",
            b"<f4",
        ],
    }


if __name__ == "__main__":
    for name, inputs in seeds().items():
        directory = Path(sys.argv[1]) / name
        directory.mkdir(parents=True)
        for number, content in enumerate(inputs):
            (directory / str(number)).write_bytes(content)
