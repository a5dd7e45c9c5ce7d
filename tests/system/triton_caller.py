"""Calls a server with tritonclient: triton_caller.py HOST:PORT, beside inputs.npz."""

import json
import sys
from pathlib import Path

import numpy as np
import tritonclient.grpc as triton
from tritonclient.utils import InferenceServerException, np_to_triton_dtype


def infer(client, rows, model="m", **options):
    given = triton.InferInput("rows", rows.shape, np_to_triton_dtype(rows.dtype))
    return client.infer(model, [given.set_data_from_numpy(rows)], **options)


def refusal(call, *args, **options):
    try:
        call(*args, **options)
    except InferenceServerException as error:
        return error.status(), error.message()


if __name__ == "__main__":
    client = triton.InferenceServerClient(sys.argv[1], channel_args=[("grpc.enable_http_proxy", 0)])
    inputs = dict(np.load("inputs.npz"))
    rows = inputs["float64"]
    scores = {name: infer(client, each).as_numpy("scores") for name, each in inputs.items()}
    wanted = [triton.InferRequestedOutput("scores")]
    first = infer(client, rows, model_version="1", request_id="r7", outputs=wanted, priority=1)
    scores["first"] = first.as_numpy("scores")
    scores["alias"] = infer(client, rows, model_version="prod").as_numpy("scores")
    scores["two"] = infer(client, rows, parameters={"components": 2}).as_numpy("scores")
    np.savez("scores.npz", **scores)
    facts = {
        "health": [client.is_server_live(), client.is_server_ready(), client.is_model_ready("m")],
        "absent": [client.is_model_ready("other"), client.is_model_ready("m", "9")],
        "server": client.get_server_metadata(as_json=True),
        "model": client.get_model_metadata("m", as_json=True),
        "first": [first.get_response().id, first.get_response().model_version],
        "unknown": refusal(client.get_model_metadata, "other"),
        "narrow": refusal(infer, client, rows[:, :5].copy()),
    }
    Path("facts.json").write_text(json.dumps(facts))
