"""The Open Inference Protocol, through Triton's client and through reflection."""

import json

import numpy as np
import pytest
from harness import metric, run_peer
from numpy.testing import assert_allclose, assert_array_equal
from reference import B, decaying, two_pass_pca
from reflection_client import ReflectionClient

SERVICE = "inference.GRPCInferenceService"


def test_tritonclient_reads_the_metadata_and_gets_the_numbers_of_project(cluster, cli):
    rows = decaying(200, 12) * 20 + 50
    cli.fit(rows[:100], "-k", 3)
    cli.run("models", "alias", "m:1", "prod")
    cli.fit(rows, "-k", 4)
    types = "float16 float32 float64 uint8 int8 uint16 int16 uint32 int32 uint64 int64".split()
    inputs = {name: rows.clip(0, 127).astype(name) for name in types}
    inputs |= {"float64": rows, "bool": rows > 50, "images": rows.reshape(-1, 3, 4)}
    np.savez(cli.cwd / "inputs.npz", **inputs)
    run_peer("triton_caller.py", cluster.address, cwd=cli.cwd)

    scores = np.load(cli.cwd / "scores.npz")
    for name, given in inputs.items():
        assert_array_equal(scores[name], cli.apply(given), strict=True)
    assert_allclose(scores["float64"], two_pass_pca(rows).project(rows, 4), atol=1e-9)
    assert_array_equal(scores["two"], scores["float64"][:, :2])
    for name in ("first", "alias"):
        assert_array_equal(scores[name], cli.apply(rows, model="m:1"))
    facts = json.loads((cli.cwd / "facts.json").read_text())
    assert facts["health"] == [True] * 3 and facts["absent"] == [False] * 2
    assert " ".join(facts["server"].values()) == cli.run("--version")[0].strip()
    assert facts["model"] == {
        "name": "m",
        "versions": ["2"],
        "platform": "lowrank_pca",
        "inputs": [{"name": "rows", "datatype": "FP32", "shape": ["-1", "12"]}],
        "outputs": [{"name": "scores", "datatype": "FP32", "shape": ["-1", "4"]}],
    }
    assert facts["first"] == ["r7", "1"]
    assert facts["unknown"][0] == "StatusCode.NOT_FOUND"
    assert (
        facts["narrow"][0] == "StatusCode.INVALID_ARGUMENT" and "[rows, 12]" in facts["narrow"][1]
    )
    assert metric(cluster.server, "lowrank_rows_projected_total") == 200 * (len(inputs) + 3)


@pytest.fixture
def rpc(cluster, cli):
    cli.fit(B)
    return ReflectionClient(cluster.address)


def test_typed_contents_get_typed_contents(rpc):
    kinds = {"FP32": "fp32", "FP64": "fp64", "INT8": "int", "INT32": "int", "INT64": "int64"}
    for datatype, field in (kinds | {"UINT16": "uint", "UINT64": "uint64", "BOOL": "bool"}).items():
        given = {
            "datatype": datatype,
            "shape": [2, 2],
            "contents": {f"{field}_contents": [1, 0, 1, 1]},
        }
        reply = rpc.call(f"{SERVICE}/ModelInfer", model_name="m", inputs=[given])
        (output,) = reply.outputs
        values = getattr(output.contents, f"{output.datatype.lower()}_contents")
        assert_allclose(np.reshape(values, output.shape), [[1, 0], [1, 1]], atol=1e-15)
        assert not reply.raw_output_contents


def test_a_wrong_request_is_told_what_was_expected(rpc):
    row = {"datatype": "FP64", "shape": [1, 2]}
    raw = {"raw_input_contents": [bytes(16)]}
    gap = {"raw_input_contents": [np.array([1, np.nan]).tobytes()]}
    for changes, fields, expected in [
        ({}, {"raw_input_contents": [bytes(15)]}, "need 16 bytes"),
        ({}, {"raw_input_contents": [bytes(16)] * 2}, "must have one"),
        ({}, {"inputs": []}, "must have one"),
        ({}, {}, "2 values in contents.fp64_contents"),
        ({}, gap, "row 1, column 2"),
        ({"contents": {"fp64_contents": [1, 2]}}, raw, "both"),
        ({"datatype": "BYTES"}, raw, "FP16, FP32"),
        ({"datatype": "FP16"}, {}, "raw_input_contents"),
        ({"datatype": "INT8", "contents": {"int_contents": [1, 128]}}, {}, "value 2 is 128"),
        *(({"shape": s}, raw, "[rows, 2]") for s in ([], [-1, 2], [1, -1, -2], [2**62, 2], [2, 1])),
        ({}, raw | {"outputs": [{"name": "y"}]}, "scores"),
        ({"parameters": {"shared_memory_region": {"string_param": "r"}}}, {}, "no shared_memory"),
        ({}, raw | {"parameters": {"components": {"string_param": "1"}}}, "int64_param"),
        ({}, raw | {"parameters": {"components": {"int64_param": 3}}}, "1 to 2"),
    ]:
        request = {"model_name": "m", "inputs": [row | changes]} | fields
        code, message = rpc.failure(f"{SERVICE}/ModelInfer", **request)
        assert code == "INVALID_ARGUMENT" and expected in message, message
    for names in ({"model_name": "other"}, {"model_name": "m", "model_version": "2"}):
        assert rpc.failure(f"{SERVICE}/ModelInfer", inputs=[row], **raw, **names)[0] == "NOT_FOUND"
    filling = {"parameters": {"fill_missing": {"bool_param": True}}}
    reply = rpc.call(f"{SERVICE}/ModelInfer", model_name="m", inputs=[row], **gap, **filling)
    assert_allclose(np.frombuffer(reply.raw_output_contents[0]), [1, 0], atol=1e-15)
