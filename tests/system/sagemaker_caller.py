"""Calls /invocations with the sagemaker package's serializers and deserializers.

sagemaker_caller.py HOST:PORT, beside rows.npy. It writes an array for each pair to replies.npz.
"""

import http.client
import io
import itertools
import sys

import numpy as np
from sagemaker import deserializers, serializers
from sagemaker.amazon.common import (
    RecordDeserializer,
    RecordSerializer,
    write_spmatrix_to_sparse_tensor,
)
from scipy import sparse


def bodies(rows):
    plain = [{"features": row} for row in rows.tolist()]
    nested = [{"data": {"features": {"values": row}}} for row in rows.tolist()]
    matrix = sparse.csr_matrix(rows)
    keyed = [
        {"keys": row.indices.tolist(), "values": row.data.tolist(), "shape": [rows.shape[1]]}
        for row in matrix
    ]
    keyed = [{"data": {"features": tensor}} for tensor in keyed]
    records = io.BytesIO()
    write_spmatrix_to_sparse_tensor(records, matrix)
    for name, serializer, data in [
        ("csv", serializers.CSVSerializer(), rows),
        ("labelled", serializers.CSVSerializer("text/csv;label_size=2"), np.c_[rows[:, :2], rows]),
        ("json", serializers.JSONSerializer(), {"instances": plain}),
        ("nested", serializers.JSONSerializer(), {"instances": nested}),
        ("keyed", serializers.JSONSerializer(), {"instances": keyed}),
        ("array", serializers.JSONSerializer(), rows),
        ("lines", serializers.JSONLinesSerializer(), plain[:3] + keyed[3:6] + nested[6:]),
        ("records", RecordSerializer(), rows),
        ("singles", RecordSerializer(), rows.astype("f4")),
        (
            "sparse",
            serializers.IdentitySerializer(RecordSerializer().CONTENT_TYPE),
            records.getvalue(),
        ),
        ("npy", serializers.NumpySerializer(), rows),
        ("npz", serializers.SparseMatrixSerializer(), matrix),
    ]:
        body = serializer.serialize(data)
        yield name, serializer.CONTENT_TYPE, body.getvalue() if hasattr(body, "getvalue") else body


READERS = {
    deserializers.JSONDeserializer(): lambda got: [row["projection"] for row in got["projections"]],
    deserializers.JSONLinesDeserializer(): lambda got: [row["projection"] for row in got],
    RecordDeserializer(): lambda got: [r.label["projection"].float32_tensor.values for r in got],
    deserializers.CSVDeserializer(): lambda got: got,
}

if __name__ == "__main__":
    connection = http.client.HTTPConnection(sys.argv[1])
    replies = {}
    for (name, content_type, body), reader in itertools.product(
        bodies(np.load("rows.npy")), READERS
    ):
        headers = {"Content-Type": content_type, "Accept": ", ".join(reader.ACCEPT)}
        connection.request("POST", "/invocations", body, headers)
        reply = connection.getresponse()
        assert reply.status == 200, (name, reply.read())
        got = reader.deserialize(io.BytesIO(reply.read()), reply.headers["Content-Type"])
        replies[f"{name} {type(reader).__name__}"] = np.array(READERS[reader](got), float)
    np.savez("replies.npz", **replies)
